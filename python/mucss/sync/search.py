"""The search for test data in a window of samples, whatever chirps carry it.

A window is an array of samples by [symbol, sample], on any grid. The mean of a user's chirps
repeats in every symbol, which puts a line in the spectrum at its carrier, and at each whole number
of cycles per symbol from there. On those harmonics, the data are then correlated coherently with
the sequence. That costs one correlation for each carrier, where trying every user, delay and
frequency would cost thousands.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from scipy.linalg import hadamard

from ..arrays import Floats, Samples, Symbols
from ..prbs import PERIOD
from ..waveform import ChirpSet

#: Long enough for an Eb/N0 of 0 dB, and short enough to be coherent under a linewidth of 10 Hz.
WINDOW_SYMBOLS = 512
#: Between a sender's clock and the receiver's: two crystals of 100 ppm each.
MAX_DRIFT = 200e-6

# Thresholds, in standard deviations above the median. Noise alone reaches about 4 for a line, and
# 6 for a place in the sequence. One strong user with other data reaches 13 there.
_LINE_THRESHOLD, _PLACE_THRESHOLD = 6, 14
# Of the highest peak, by order. A window of PRBS-15 matches other places in it by up to 0.07, and
# symbols that are shifted by one bit share up to 7 of their 15 Walsh functions.
_SIDELOBES = {2: 0.15, 4: 0.45, 8: 0.55, 16: 0.6}
_LINE_BINS = 2 * WINDOW_SYMBOLS
# Under drift, harmonics move off their carrier. Those in one of this many groups move together.
_GROUPS = 16
_MAX_HARMONICS = 64
_FFT_SYMBOLS = 4096
# Times the band's 90th percentile. Gaussian noise or random data exceed it in 1 bin of 10,000.
_CLIP = 2


class Line(NamedTuple):
    """A signal that repeats in every symbol.

    Attributes:
        carrier: In cycles per symbol, less a whole number of them.
        drift: Of its delay, in symbols per symbol; only as exactly as the search needs it.
        is_clear: Whether it stands out from its surroundings, and not just from white noise.
            Many users' lines, side by side, do not.
    """

    carrier: float
    drift: float
    is_clear: bool


class Search:
    """Looks at one window."""

    def __init__(self, chirps: ChirpSet, window: Samples, max_frequency: float) -> None:
        self._order = chirps.order
        # A chirp fills as many harmonics as there are users, and one or two at its ends.
        self._num_harmonics = min(max(chirps.num_users + 2, 8), _MAX_HARMONICS)
        length = window.shape[1]
        reach = min(int(chirps.bandwidth / 2 + max_frequency), (length - 1) // 2)
        self._frequencies = np.arange(-reach, reach + 1)
        self._window = window
        taper = np.hanning(WINDOW_SYMBOLS).astype(np.float32)
        power = _power(fft.fft(fft.fft(window).T[self._frequencies] * taper, _LINE_BINS))
        # Each harmonic over its own noise, so that coloured noise spoils only those that it is in.
        noise = np.median(power[:, ::8], axis=1, keepdims=True)
        self._power = power / (noise + 1e-6 * power.mean() + np.finfo(np.float32).tiny)

    @functools.cached_property
    def without_lines(self) -> Samples:
        """The window with its spectrum's peaks clipped, which leaves the data and removes tones."""
        spectrum = fft.fft(self._window.ravel())
        sizes, edge = np.abs(spectrum), WINDOW_SYMBOLS * self._frequencies[-1]
        limit = _CLIP * np.percentile(sizes[np.arange(-edge, edge, 8)], 90)
        spectrum[sizes > limit] *= limit / sizes[sizes > limit]
        return fft.ifft(spectrum).reshape(self._window.shape)

    @functools.cached_property
    def _harmonics(self) -> Samples:
        harmonics = fft.fft(self.without_lines).T[self._frequencies]
        power = _power(harmonics).mean(axis=1, keepdims=True)
        return harmonics / np.sqrt(power + 1e-6 * power.mean() + np.finfo(np.float32).tiny)

    def lines(self) -> list[Line]:
        """Strongest first."""
        step = 1 / (_LINE_BINS * self._frequencies[-1])
        drifts = step * np.arange(-math.ceil(MAX_DRIFT / step), math.ceil(MAX_DRIFT / step) + 1)
        totals = np.zeros((len(drifts), _LINE_BINS))
        for group in np.array_split(np.arange(len(self._power)), min(_GROUPS, len(self._power))):
            shifts = np.rint(drifts * self._frequencies[group].mean() * _LINE_BINS).astype(int)
            power = np.tile(self._power[group].sum(axis=0), 2)
            totals += sliding_window_view(power, _LINE_BINS)[-shifts % _LINE_BINS]
        carriers = fft.fftfreq(_LINE_BINS)
        best = totals.max(axis=0)
        clear = _level(best, _LINE_THRESHOLD)
        # In white noise the lowest tenth lies 1.3 deviations down, and a deviation is 1/√harmonics.
        deviation = len(self._power) ** -0.5
        white = np.percentile(best, 10) * (1 + _LINE_THRESHOLD * deviation) / (1 - 1.3 * deviation)
        return [
            Line(carriers[peak], drifts[totals[:, peak].argmax()], best[peak] > clear)
            for peak in _peaks(best, min(clear, white), reach=2)
        ]

    def places(self, line: Line, data: Symbols, known: list[int]) -> list[int]:
        """Where in a period of `data` the window begins, for the signals that make this line.

        Places within a symbol of the `known` ones are left out.
        """
        carriers = line.carrier - line.drift * self._frequencies
        power = self._power[np.arange(len(carriers)), np.rint(carriers * _LINE_BINS).astype(int)]
        chosen = np.argsort(-power)[: self._num_harmonics]
        turns = np.exp(-2j * np.pi * np.outer(carriers[chosen], np.arange(WINDOW_SYMBOLS)))
        harmonics = self._harmonics[chosen] * turns.astype(np.complex64)
        harmonics -= harmonics.mean(axis=1, keepdims=True)
        scores = self._explained_power(fft.fft(harmonics, _FFT_SYMBOLS).conj(), data)
        least = _SIDELOBES[self._order] * scores.max()
        scores[np.add.outer(np.array(known, int), [-1, 0, 1]) % PERIOD] = 0
        return _peaks(scores, max(least, _level(scores, _PLACE_THRESHOLD)), reach=1)

    def _explained_power(self, spectra: Samples, data: Symbols) -> Floats:
        """For each place, by correlation with each Walsh function of the data (overlap-save)."""
        hop = _FFT_SYMBOLS - WINDOW_SYMBOLS
        blocks = sliding_window_view(np.resize(data, PERIOD + _FFT_SYMBOLS), _FFT_SYMBOLS)[::hop]
        scores = np.zeros(blocks.shape, np.float32)
        for walsh in hadamard(self._order, np.float32)[1:]:
            reference = fft.fft(walsh[blocks])
            for spectrum in spectra:
                scores += _power(fft.ifft(reference * spectrum, overwrite_x=True))
        return scores[:, :hop].ravel()[:PERIOD].astype(float)


def _power(values: Samples) -> Floats:
    return values.real**2 + values.imag**2


def _level(scores: Floats, deviations: float) -> float:
    """So many standard deviations above the median, by percentiles, which peaks do not move."""
    lower, median, upper = np.percentile(scores[:: 1 + len(scores) // 2048], [16, 50, 84])
    return median + deviations * (upper - lower) / 2


def _peaks(scores: Floats, least: float, reach: int) -> list[int]:
    """Where the scores exceed `least` and are the highest within `reach`, highest first."""
    is_highest = scores == ndimage.maximum_filter1d(scores, 2 * reach + 1, mode="wrap")
    peaks = np.flatnonzero((scores > least) & is_highest)
    return peaks[np.argsort(-scores[peaks])].tolist()
