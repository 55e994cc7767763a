"""The receiver's recent samples, in rows of one symbol period."""

import math

import numpy as np

from ...arrays import Samples

# Sums of fourth powers must fit a float, so the level is kept within this factor of 1.
_LEVEL_RANGE = 2.0**10


class RowBuffer:
    """Two copies of the stream, addressed by row, with zeros before its start.

    `clean` lacks the preambles found so far; `residual` lacks the demodulated symbols too.
    Both lack the radio's DC offset, which tuning off centre has moved to `dc_frequency`, in
    cycles per sample.
    """

    def __init__(self, samples_per_symbol: int, history_rows: int, dc_frequency: float) -> None:
        self._dc_per_row = dc_frequency * samples_per_symbol
        within_row = np.exp(2j * np.pi * dc_frequency * np.arange(samples_per_symbol))
        self._dc_within_row = within_row.astype(np.complex64)
        self._history = history_rows
        self._rows = np.zeros((2, 3 * history_rows, samples_per_symbol), np.complex64)
        self._first_row = -history_rows
        self.end_row = 0
        self.scale = 1.0
        self._recent_peak, self._peak_row = 0.0, 0
        self._dc: complex | None = None

    def clean(self, begin: int, end: int) -> Samples:
        return self._view(0, begin, end)

    def residual(self, begin: int, end: int) -> Samples:
        return self._view(1, begin, end)

    def append(self, rows: Samples) -> float:
        """Adds finite samples. Returns the factor by which the older ones had to be scaled."""
        if self.end_row + len(rows) - self._first_row > self._rows.shape[1]:
            kept_from = self.end_row - self._history - self._first_row
            self._rows[:, : self._history] = self._rows[:, kept_from : kept_from + self._history]
            self._first_row += kept_from
        factor = self._follow_level(float(np.abs(rows.view(np.float32)).max()), len(rows))
        begin, self.end_row = self.end_row, self.end_row + len(rows)
        target = self.clean(begin, self.end_row)
        np.multiply(rows.view(np.float32), np.float32(self.scale), out=target.view(np.float32))
        if self._dc is None:
            self._dc = self._measure_dc(target, begin)
        offset = np.outer(self._dc * self._dc_turns(begin, len(rows)), self._dc_within_row)
        target -= offset if rows.all() else offset * (rows != 0)  # gaps have no offset
        self.residual(begin, self.end_row)[:] = target
        return factor

    def follow_dc(self, begin: int, end: int) -> None:
        """Learns the DC offset from rows whose signals are cancelled, so that it notches none."""
        self._dc = (self._dc or 0) + self._measure_dc(self.residual(begin, end), begin) / 8

    def _dc_turns(self, begin: int, count: int) -> Samples:
        cycles = self._dc_per_row * begin % 1 + self._dc_per_row * np.arange(count)
        return np.exp(2j * np.pi * cycles).astype(np.complex64)

    def _measure_dc(self, rows: Samples, begin: int) -> complex:
        by_row = np.einsum("rs,s->r", rows, self._dc_within_row.conj())
        return complex(np.vdot(self._dc_turns(begin, len(rows)), by_row)) / rows.size

    def _view(self, copy: int, begin: int, end: int) -> Samples:
        assert self._first_row <= begin <= end <= self.end_row
        return self._rows[copy, begin - self._first_row : end - self._first_row]

    def _follow_level(self, peak: float, rows: int) -> float:
        if peak >= self._recent_peak / 2:
            self._recent_peak, self._peak_row = peak, self.end_row + rows
        elif peak and self.end_row - self._peak_row > self._history:
            self._recent_peak = peak
        level = self._recent_peak * self.scale
        if level == 0 or 1 / _LEVEL_RANGE < level < _LEVEL_RANGE:
            return 1.0
        scale = 2.0 ** min(max(-round(math.log2(self._recent_peak)), -126), 126)
        factor, self.scale = scale / self.scale, scale
        used = self._rows[:, : self.end_row - self._first_row].view(np.float32)
        used[:] = np.clip(used * np.float64(factor), -_LEVEL_RANGE, _LEVEL_RANGE)
        if factor > 1:
            self._dc = None
        elif self._dc:
            self._dc *= factor
        return factor
