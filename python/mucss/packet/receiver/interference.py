"""Cuts interference out of the residual: impulses in time, and the rest in time and frequency.

A strong frame sticks out of the noise just as an interferer does, and must not be cut. So this
works on the residual, from which known frames are already gone, and it peels in layers from the
top. Between layers the receiver searches again. A frame is thus found, and cancelled, before the
cutting reaches down to its level.

Rows that have not been searched yet are cut only for the time being: the next step restores them.
"""

import math

import numpy as np
from scipy import fft

from ..._packet import (
    CUT_RATIO,
    DYNAMIC_RANGE,
    LEVEL_ROWS,
    Residual,
    ShortTimeSpectra,
    energy,
    find_impulses,
)
from ...arrays import Integers, Samples
from ...waveform import ChirpSet

# Cancelled frames leave up to this share of their power, which is not worth cutting.
_LEFT_OF_FRAMES = 2e-3
# In power, from one layer to the next. A preamble is found under what the layer above it leaves.
_LAYER_RATIO = 100
_MAX_LAYERS = 5
# A layer that would end this near the noise goes all the way.
_LAST_LAYER_RATIO = 4
# A chirp spreads over several cells, so it can be this much stronger than a tone that is cut.
_HARMLESS_RATIO = 10
# A short-time transform is about this many symbols long: a longer one would cut less around a tone,
# but smear a sweep. Its window keeps a tone 66 dB down beyond three cells.
_WINDOW_SYMBOLS, _KAISER_BETA, _LEAST_WINDOW_SAMPLES = 3, 9, 64


class Excisor:
    """Works on one antenna. In each step: `begin_step`, then `plan_layer` and `cut_layer` until no
    more is planned.

    Attributes:
        margin_rows: How far it reads before a step's first row, and spoils the residual's last.
    """

    def __init__(self, chirps: ChirpSet, antenna: int) -> None:
        self._antenna, length = antenna, chirps.samples_per_symbol
        # Transforms are quickest for a power of two, or three times one.
        wanted = max(_WINDOW_SYMBOLS * length, _LEAST_WINDOW_SAMPLES)
        size = min(odd * 2 ** math.ceil(math.log2(wanted / odd)) for odd in (1, 3))
        window = np.kaiser(size + 1, _KAISER_BETA)[:-1].astype(np.float32)
        band = np.flatnonzero(np.abs(fft.fftfreq(size, 1 / length)) <= chirps.bandwidth / 2)
        self._spectra = ShortTimeSpectra(window, band.tolist())
        self._tone_gain = float(window.sum()) ** 2  # the power of the cell that holds a unit tone
        self._window_rows = math.ceil(size / length)
        self.margin_rows = 3 * self._window_rows + LEVEL_ROWS
        self._settled_impulses = 0
        # What has been taken from the rows since `_first_row`; None for nothing.
        self._cut: Samples | None = None
        self._first_row = self._open_row = self._end_row = 0
        self._threshold, self._layers = math.inf, 0
        self._impulses = 0

    def begin_step(self, residual: Residual, begin: int, end: int) -> None:
        """Rows before `begin` are settled, and those up to `end` will be after this step."""
        self._settled_impulses += self._impulses
        earlier, earlier_first = self._cut, self._first_row
        # The last step cut next to rows that still held their frames, so it is redone from there.
        self._open_row, self._end_row = begin - 2 * self._window_rows, end
        self._first_row, self._cut = begin - self.margin_rows, None
        if earlier is not None and (kept := earlier[self._first_row - earlier_first :]).any():
            self._cut = np.zeros_like(
                residual.rows(self._first_row, residual.end_row, self._antenna)
            )
            self._cut[: len(kept)] = kept
        self._threshold, self._layers, self._impulses = math.inf, 0, 0
        whole = self._uncut(residual)
        impulses = self._find_impulses(whole, residual)
        if len(impulses) or self._cut is not None:
            self._replace_cut(residual, _patched(np.zeros_like(whole), impulses, whole), impulses)

    @property
    def samples_cut(self) -> int:
        """As impulses, so far."""
        return self._settled_impulses + self._impulses

    @property
    def is_active(self) -> bool:
        """Whether the last step cut more than impulses."""
        return self._layers > 0

    def plan_layer(self, residual: Residual) -> float | None:
        """None, unless something still sticks out of the residual.

        Otherwise the power of a frame that the next layer would do little harm, uncancelled.
        """
        if self._layers == _MAX_LAYERS or self._threshold == 0:
            return None
        settling = residual.rows(self._open_row, self._end_row - self._window_rows, self._antenna)
        levels = self._spectra.levels_if_alarming(settling, self._least_power(residual))
        if levels is None:
            return None
        peak, floor = levels
        self._threshold = min(self._threshold, peak) / _LAYER_RATIO
        if self._threshold < _LAST_LAYER_RATIO * CUT_RATIO * floor:
            self._threshold = 0  # down to the floor, so no layer follows
        return max(self._threshold, CUT_RATIO * floor) * _HARMLESS_RATIO / self._tone_gain

    def cut_layer(self, residual: Residual) -> None:
        self._layers += 1
        whole = self._uncut(residual)
        # An impulse would spread over every cell, and so would a hole in a strong tone. Each is
        # therefore filled with the last layer's estimate of the narrowband part.
        narrow = self._narrow if self._layers > 1 else np.zeros_like(whole)
        impulses = self._find_impulses(whole - narrow, residual)
        filled = _patched(whole, impulses, narrow)
        self._narrow: Samples = self._spectra.part_above(
            filled, self._threshold, self._least_power(residual)
        )
        self._replace_cut(residual, _patched(self._narrow, impulses, whole), impulses)

    def uncut(self, residual: Residual, begin: int, end: int) -> Samples:
        """Some rows of this step, with the interference still in them."""
        if self._cut is None:
            return residual.rows(begin, end, self._antenna)
        return (
            residual.rows(begin, end, self._antenna)
            + self._cut[begin - self._first_row : end - self._first_row]
        )

    def _find_impulses(self, rows: Samples, residual: Residual) -> Integers:
        """Those above the cancelled frames' own power. A filter rounds a chirp's corners, and what
        that leaves must stay: cut, it would hold the frame to its first, rough timing."""
        impulses = find_impulses(rows)
        if len(impulses):
            frames_power = self._least_power(residual) / _LEFT_OF_FRAMES
            impulses = impulses[np.abs(rows.take(impulses)) ** 2 > frames_power]
        return impulses

    def _uncut(self, residual: Residual) -> Samples:
        return self.uncut(residual, self._first_row, residual.end_row)

    def _replace_cut(self, residual: Residual, cut: Samples, impulses: Integers) -> None:
        if self._cut is None:
            self._cut = np.zeros_like(cut)
        start = self._open_row - self._first_row
        length = residual.samples_per_symbol
        residual.subtract(self._open_row * length, cut[start:] - self._cut[start:], self._antenna)
        self._cut[start:] = cut[start:]
        settled = self.margin_rows * length, (self._end_row - self._first_row) * length
        self._impulses = int(np.ptp(np.searchsorted(impulses, settled)))

    def _least_power(self, residual: Residual) -> float:
        """Per sample. Below this, the residual holds only what cancelling has left."""
        span = self._open_row, self._end_row
        left, received = residual.antenna_energies(*span, self._antenna)
        if self._cut is not None:
            left = energy(self.uncut(residual, *span))
        least = max(DYNAMIC_RANGE * received, _LEFT_OF_FRAMES * (received - left))
        return least / (self._end_row - self._open_row) / residual.samples_per_symbol


def _patched(samples: Samples, positions: Integers, source: Samples) -> Samples:
    """The samples, but with those of `source` at some positions, counted across rows."""
    if not len(positions):
        return samples
    patched = samples.copy()
    patched.put(positions, source.take(positions))
    return patched
