"""Brings the samples to a level that single precision can work at."""

import math
import statistics

import numpy as np

from ..._packet import row_powers
from ...arrays import Samples

# Products of four samples must fit a float, so the level is kept within this factor of 1.
_LEVEL_RANGE = 2.0**24
# Fewer rows than this beyond that range are a glitch, not a new level.
_GLITCH_ROWS = 16


class Level:
    """A power of two that brings a stream near 1. Its first nonzero samples fix it."""

    def __init__(self) -> None:
        self.scale = 1.0
        self._is_set = False

    def apply(self, rows: Samples) -> Samples:
        """The rows, scaled, up to where the stream needs another scale. Glitches become zeros.

        Both are indexed by antenna, row and sample.
        """
        parts, (antennas, count, length) = rows.view(np.float32), rows.shape
        is_new = not self._is_set  # then a row is always taken, so that the stream moves on
        if is_new and parts.any():
            peaks = np.abs(np.nan_to_num(parts)).max(axis=(0, 2))
            first = statistics.median_high(peaks[peaks > 0][:_GLITCH_ROWS]) if peaks.any() else 1
            self.scale, self._is_set = 2.0 ** min(max(-round(math.log2(first)), -126), 126), True
        scaled = (parts * np.float32(self.scale)).view(np.complex64)
        energies, peaks = np.reshape(row_powers(scaled.reshape(-1, length)), (2, antennas, -1)).max(
            1
        )
        if peaks.min() > _LEVEL_RANGE**-2 and energies.max() < _LEVEL_RANGE**2:
            return scaled
        is_outside = ~(
            (peaks < _LEVEL_RANGE**2) & (peaks > _LEVEL_RANGE**-2) & np.isfinite(energies)
        )
        is_outside &= parts.any(axis=(0, 2))  # silence suits any scale
        scaled[:, is_outside] = 0
        runs = np.convolve(is_outside, np.ones(_GLITCH_ROWS))[_GLITCH_ROWS - 1 :]
        return scaled[:, : max(min(np.flatnonzero(runs == _GLITCH_ROWS), default=count), is_new)]
