"""The lives of one intermittent tap along the flight path."""

import math

import numpy as np
from scipy import special

from ... import checks
from ...arrays import Floats, Samples
from .model import IntermittentTap

#: A life fades in over this fraction of its length, and out likewise, so that nothing clicks.
RAMP_FRACTION = 0.1
# Lifetimes are gamma distributed. Unlike exponential ones, they are never so short as to click.
_LIFETIME_SHAPE = 4
_RAMPED_POWER = 1 - 2 * RAMP_FRACTION * 5 / 8
_LIVES_PER_BATCH = 64
_WARM_UP_CYCLES = 20
_NEPERS_PER_DB = math.log(10) / 10


class Lives:
    """Draws lives in order and keeps only the current ones. Going back draws them all again.

    All antennas see the same lives, each with a phase of its own.
    """

    def __init__(
        self, tap: IntermittentTap, wavelength_m: float, seed: np.random.SeedSequence, antenna: int
    ) -> None:
        self._phase_seed = checks.seed_sequence(seed, "antenna", antenna) if antenna else None
        self._tap, self._wavelength_m, self._seed = tap, wavelength_m, seed
        self._cycle_m = tap.lifetime_m / tap.on_probability
        self._power_limit = _deviations(tap.max_power_db, tap.power_db, tap.power_deviation_db)
        self._delay_limit = _deviations(
            np.log10(tap.max_delay_ns or 1), math.log10(tap.delay_ns), tap.delay_log10_deviation
        )
        self._restart()

    @property
    def mean_power(self) -> float:
        spread = _NEPERS_PER_DB * self._tap.power_deviation_db
        kept = special.ndtr(self._power_limit - spread) / special.ndtr(self._power_limit)
        when_on = math.exp(_NEPERS_PER_DB * self._tap.power_db + spread**2 / 2) * kept
        return float(self._tap.on_probability * when_on * _RAMPED_POWER)

    def at(self, flown_m: Floats) -> tuple[Floats, Samples]:
        """The delay in seconds and the gain, both 0 between lives, at ascending distances."""
        self._cover(flown_m[0], flown_m[-1])
        delays_s, gains = np.zeros(len(flown_m)), np.zeros(len(flown_m), np.complex64)
        if self._lives[0, 0] > flown_m[-1]:
            return delays_s, gains
        births, deaths = self._lives[:2]
        life = np.searchsorted(births, flown_m, side="right") - 1
        alive = np.flatnonzero((life >= 0) & (flown_m < deaths[life]))
        birth_m, death_m, delays_s[alive], amplitude, phase, cosine = self._lives[:, life[alive]]

        age_m, length_m = flown_m[alive] - birth_m, death_m - birth_m
        ramp = np.minimum(np.minimum(age_m, length_m - age_m) / (RAMP_FRACTION * length_m), 1)
        envelope = amplitude * np.sin((np.pi / 2 * ramp).astype(np.float32)) ** 2
        gains[alive] = envelope * turn(phase + cosine * age_m / self._wavelength_m)
        return delays_s, gains

    def _restart(self) -> None:
        self._random = np.random.default_rng(self._seed)
        self._phase_random = np.random.default_rng(self._phase_seed) if self._phase_seed else None
        self._lives = np.empty((6, 0))
        # Starting well before the flight makes it as likely to be alive there as anywhere.
        self._drawn_until_m = -(_WARM_UP_CYCLES + self._random.random()) * self._cycle_m
        self._kept_from_m = -math.inf

    def _cover(self, start_m: float, end_m: float) -> None:
        if start_m < self._kept_from_m:
            self._restart()
        pieces = [self._lives[:, self._lives[1] > start_m]]
        while self._drawn_until_m <= end_m:
            lives = self._draw()
            pieces.append(lives[:, lives[1] > start_m])
        self._lives = np.hstack(pieces)
        self._kept_from_m = start_m

    def _draw(self) -> Floats:
        tap, random, count = self._tap, self._random, _LIVES_PER_BATCH
        lengths_m = random.gamma(_LIFETIME_SHAPE, tap.lifetime_m / _LIFETIME_SHAPE, count)
        gaps_m = random.exponential(self._cycle_m - tap.lifetime_m, count)
        deaths_m = self._drawn_until_m + np.cumsum(gaps_m + lengths_m)
        self._drawn_until_m = deaths_m[-1]
        log_delays = tap.delay_log10_deviation * self._truncated_normal(self._delay_limit)
        powers_db = tap.power_db + tap.power_deviation_db * self._truncated_normal(
            self._power_limit
        )
        phases, directions = random.random((2, count))
        if self._phase_random:
            phases = self._phase_random.random(count)
        return np.array(
            [
                deaths_m - lengths_m,
                deaths_m,
                1e-9 * tap.delay_ns * 10**log_delays,
                10 ** (powers_db / 20),
                phases,
                np.cos(2 * np.pi * directions),
            ]
        )

    def _truncated_normal(self, limit: float) -> Floats:
        quantiles = self._random.uniform(1e-12, 1, _LIVES_PER_BATCH)
        return special.ndtri(quantiles * special.ndtr(limit))


def turn(cycles: Floats) -> Samples:
    """exp(j2π · cycles). Single precision is enough once the whole cycles are taken out."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def _deviations(limit: float | None, centre: float, deviation: float) -> float:
    return (limit - centre) / deviation if deviation and limit is not None else math.inf
