"""Turns a search's candidate into a frame's start, frequency and gain, or rejects it."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._kernels import Estimate
from ...arrays import Floats, Samples
from ...waveform import ChirpSet
from ..frames.preamble import Preamble
from .preamble_search import Candidate, PreambleSearch
from .tracking import MARGIN_ROWS, FrameRows, Tracker, link_states_of

MAX_CLOCK_ERROR = 100e-6

# Coherence is |Σz|²/Σ|z|² over per-symbol correlations: 1 on average by chance, and their number
# for a clean preamble. The best of all starts and frequencies reaches about 18 by chance.
_MIN_COHERENCE = 28
_MIN_HALF_COHERENCE = 9


class Acquired(NamedTuple):
    first_row: int
    estimate: Estimate


class Acquisition:
    def __init__(
        self, chirps: ChirpSet, search: PreambleSearch, tracker: Tracker, max_frequency: float
    ) -> None:
        self._search, self._tracker, self._preamble = search, tracker, Preamble(chirps)
        self._length, self._period = chirps.samples_per_symbol, self._preamble.period
        self._phasors = np.array([self._preamble.phasors(u) for u in range(chirps.num_users)])
        self._spectra = fft.fft(
            chirps.waveforms(range(chirps.num_users))[:, 0], 4 * self._length
        ).conj()
        reach = math.ceil(max_frequency)
        self._whole_frequencies = np.arange(-reach, reach + 1)
        self._shifts = np.arange(4 * self._length) - 4 * self._whole_frequencies[:, None]
        # Delay errors that the first estimate can have, finely enough for the widest sub-bands.
        steps = 8 * chirps.order
        self._delay_errors = np.arange(-steps, steps + 1) / steps / (4 * chirps.num_users)
        self._tone_bins = 2 ** math.ceil(math.log2(8 * self._period))
        within = 3 * self._tone_bins // self._period
        self._nearby_bins = np.arange(-within, within + 1)
        errors = np.arange(-1.5, 2) / (4 * self._period)
        self._tone_errors = _turns(np.outer(np.arange(4 * self._period), errors))
        cached_users = 2**24 // self._period**2 // 8
        self._codes_by_start = functools.lru_cache(cached_users)(self._tabulate_codes)
        #: The rows that `acquire` needs, before and from a candidate's.
        self.rows_before = self._period + 2 * MARGIN_ROWS
        self.rows_after = self._period + len(self._preamble) + 2 * MARGIN_ROWS

    def acquire(self, rows: Samples, candidate: Candidate) -> Acquired | None:
        """`rows` starts `rows_before` the candidate's row."""
        start = self._find_row_and_turn(rows, candidate)
        if start is None:
            return None
        row, turn = start
        delay, frequency = self._find_delay_and_frequency(rows, candidate.user, row, turn)
        row, delay = row + math.floor(delay), delay % 1
        estimate = self._verify(rows[row - MARGIN_ROWS :], candidate.user, delay, frequency)
        return Acquired(candidate.row - self.rows_before + row, estimate) if estimate else None

    def _find_row_and_turn(self, rows: Samples, candidate: Candidate) -> tuple[int, float] | None:
        """The preamble's start to within a row, and its frequency but for whole cycles."""
        period, code = self._period, self._phasors[candidate.user, : 2 * self._period].conj()
        first = self.rows_before - period
        spectra = self._search.spectra(rows[first : first + 4 * period])
        tones = candidate.tone - np.array([[0], [self._search.tone_split(candidate.user)]])
        shapes = (code[:period] * _turns(-tones * np.arange(period))) @ spectra[period : 2 * period]
        stronger = int(np.argmax(np.sum(np.abs(shapes) ** 2, axis=1)))
        shape = shapes[stronger] / (np.linalg.norm(shapes[stronger]) + 1e-30)
        sequence = spectra @ shape.conj()

        # The window may have caught only part of the first half. Here is all of it, for its tone.
        size = self._tone_bins
        spectrum = fft.fft((sequence.reshape(4, period) * code[:period]).ravel(), size)
        near = round(tones[stronger, 0] * size) + self._nearby_bins
        tone = near[np.abs(spectrum[near % size]).argmax()] / size
        nearby = (sequence * _turns(-tone * np.arange(4 * period)))[:, None] * self._tone_errors
        start = (
            int(np.abs(self._codes_by_start(candidate.user) @ nearby).argmax()) // nearby.shape[1]
        )
        best = sequence[start : start + 2 * period] * code
        fine = np.abs(fft.fft(best, 2 * self._tone_bins))
        position, _ = _peak(np.concatenate([fine[-1:], fine, fine[:1]]))
        turn = ((position - 1) / len(fine) + 0.5) % 1 - 0.5
        # Only the second half is independent of the shape that the first was used to find.
        if _coherence((best * _turns(-turn * np.arange(2 * period)))[period:]) < 4:
            return None
        return first + start, turn

    def _tabulate_codes(self, user: int) -> Samples:
        """A row for each start: the conjugate code, less the tone that this start alone gives."""
        period = self._period
        start, row = np.ogrid[: 2 * period + 1, : 4 * period]
        inside = (row >= start) & (row < start + 2 * period)
        codes = self._phasors[user, (row - start) % (2 * period)].conj() * inside
        return codes * _turns(self._search.tone_split(user) * (start * row % period))

    def _find_delay_and_frequency(
        self, rows: Samples, user: int, row: int, turn: float
    ) -> tuple[float, float]:
        """Sums the preamble into one clean pulse, and matches that at every whole frequency."""
        count, length = 2 * self._period, self._length
        weights = self._phasors[user, :count].conj() * _turns(-turn * np.arange(count))
        pulse = np.concatenate([weights @ rows[row + shift :][:count] for shift in (-1, 0, 1)])
        spectrum = fft.fft(pulse * _turns(-turn * np.arange(3 * length) / length), 4 * length)
        templates = np.take(self._spectra[user], self._shifts, mode="wrap")
        matches = np.abs(fft.ifft(spectrum * templates)[:, : 2 * length + 1])
        # A linear chirp matches its neighbours in frequency almost as well, at other delays.
        contenders = np.argsort(matches.max(axis=1))[-3:].tolist()
        _, position, place = max((*_peak(matches[place])[::-1], place) for place in contenders)
        return position / length - 1, turn + self._whole_frequencies[place]

    def _verify(self, rows: Samples, user: int, delay: float, frequency: float) -> Estimate | None:
        symbols, period = self._preamble.symbols, self._period
        frame = [FrameRows(user, 0, 0, len(symbols))]
        at_unit_gain = Estimate([0, 2 * np.pi * frequency, delay, 0], [0] * 4, 1, 1)
        states, untouched = (
            link_states_of(frame, [at_unit_gain]),
            np.zeros(len(symbols), np.complex64),
        )
        correlations = self._tracker.cancel(rows, frame, states, symbols[:, None], untouched)
        correlations = correlations[:, 0] * self._phasors[user].conj()
        halves = correlations[:period], correlations[period : 2 * period]
        if _coherence(correlations[: 2 * period]) < _MIN_COHERENCE:
            return None
        if min(map(_coherence, halves)) < _MIN_HALF_COHERENCE:
            return None

        # The phases between sub-bands give the delay far more finely than one chirp does.
        turn_rates = self._tracker.turn_rates[user] + 2 * np.pi * frequency
        by_value = np.bincount(symbols, correlations.real) + 1j * np.bincount(
            symbols, correlations.imag
        )
        gains = np.exp(1j * self._delay_errors[:, None] * turn_rates) @ by_value / len(symbols)
        best = int(np.abs(gains).argmax())
        gain, error = gains[best], self._delay_errors[best]
        aligned = correlations * np.exp(1j * error * turn_rates[symbols]) / gain
        deviations = [1.0, 0.02, self._delay_errors[-1] / 2, MAX_CLOCK_ERROR / 2]
        parameters = [np.angle(gain), 2 * np.pi * frequency, delay + error, 0]
        return Estimate(parameters, deviations, abs(gain), max(2 * np.mean(aligned.imag**2), 1e-4))


def _turns(cycles: Floats) -> Samples:
    return np.exp(2j * np.pi * cycles).astype(np.complex64)


def _coherence(correlations: Samples) -> float:
    return float(abs(correlations.sum()) ** 2 / (np.vdot(correlations, correlations).real + 1e-30))


def _peak(values: Floats) -> tuple[float, float]:
    """Position and height of the maximum, by a parabola through three values."""
    index = int(values[1:-1].argmax()) + 1
    before, at, after = values[index - 1 : index + 2].tolist()
    curvature = 2 * at - before - after
    offset = min(max((after - before) / (2 * curvature), -1), 1) if curvature > 0 else 0
    return index + offset, at + offset * (after - before) / 4
