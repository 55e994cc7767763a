"""The receiver's recent samples, less all that it has explained so far."""

import copy
from typing import Any

import numpy as np

from ..._packet import Residual, row_powers
from ...arrays import Floats, Integers, Samples

#: What lies this far below the power that came in is taken to be an error of cancellation.
DYNAMIC_RANGE = 1e-6


class Store:
    """The residual, in rows of one symbol period, with zeros before the stream's start.

    Frames and interference are subtracted from it in place. Whoever does so calls `touch`, and
    the change of energy then tells the other stages where there is something new to find.

    Args:
        depth_rows: How many of the latest rows are always there.
        step_rows: The most that are added at once.

    Attributes:
        residual: The same memory, as the kernels take it.
    """

    def __init__(self, samples_per_symbol: int, depth_rows: int, step_rows: int) -> None:
        self.samples_per_symbol, self._depth = samples_per_symbol, depth_rows
        capacity = 2 * depth_rows + step_rows
        self._rows = np.zeros((capacity, samples_per_symbol), np.complex64)
        self._energies = np.zeros((2, capacity))  # of each row: now, and as it came in
        self._first_row, self.end_row = -depth_rows, 0
        self._touched = (0, 0)  # the rows whose energies are out of date
        self._changed_row = 0
        self._expose()

    def append(self, rows: Samples) -> None:
        if self.end_row + len(rows) - self._first_row > len(self._rows):
            kept = self._span(self.end_row - self._depth, self.end_row)
            self._rows[: self._depth] = self._rows[kept]
            self._energies[:, : self._depth] = self._energies[:, kept]
            self._first_row = self.end_row - self._depth
        begin, self.end_row = self.end_row, self.end_row + len(rows)
        self.rows(begin, self.end_row)[:] = rows
        self._energies[:, self._span(begin, self.end_row)] = row_powers(rows)[0]
        self._expose()

    def rows(self, begin: int, end: int) -> Samples:
        return self._rows[self._span(begin, end)]

    def touch(self, begin: int, end: int) -> None:
        """Says that some rows have been changed."""
        low, high = self._touched
        self._touched = (min(low, begin), max(high, end)) if low < high else (begin, end)
        self._changed_row = min(self._changed_row, begin)

    def take_changed_row(self) -> int:
        """The first that has been added or changed since the last call."""
        row, self._changed_row = self._changed_row, self.end_row
        return row

    def energies(self, begin: int, end: int) -> Floats:
        """Of each row."""
        self._update_energies()
        return self._energies[0, self._span(begin, end)]

    def energy(self, begin: int, count: int) -> float:
        """The mean of some rows'. For one look, this is quicker than `energies`."""
        return float(row_powers(self.rows(begin, begin + count))[0].sum()) / count

    def input_energies(self, begin: int, end: int) -> Floats:
        """Of each row, as it came in."""
        return self._energies[1, self._span(begin, end)]

    def window_energies(self, starts: Integers, length: int) -> Floats:
        """Of `length` rows from each of some rising starts: for now, and for as they came in."""
        self._update_energies()
        sums = self._energies[:, self._span(starts[0] - 1, starts[-1] + length)].cumsum(axis=1)
        return (sums[:, length:] - sums[:, :-length])[:, starts - starts[0]]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Store":
        twin, used = copy.copy(self), self._span(self.end_row - self._depth, self.end_row)
        twin._rows, twin._energies = np.zeros(self._rows.shape, np.complex64), self._energies.copy()
        twin._rows[used] = self._rows[used]
        twin._expose()
        return twin

    def _expose(self) -> None:
        self.residual = Residual(
            self.rows(self._first_row, self.end_row), self._first_row * self.samples_per_symbol
        )

    def _update_energies(self) -> None:
        begin, end = max(self._touched[0], self._first_row), min(self._touched[1], self.end_row)
        if begin < end:
            self._energies[0, self._span(begin, end)] = row_powers(self.rows(begin, end))[0]
        self._touched = (0, 0)

    def _span(self, begin: int, end: int) -> slice:
        assert self._first_row <= begin <= end <= self.end_row
        return slice(begin - self._first_row, end - self._first_row)
