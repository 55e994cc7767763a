"""Finds impulses. A frame begins as suddenly as one, but the level then stays up."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._packet import row_powers
from ...arrays import Booleans, Samples

#: The level on each side is the median of this many rows, so bursts of up to two rows are found.
LEVEL_ROWS = 5
# A sample is an impulse if its power is this far above the level on both sides. Gaussian noise
# gets there once in ten million samples.
_RATIO = 16
# So many samples on either side go with it, as filters make it ring.
_SKIRT_SAMPLES = 2


def find_impulses(rows: Samples) -> Booleans | None:
    """Which samples belong to one; None if there is none."""
    length = rows.shape[1]
    energies, peaks = row_powers(rows)
    if not (peaks > _limits(energies / length, length)).any():
        return None
    # Where there are impulses, they may be in most rows. Each row's median ignores them.
    powers = np.abs(rows) ** 2
    some = powers[:, :: 1 + length // 32]
    levels = np.sort(some)[:, some.shape[1] // 2] / math.log(2)
    is_impulse = powers > _limits(levels, length)[:, None]
    skirt = np.arange(-_SKIRT_SAMPLES, _SKIRT_SAMPLES + 1)
    is_impulse.put(np.flatnonzero(is_impulse)[:, None] + skirt, True, mode="clip")
    return is_impulse


def _limits(levels: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    """For each row, from the median level of the rows up to it, and of those from it on."""
    edge = LEVEL_ROWS - 1
    padded = np.concatenate([levels[:edge], levels, levels[-edge:]])
    medians = np.sort(sliding_window_view(padded, LEVEL_ROWS))[:, LEVEL_ROWS // 2]
    ratio = _RATIO * (1 + 4 / length)  # a short row gives a noisy level
    return ratio * np.maximum(medians[:-edge], medians[edge:])
