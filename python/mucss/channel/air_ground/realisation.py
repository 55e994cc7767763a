"""One draw of a channel model: the delay and gain of every path, at any time of the flight."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ... import checks
from ...arrays import Floats, Samples, Seed
from ...errors import InputError
from . import geometry
from .intermittent import RAMP_FRACTION, Lives, turn
from .loading import ChannelSource, channel_model
from .scatter import Scatter

MAX_TIME_S = 1e7
# Near the horizon the two rays cancel and diffraction takes over, which is not modelled.
_FURTHEST_FRACTION_OF_HORIZON = 0.9


class Taps(NamedTuple):
    """Arrays indexed by path and time. A path that is absent has a gain of 0.

    The paths are those of these that the model has, in this order: line of sight, ground
    reflection, scatter, steady taps, intermittent taps.
    """

    delays_s: Floats
    gains: Samples

    @property
    def rms_delay_spread_s(self) -> Floats:
        """At each time."""
        powers = np.abs(self.gains).astype(float) ** 2
        weights = powers / powers.sum(axis=0)
        mean_s = np.sum(weights * self.delays_s, axis=0)
        return np.sqrt(np.sum(weights * (self.delays_s - mean_s) ** 2, axis=0))


class ChannelRealisation:
    """The same model and seed give the same taps, whatever the times or the sample rate.

    The mean powers of the paths add up to 1, before any path loss. Delays count from the line
    of sight. Past 90% of the way to the horizon they and the powers hold, and the phases go on.

    Args:
        antenna: Which of a station's antennas sees it, from 0. With one seed they share the
            flight, the terrain and the echoes' lives. Each has its own scatter, and its own phase.
        correlation: Of the scatter at neighbouring antennas, from 0 to 1.
    """

    def __init__(
        self, model: ChannelSource, seed: Seed = None, antenna: int = 0, correlation: float = 0.0
    ) -> None:
        self.model = model = channel_model(model)
        antenna = checks.integer("antenna", antenna, 0, checks.MAX_ANTENNAS - 1)
        correlation = checks.real("correlation", correlation, 0, 1)
        seed = checks.seed_sequence(seed, "channel")
        phases = np.random.default_rng(seed).random(2 + antenna)
        self._phase, self._ground_phase = phases[:2]
        # It stands for the aircraft's bearing, and the antenna's place beside the first.
        self._antenna_turn = turn(phases[-1:]) if antenna else None
        self._furthest_m = max(model.range_m, _FURTHEST_FRACTION_OF_HORIZON * model.horizon_m)

        log_k = model.k_factor_db * math.log(10) / 10
        self._direct_power = float(special.expit(log_k))
        fading = [(model.scatter_delay_ns, special.expit(-log_k))]
        fading += [(tap.delay_ns, 10 ** (tap.power_db / 10)) for tap in model.taps]
        self._fading = [
            (
                delay_ns * 1e-9,
                math.sqrt(power),
                Scatter(checks.seed_sequence(seed, "scatter", n), antenna, correlation),
            )
            for n, (delay_ns, power) in enumerate(fading)
            if power
        ]
        self._lives = [
            Lives(tap, model.wavelength_m, checks.seed_sequence(seed, "lives", n), antenna)
            for n, tap in enumerate(model.intermittent_taps)
        ]
        self._power_without_ground = self._direct_power + sum(
            [amplitude**2 for _, amplitude, _ in self._fading] + [t.mean_power for t in self._lives]
        )

    @property
    def has_line_of_sight(self) -> bool:
        return self._direct_power > 0

    @property
    def bandwidth_hz(self) -> float:
        """The highest frequency in any path's gain."""
        model = self.model
        # Lives half as long as the mean are common.
        ramps_m = [RAMP_FRACTION * tap.lifetime_m / 2 for tap in model.intermittent_taps]
        return model.speed_m_per_s / min([model.wavelength_m, *ramps_m])

    @property
    def max_delay_s(self) -> float:
        model = self.model
        lower_m = min(model.station_height_m, model.aircraft_height_m)
        delays_s = [2 * lower_m / geometry.SPEED_OF_LIGHT_M_PER_S if model.ground else 0.0]
        delays_s += [delay_s for delay_s, _, _ in self._fading]
        return max(delays_s + [1e-9 * (tap.max_delay_ns or 0) for tap in model.intermittent_taps])

    def taps(self, times_s: Floats) -> Taps:
        """At ascending times, counted from the first sample of the stream."""
        times_s = np.atleast_1d(np.asarray(times_s, float))
        is_list = times_s.ndim == 1 and len(times_s) > 0
        if not (is_list and np.all(np.diff(times_s) >= 0) and np.abs(times_s).max() <= MAX_TIME_S):
            raise InputError(f"times_s must be a list of ascending times, up to {MAX_TIME_S:g} s")
        model = self.model
        flown_m, true_range_m = model.speed_m_per_s * times_s, model.range_at(times_s)
        range_m = np.minimum(true_range_m, self._furthest_m)
        distance_m = model.distance_m(range_m)

        paths: list[tuple[Floats | float, Samples]] = []
        power: Floats | float = self._power_without_ground
        if self.has_line_of_sight:
            path_m = distance_m + (true_range_m - range_m)
            direct = math.sqrt(self._direct_power) * turn(self._phase - path_m / model.wavelength_m)
            paths.append((0.0, direct))
            if model.ground:
                delays_s, relative = self._reflection(range_m)
                paths.append((delays_s, direct * relative))
                power = power + self._direct_power * np.abs(relative) ** 2
        for delay_s, amplitude, scatter in self._fading:
            paths.append((delay_s, amplitude * scatter.at(flown_m / model.wavelength_m)))
        paths += [lives.at(flown_m) for lives in self._lives]

        if model.path_loss:
            # Within a wavelength the law means nothing, and it must stay finite.
            relative_distance = np.maximum(distance_m, model.wavelength_m) / model.distance_m(
                model.reference_range_m
            )
            power = power * relative_distance**model.path_loss_exponent
        shape = (len(paths), len(times_s))
        taps = Taps(np.empty(shape), np.empty(shape, np.complex64))
        scale = np.asarray(power**-0.5, np.float32)
        for row, (delays, gains) in enumerate(paths):
            taps.delays_s[row], taps.gains[row] = delays, gains * scale
        if self._antenna_turn is not None:
            taps.gains[:] *= self._antenna_turn
        return taps

    def _reflection(self, range_m: Floats) -> tuple[Floats, Samples]:
        """The ground path's delay, and its gain relative to the line of sight."""
        model, ground = self.model, self.model.ground
        assert ground is not None
        excess_m, sine, spreading = geometry.reflection(
            range_m, model.aircraft_height_m, model.station_height_m
        )
        fresnel = geometry.fresnel_coefficient(
            sine,
            ground.permittivity,
            ground.conductivity_s_per_m,
            model.wavelength_m,
            ground.polarization,
        )
        roughness = geometry.roughness_factor(sine, ground.roughness_m, model.wavelength_m)
        cycles = ground.random_phase * self._ground_phase - excess_m / model.wavelength_m
        # Too weak to change a float beside the line of sight, it is not worth filtering.
        gains = np.where(roughness < 1e-8, 0, fresnel * spreading * roughness)
        return excess_m / geometry.SPEED_OF_LIGHT_M_PER_S, gains.astype(np.complex64) * turn(cycles)
