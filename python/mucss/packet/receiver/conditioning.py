"""What is done to the samples before they are stored: their level, and the radio's DC offset."""

import math
import statistics

import numpy as np

from ..._packet import row_powers
from ...arrays import Samples

# Products of four samples must fit a float, so the level is kept within this factor of 1.
_LEVEL_RANGE = 2.0**24
# Fewer rows than this beyond that range are a glitch, not a new level.
_GLITCH_ROWS = 16
# The share of each step's error that the DC estimate takes up.
_DC_GAIN = 0.25
# An offset below this share of the residual's power in one cycle per symbol is left where it is.
_NEGLIGIBLE_DC = 0.02


class Level:
    """A power of two that brings a stream near 1. Its first nonzero samples fix it."""

    def __init__(self) -> None:
        self.scale = 1.0
        self._is_set = False

    def apply(self, rows: Samples) -> Samples:
        """The rows, scaled, up to where the stream needs another scale. Glitches become zeros."""
        parts = rows.view(np.float32)
        is_new = not self._is_set  # then a row is always taken, so that the stream moves on
        if is_new and parts.any():
            peaks = np.abs(np.nan_to_num(parts)).max(axis=1)
            first = statistics.median_high(peaks[peaks > 0][:_GLITCH_ROWS]) if peaks.any() else 1
            self.scale, self._is_set = 2.0 ** min(max(-round(math.log2(first)), -126), 126), True
        scaled = (parts * np.float32(self.scale)).view(np.complex64)
        energies, peaks = row_powers(scaled)
        is_outside = ~(
            (peaks < _LEVEL_RANGE**2) & (peaks > _LEVEL_RANGE**-2) & np.isfinite(energies)
        )
        if not is_outside.any():
            return scaled
        is_outside &= parts.any(axis=1)  # silence suits any scale
        scaled[is_outside] = 0
        runs = np.convolve(is_outside, np.ones(_GLITCH_ROWS))[_GLITCH_ROWS - 1 :]
        return scaled[: max(min(np.flatnonzero(runs == _GLITCH_ROWS), default=len(rows)), is_new)]


class DcCanceller:
    """Removes a radio's DC offset, which tuning off centre has moved to `frequency`.

    A filter would put a notch in any frame that lies there. This learns the offset from rows whose
    frames are cancelled, and so cuts none.

    Args:
        frequency: In cycles per sample.
    """

    def __init__(self, samples_per_symbol: int, frequency: float) -> None:
        self._cycles_per_row = frequency * samples_per_symbol
        within_row = np.exp(2j * np.pi * frequency * np.arange(samples_per_symbol))
        self._within_row = within_row.astype(np.complex64)
        self._offset: complex | None = None
        self._power_per_cycle = 0.0

    def subtract(self, rows: Samples, first_row: int) -> None:
        if self._offset is None:
            if not rows.any():
                return
            self._offset = self._measure(rows, first_row)
        if self._is_negligible:
            return
        offset = np.outer(self._offset * self._turns(first_row, len(rows)), self._within_row)
        has_gaps = not rows[:, 0].all()
        rows -= offset * (rows != 0) if has_gaps else offset  # lost samples have no offset

    def learn(self, residual: Samples, first_row: int) -> None:
        if self._offset is None:
            return
        # While it is left in, the residual shows the whole offset, and not just its error.
        error = self._measure(residual, first_row) - self._offset * self._is_negligible
        self._offset += _DC_GAIN * error
        self._power_per_cycle = (
            float(np.vdot(residual[-1], residual[-1]).real) / residual.shape[1] ** 2
        )

    @property
    def _is_negligible(self) -> bool:
        return abs(self._offset or 0) ** 2 < _NEGLIGIBLE_DC * self._power_per_cycle

    def _turns(self, first_row: int, count: int) -> Samples:
        cycles = self._cycles_per_row * first_row % 1 + self._cycles_per_row * np.arange(count)
        return np.exp(2j * np.pi * cycles).astype(np.complex64)

    def _measure(self, rows: Samples, first_row: int) -> complex:
        by_row = np.einsum("rs,s->r", rows, self._within_row.conj())
        still = by_row * self._turns(first_row, len(rows)).conj() / rows.shape[1]
        # The median, or one burst would be remembered for seconds.
        return complex(*np.partition([still.real, still.imag], len(rows) // 2)[:, len(rows) // 2])
