"""From a window and the data that it carries to the chirps that carry them, and how they arrive."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._kernels import TrackEstimate
from ..arrays import Complexes, Floats, Samples, Symbols
from ..waveform import ChirpSet
from .search import MAX_DRIFT, WINDOW_SYMBOLS

_SEGMENTS = 16
_SEGMENT_SYMBOLS = WINDOW_SYMBOLS // _SEGMENTS
_MIDDLE = WINDOW_SYMBOLS // 2
# A pulse is looked for from one symbol early to one late.
_SPAN = 3
# Points of the delay grid in one over the bandwidth, and of the frequency grid in one over the
# window.
_DELAY_STEPS, _FREQUENCY_STEPS = 4, 32
# The chirps must explain this share of the energy that follows the data.
_LEAST_SHARE = 0.5
# In cycles per symbol. A chirp that is further off than this from its place in the set keeps under
# half of its energy. Looking so far beyond the allowed carriers keeps it from passing for another.
_FREQUENCY_GUARD = 3
# The log-likelihood of a whole window's pulses, at an Eb/N0 of 4 dB beside nine other users.
_WINDOW_NATS = 400
_MAX_COST_NATS = 15


class Match(NamedTuple):
    """One user whose chirps could be the signal.

    Attributes:
        cost: By how much the best match is likelier, in nats.
        estimate: At the window's middle. Its symbols count from the window's first.
    """

    user: int
    cost: float
    estimate: TrackEstimate


class Pulses:
    """What follows the data in a window: each symbol value's pulse, less the mean of all.

    Attributes:
        energy: Of one symbol's, on average, without the noise.
        noise: What the noise adds to that before it is taken off.
    """

    def __init__(self, window: Samples, values: Symbols, order: int, carrier: float) -> None:
        length = window.shape[1]
        is_value = values.reshape(_SEGMENTS, 1, -1) == np.arange(order)[:, None]
        weights = is_value - is_value.mean(axis=2, keepdims=True)
        symbols = np.arange(WINDOW_SYMBOLS).reshape(_SEGMENTS, 1, -1) - _MIDDLE
        scale = (order - 1) / max(np.sum(weights**2), 1)
        weights = (scale * weights * _turn(-carrier * symbols)).astype(np.complex64)
        spans = sliding_window_view(np.pad(window.ravel(), length), _SPAN * length)[::length]
        pulses = weights @ np.ascontiguousarray(spans).reshape(_SEGMENTS, _SEGMENT_SYMBOLS, -1)
        times = (np.arange(_SPAN * length) + 0.5) / length - 1
        #: By [segment, value, frequency]. Their sum over segments is the pulses' spectrum.
        self.spectra = fft.fft(pulses * _turn(-carrier * times), norm="ortho")
        self.frequencies = fft.fftfreq(_SPAN * length, 1 / length)
        self.carrier, self.drift = carrier, 0.0
        self._measure()

    def steady(self, bandwidth: int) -> None:
        """Finds the drift and the rest of the carrier, as those that line the segments up best."""
        lags = np.arange(1, _SEGMENTS)
        products = [np.sum(self.spectra[k:] * self.spectra[:-k].conj(), axis=(0, 1)) for k in lags]
        # By the delay between two segments, which the drift sets.
        correlations = _interpolated(np.array(products), 4 * _DELAY_STEPS * _SPAN * bandwidth)
        step = 1 / (2 * _DELAY_STEPS * bandwidth * WINDOW_SYMBOLS)
        drifts = step * np.arange(-math.ceil(MAX_DRIFT / step), math.ceil(MAX_DRIFT / step) + 1)
        delays = np.outer(drifts, lags * _SEGMENT_SYMBOLS) * correlations.shape[1] / _SPAN
        by_lag = np.pad(correlations[lags - 1, np.rint(delays).astype(int)], [(0, 0), (1, 0)])
        scores = fft.fft(by_lag, _FREQUENCY_STEPS * _SEGMENTS).real
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        self.drift = float(drifts[row])
        rest = fft.fftfreq(scores.shape[1], _SEGMENT_SYMBOLS)[column]
        self.carrier += rest

        middles = (np.arange(_SEGMENTS) + 0.5) * _SEGMENT_SYMBOLS - 0.5 - _MIDDLE
        self.spectra *= _turn(np.outer(middles, self.drift * self.frequencies - rest))[:, None]
        self._measure()

    def _measure(self) -> None:
        order = self.spectra.shape[1]
        together = np.sum(np.abs(self.spectra.sum(axis=0)) ** 2) / order
        apart = np.sum(np.abs(self.spectra) ** 2) / order
        self.energy = (together - apart) * _SEGMENTS / (_SEGMENTS - 1)
        self.noise = together - self.energy


class Matcher:
    """Compares pulses with the chirps of every user of a set, active or not."""

    def __init__(self, chirps: ChirpSet, max_frequency: float) -> None:
        self._chirps = chirps
        length = chirps.samples_per_symbol
        reach = min(math.ceil(max_frequency) + _FREQUENCY_GUARD, length // 2)
        self._shifts = np.arange(-reach, min(reach + 1, length - reach))
        self._filters: dict[int, Samples] = {}  # matched to a user's contrasts, as spectra

    def matches(self, pulses: Pulses, users: list[int]) -> list[Match]:
        """Best first. There are none if the pulses are not these users' chirps."""
        pulses.steady(self._chirps.bandwidth)
        spectra = pulses.spectra.sum(axis=0, dtype=np.complex64)
        shifted = np.array([np.roll(spectra, -_SPAN * k, axis=1) for k in self._shifts])
        fits = [self._fit(pulses, shifted, user) for user in users]
        best = max(energy for energy, _ in fits)
        if not best > _LEAST_SHARE * pulses.energy > 0:
            return []
        matches = [
            Match(user, _WINDOW_NATS * (1 - energy / best), estimate)
            for user, (energy, estimate) in zip(users, fits, strict=True)
        ]
        return sorted((m for m in matches if m.cost < _MAX_COST_NATS), key=lambda m: m.cost)

    def _fit(self, pulses: Pulses, shifted: Samples, user: int) -> tuple[float, TrackEstimate]:
        """The energy that a user's chirps explain, at their best delay and frequency."""
        if user not in self._filters:
            waveforms = self._chirps.waveforms([user])[0]
            contrasts = waveforms - waveforms.mean(axis=0)
            self._filters[user] = fft.fft(contrasts, shifted.shape[2], norm="ortho").conj()
        energy = float(np.vdot(self._filters[user], self._filters[user]).real)
        products = np.sum(shifted * self._filters[user], axis=1)
        sizes = np.abs(_interpolated(products, _DELAY_STEPS * _SPAN * self._chirps.bandwidth))
        steps_per_symbol = sizes.shape[1] / _SPAN
        places, heights = _parabolic_peaks(sizes[:, : round(2 * steps_per_symbol)])
        row = heights.argmax()
        shift, delay = self._shifts[row], places[row] / steps_per_symbol - 1
        gain = products[row] @ _turn(pulses.frequencies * (delay + 1)) / energy
        # From the start of the span's first sample to the symbol's centre.
        since_start = delay + 1.5 - 0.5 / self._chirps.samples_per_symbol
        gain *= _turn(shift * since_start + pulses.carrier * (delay + 0.5))
        frequency = shift + pulses.carrier * (1 + pulses.drift)
        estimate = TrackEstimate(_MIDDLE, delay, pulses.drift, gain, frequency)
        return abs(gain) ** 2 * energy / self._chirps.order, estimate


def _turn(cycles: Floats) -> Complexes:
    return np.exp(2j * np.pi * cycles)


def _interpolated(spectra: Complexes, least_length: int) -> Complexes:
    """The inverse transform of each row, on a finer grid."""
    length = spectra.shape[1]
    padded = np.zeros((len(spectra), fft.next_fast_len(max(least_length, length))), spectra.dtype)
    padded[:, np.rint(fft.fftfreq(length) * length).astype(int)] = spectra
    return fft.ifft(padded, overwrite_x=True)


def _parabolic_peaks(rows: Floats) -> tuple[Floats, Floats]:
    """Where each row is highest, between its points, and how high."""
    places = rows[:, 1:-1].argmax(axis=1) + 1
    before, at, after = (rows[np.arange(len(rows)), places + k].astype(float) for k in (-1, 0, 1))
    offsets = np.clip((after - before) / np.maximum(4 * at - 2 * (before + after), 1e-300), -1, 1)
    return places + offsets, at + (after - before) * offsets / 4
