"""Applies a channel realisation to a stream."""

import itertools
import math

import numpy as np

from ... import checks
from ..._kernels import KNOT_COUNT, KNOTS_BEFORE, TappedDelayLine, interpolate_knots
from ...arrays import Floats, Samples
from ...errors import InputError
from ...link_state import MAX_DELAY_SAMPLES, NO_SAMPLES, NO_STATES, Signal
from ...waveform import ChirpSet, require_chirp_set
from ..announcer import Announcer, Effect
from .intermittent import turn
from .realisation import ChannelRealisation, Taps
from .scatter import KNOTS_PER_WAVELENGTH

_REACH = 16
_MAX_KNOT_SPACING = 1024
# Delays are held for a frame. The ground path's moves by about 1e-3 of a sample in that time.
_FRAME_SAMPLES = 2**17
_MAX_FRAME_KNOTS = 4096
_ANNOUNCED_SYMBOLS = 64
_SYMBOL_NODES, _SYMBOL_WEIGHTS = np.polynomial.legendre.leggauss(3)


class AirGround:
    """The multipath channel, with no latency. The output is longer by the longest delay.

    Given `chirps`, it adds its gain and Doppler shift to the stream's link states. That gain is
    the channel's mean over the chirps' band and over the symbol.
    """

    def __init__(
        self, realisation: ChannelRealisation, sample_rate: float, chirps: ChirpSet | None = None
    ) -> None:
        self.realisation = realisation
        self._sample_rate = checks.real("sample_rate", sample_rate, 1, 1e11)
        self._chirps = None if chirps is None else require_chirp_set(chirps)
        knot_rate = KNOTS_PER_WAVELENGTH * realisation.bandwidth_hz
        if sample_rate < knot_rate:
            raise InputError(
                f"sample_rate must be at least {knot_rate:.0f} for a channel that varies at "
                f"{realisation.bandwidth_hz:.0f} Hz, not {sample_rate:g}; or lower speed_m_per_s"
            )
        self._tail = math.ceil(realisation.max_delay_s * sample_rate)
        if self._tail > MAX_DELAY_SAMPLES:
            raise InputError(f"the longest delay is more than {MAX_DELAY_SAMPLES} samples")
        spacing = min(_MAX_KNOT_SPACING, sample_rate / max(knot_rate, 1e-9))
        self._knot_spacing = 2 ** int(math.log2(spacing))
        self._frame_knots = min(_MAX_FRAME_KNOTS, _FRAME_SAMPLES // self._knot_spacing)
        self._frame_samples = self._frame_knots * self._knot_spacing
        self.reset()

    def reset(self) -> None:
        self._kernel = TappedDelayLine(self._knot_spacing, _REACH, self._tail)
        self._announcer = self._chirps and Announcer(
            self._chirps.samples_per_symbol, _ANNOUNCED_SYMBOLS
        )
        self._frames: dict[int, _Frame] = {}
        self._applied_frame = -1
        self._received = self._given = 0

    def process(self, signal: Signal) -> Signal:
        self._kernel.push(signal.samples)
        self._received += len(signal.samples)
        if not self._announcer:
            return Signal(self._take(self._received - _REACH), signal.states)
        self._announcer.add_upstream(signal.states)
        states = self._announcer.advance(self._received, self._effect_at)
        end = min(self._received - _REACH, math.floor(self._announcer.settled_until))
        return Signal(self._take(end), states)

    def flush(self) -> Signal:
        states = NO_STATES
        if self._announcer:
            states = self._announcer.advance(self._received, self._effect_at, final=True)
        return Signal(self._take(self._received and self._received + self._tail), states)

    def _take(self, end: int) -> Samples:
        pieces = []
        while self._given < end:
            index = self._given // self._frame_samples
            if index != self._applied_frame:
                frame, self._applied_frame = self._frame(index), index
                self._kernel.set_paths(
                    index * self._frame_samples, frame.delays_samples, frame.gains
                )
                self._frames = {i: kept for i, kept in self._frames.items() if i >= index}
            stop = min(end, (index + 1) * self._frame_samples)
            pieces.append(self._kernel.take(self._given, stop))
            self._given = stop
        return pieces[0] if len(pieces) == 1 else np.concatenate([NO_SAMPLES, *pieces])

    def _frame(self, index: int) -> "_Frame":
        if index not in self._frames:
            knots = (
                index * self._frame_knots - KNOTS_BEFORE + np.arange(self._frame_knots + KNOT_COUNT)
            )
            times_s = knots * self._knot_spacing / self._sample_rate
            self._frames[index] = _Frame(self.realisation, times_s, self._sample_rate)
        return self._frames[index]

    def _effect_at(self, times: Floats) -> Effect:
        assert self._chirps is not None
        length = self._chirps.samples_per_symbol
        # Sample i is the signal at (i + 1/2) / length symbols.
        positions = np.maximum((times[:, None] + _SYMBOL_NODES / 2) * length - 0.5, 0)
        indices = (positions // self._frame_samples).astype(int)
        gains, dopplers_hz = np.empty(positions.shape, complex), np.empty(positions.shape)
        for index in np.unique(indices).tolist():
            frame, inside = self._frame(index), indices == index
            knots = (
                positions[inside] / self._knot_spacing - index * self._frame_knots + KNOTS_BEFORE
            )
            response = frame.mean_response(self._chirps.bandwidth / length)
            gains[inside], dopplers_hz[inside] = (
                interpolate_knots(response, knots),
                frame.doppler_hz,
            )
        frequencies = dopplers_hz[:, 1] * length / self._sample_rate
        unturned = gains * turn(-np.outer(frequencies, _SYMBOL_NODES / 2))
        return Effect(0.0, np.sum(unturned * _SYMBOL_WEIGHTS / 2, axis=1), frequencies)


class _Frame:
    """A stretch of the channel as paths of fixed delay, with their gains at knots."""

    def __init__(
        self, realisation: ChannelRealisation, times_s: Floats, sample_rate: float
    ) -> None:
        taps, middle = realisation.taps(times_s), len(times_s) // 2
        steady = len(taps.gains) - len(realisation.model.intermittent_taps)
        delays_s, gains = list(taps.delays_s[:steady, middle]), list(taps.gains[:steady])
        for delay_s, life in _each_life(Taps(taps.delays_s[steady:], taps.gains[steady:])):
            delays_s.append(delay_s)
            gains.append(life)
        self.delays_samples, self.gains = np.array(delays_s) * sample_rate, np.array(gains)
        has_shift = realisation.has_line_of_sight
        self.doppler_hz = realisation.model.doppler_hz(times_s[middle]) if has_shift else 0.0
        self._response: Samples | None = None

    def mean_response(self, band_fraction: float) -> Samples:
        """At each knot, over a centred band that is this fraction of the sample rate."""
        if self._response is None:
            weights = np.sinc(band_fraction * self.delays_samples).astype(np.float32)
            self._response = np.sum(weights[:, None] * self.gains, axis=0)
        return self._response


def _each_life(taps: Taps) -> list[tuple[float, Samples]]:
    """Splits intermittent taps wherever their delay changes."""
    lives = []
    for row in np.flatnonzero(taps.delays_s.any(axis=1)):
        delays_s = taps.delays_s[row]
        bounds = [0, *(np.flatnonzero(np.diff(delays_s)) + 1).tolist(), len(delays_s)]
        for start, end in itertools.pairwise(bounds):
            if delays_s[start]:
                gains = np.zeros(len(delays_s), np.complex64)
                gains[start:end] = taps.gains[row, start:end]
                lives.append((delays_s[start], gains))
    return lives
