"""Cuts interference out of the residual: impulses in time, and the rest in time and frequency.

A strong frame sticks out of the noise just as an interferer does, and must not be cut. So this
works on the residual, from which known frames are already gone, and it peels in layers from the
top. Between layers the receiver searches again. A frame is thus found, and cancelled, before the
cutting reaches down to its level.

Rows that have not been searched yet are cut only for the time being: the next step restores them.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from ..._packet import row_powers
from ...arrays import Booleans, Samples
from ...waveform import ChirpSet
from .store import DYNAMIC_RANGE, Store

# A sample is an impulse if its power is this far above that of the rows on both sides. Gaussian
# noise gets there once in ten million samples.
_IMPULSE_RATIO = 16
# The level on each side is the median of this many rows, so bursts of up to two rows are cut.
_LEVEL_ROWS = 5
_IMPULSE_SKIRT_SAMPLES = 2

# The short-time transform is about this many symbols long: a longer one would cut less around a
# tone, but smear a sweep. Its window keeps a tone 66 dB down beyond three cells.
_WINDOW_SYMBOLS, _KAISER_BETA, _OVERLAP = 3, 9, 4
# Powers over the median of the band: of a cell that is cut, and of one that raises the alarm.
_CUT_RATIO, _ALARM_RATIO = 14, 25
# Cutting begins when such cells hold this share of what the band's other cells do.
_ALARM_SHARE = 0.2
# The most of a cell outside the band that a chirp's skirts pick up.
_LEAKAGE = 1e-3
# Cancelled frames leave up to this share of their power, which is not worth cutting.
_LEFT_OF_FRAMES = 2e-3
# In power, from one layer to the next. A preamble is found under what the layer above it leaves.
_LAYER_RATIO = 100
_MAX_LAYERS = 5
# A layer that would end this near the noise goes all the way.
_LAST_LAYER_RATIO = 4
# A chirp spreads over several cells, so it can be this much stronger than a tone that is cut.
_HARMLESS_RATIO = 10


class Excisor:
    """In each step: `begin_step`, then `plan_layer` and `cut_layer` until no more is planned.

    Attributes:
        margin_rows: How far it reads before a step's first row, and spoils the store's last.
        samples_cut: As impulses, so far.
    """

    def __init__(self, chirps: ChirpSet) -> None:
        self._length = chirps.samples_per_symbol
        self._size = _OVERLAP * fft.next_fast_len(
            math.ceil(_WINDOW_SYMBOLS * self._length / _OVERLAP)
        )
        self._size = max(self._size, 64)
        window = signal.get_window(("kaiser", _KAISER_BETA), self._size)
        overlapped = np.tile((window**2).reshape(_OVERLAP, -1).sum(axis=0), _OVERLAP)
        # Twice each value, to weight real and imaginary parts without a complex product.
        self._analysis = np.repeat(window, 2).astype(np.float32)
        self._synthesis = np.repeat(window / overlapped, 2).astype(np.float32)
        in_band = np.abs(fft.fftfreq(self._size, 1 / self._length)) <= chirps.bandwidth / 2
        self._band = np.flatnonzero(in_band)
        self._weights = np.where(in_band, 1, _LEAKAGE).astype(np.float32)
        self._window_rows = math.ceil(self._size / self._length)
        self.margin_rows = 3 * self._window_rows + _LEVEL_ROWS
        self.samples_cut = 0
        # What has been taken from the rows since `_first_row`; None for nothing.
        self._cut: Samples | None = None
        self._first_row = self._open_row = self._end_row = 0
        self._threshold, self._layers = math.inf, 0
        self._impulses, self._is_at_floor = 0, False
        self._tone_gain = float(window.sum()) ** 2

    def begin_step(self, store: Store, begin: int, end: int) -> None:
        """Rows before `begin` are settled, and those up to `end` will be after this step."""
        self.samples_cut += self._impulses
        earlier, earlier_first = self._cut, self._first_row
        # The last step cut next to rows that still held their frames, so it is redone from there.
        self._open_row, self._end_row = begin - 2 * self._window_rows, end
        self._first_row, self._cut = begin - self.margin_rows, None
        if earlier is not None and (kept := earlier[self._first_row - earlier_first :]).any():
            self._cut = np.zeros_like(store.rows(self._first_row, store.end_row))
            self._cut[: len(kept)] = kept
        self._threshold, self._layers, self._impulses = math.inf, 0, 0
        self._is_at_floor = False
        whole = self._uncut(store)
        impulses = self._find_impulses(whole)
        if impulses is not None or self._cut is not None:
            self._replace_cut(store, whole * (False if impulses is None else impulses), impulses)

    @property
    def is_active(self) -> bool:
        """Whether the last step cut more than impulses."""
        return self._layers > 0

    def plan_layer(self, store: Store) -> float | None:
        """None, unless something still sticks out of the residual.

        Otherwise the power of a frame that the next layer would do little harm, uncancelled.
        """
        if self._layers == _MAX_LAYERS or self._is_at_floor:
            return None
        levels = self._levels_if_alarming(store)
        if levels is None:
            return None
        peak, floor = levels
        self._threshold = min(self._threshold, peak) / _LAYER_RATIO
        if self._threshold < _LAST_LAYER_RATIO * _CUT_RATIO * floor:
            self._threshold, self._is_at_floor = 0, True
        return max(self._threshold, _CUT_RATIO * floor) * _HARMLESS_RATIO / self._tone_gain

    def cut_layer(self, store: Store) -> None:
        self._layers += 1
        whole, residual = self._uncut(store), store.rows(self._first_row, store.end_row)
        # An impulse would spread over every cell, and so would a hole in a strong tone. Each is
        # therefore filled with the last layer's estimate of the narrowband part.
        narrow = self._narrow if self._layers > 1 else np.zeros_like(residual)
        impulses = self._find_impulses(whole - narrow)
        filled = whole if impulses is None else np.where(impulses, narrow, whole)
        self._narrow: Samples = self._narrowband_part(filled, self._least_floor(store))
        cut = self._narrow if impulses is None else np.where(impulses, whole, self._narrow)
        self._replace_cut(store, cut, impulses)

    def uncut(self, store: Store, begin: int, end: int) -> Samples:
        """Some rows of this step, with the interference still in them."""
        if self._cut is None:
            return store.rows(begin, end)
        return store.rows(begin, end) + self._cut[begin - self._first_row : end - self._first_row]

    def _uncut(self, store: Store) -> Samples:
        return self.uncut(store, self._first_row, store.end_row)

    def _replace_cut(self, store: Store, cut: Samples, impulses: Booleans | None) -> None:
        if self._cut is None:
            self._cut = np.zeros_like(cut)
        start = self._open_row - self._first_row
        store.rows(self._open_row, store.end_row)[:] += self._cut[start:] - cut[start:]
        store.touch(self._open_row, store.end_row)
        self._cut[start:] = cut[start:]
        settled = slice(self.margin_rows, self._end_row - self._first_row)
        self._impulses = 0 if impulses is None else int(np.count_nonzero(impulses[settled]))

    def _find_impulses(self, rows: Samples) -> Booleans | None:
        """A frame begins as suddenly as an impulse, but the level then stays up."""
        energies, peaks = row_powers(rows)
        if not (peaks > self._impulse_limits(energies / self._length)).any():
            return None
        # Where there are impulses, they may be in most rows. Each row's median ignores them.
        powers = _powers(rows)
        some = powers[:, :: 1 + self._length // 32]
        medians = np.sort(some)[:, some.shape[1] // 2]
        is_impulse = powers > self._impulse_limits(medians / math.log(2))[:, None]
        found = np.flatnonzero(is_impulse)[:, None]
        skirt = np.arange(-_IMPULSE_SKIRT_SAMPLES, _IMPULSE_SKIRT_SAMPLES + 1)
        is_impulse.put(found + skirt, True, mode="clip")
        return is_impulse

    def _impulse_limits(self, levels: NDArray[np.float32]) -> NDArray[np.float32]:
        """For each row, from the median level of the rows up to it, and of those from it on."""
        edge = _LEVEL_ROWS - 1
        padded = np.concatenate([levels[:edge], levels, levels[-edge:]])
        medians = np.sort(sliding_window_view(padded, _LEVEL_ROWS))[:, _LEVEL_ROWS // 2]
        ratio = _IMPULSE_RATIO * (1 + 4 / self._length)  # a short row gives a noisy level
        return ratio * np.maximum(medians[:-edge], medians[edge:])

    def _least_floor(self, store: Store) -> float:
        """Below this, a cell holds only what cancelling has left."""
        span = self._open_row, self._end_row
        received = store.input_energies(*span).mean()
        left = (
            store.energies(*span).mean()
            if self._cut is None
            else row_powers(self.uncut(store, *span))[0].mean()
        )
        energy = max(DYNAMIC_RANGE * received, _LEFT_OF_FRAMES * (received - left))
        return energy / self._length * self._size + 1e-30

    def _levels_if_alarming(self, store: Store) -> tuple[float, float] | None:
        """The highest cell and the floor, if enough sticks out of the rows that settle now."""
        samples = store.rows(self._open_row, self._end_row - self._window_rows).ravel()
        samples = samples[: len(samples) // self._size * self._size]
        if not len(samples):
            return None
        # Interference that is worth cutting lasts, so every other piece is enough to notice it.
        powers = _powers(self._spectra(samples.reshape(-1, self._size)[::2]))
        peak = float(powers.max())
        some = powers[:, self._band[:: len(self._band) // 8 + 1]].ravel()
        if peak < _ALARM_RATIO * np.partition(some, len(some) // 2)[len(some) // 2]:
            return None
        floors = self._floors(powers, self._least_floor(store))
        above = (powers * (powers > _ALARM_RATIO * floors)).sum(axis=0) @ self._weights
        is_alarming = above > _ALARM_SHARE * floors.sum() * len(self._band)
        return (peak, float(np.median(floors))) if is_alarming else None

    def _narrowband_part(self, rows: Samples, least_floor: float) -> Samples:
        hop = self._size // _OVERLAP
        padded = np.pad(rows.ravel(), (self._size, self._size + -rows.size % hop))
        spectra = self._spectra(sliding_window_view(padded, self._size)[::hop])
        powers = _powers(spectra)
        limits = _CUT_RATIO * self._floors(powers, least_floor)
        spectra[powers < np.maximum(limits, self._threshold)] = 0
        pieces = fft.ifft(spectra, overwrite_x=True).view(np.float32) * self._synthesis
        total = np.zeros((len(padded) // hop, 2 * hop), np.float32)
        for part, piece in enumerate(np.split(pieces, _OVERLAP, axis=1)):
            total[part : part + len(piece)] += piece
        return total.view(np.complex64).ravel()[self._size :][: rows.size].reshape(rows.shape)

    def _spectra(self, pieces: Samples) -> Samples:
        windowed = (pieces.view(np.float32) * self._analysis).view(np.complex64)
        return fft.fft(windowed, overwrite_x=True)

    def _floors(self, powers: NDArray[np.float32], least: float) -> NDArray[np.float32]:
        """The median of the band at each time, as a column."""
        cells = powers[:, self._band[:: 1 + len(self._band) // 64]]
        medians = np.partition(cells, cells.shape[1] // 2, axis=1)[:, cells.shape[1] // 2]
        return np.maximum(ndimage.uniform_filter1d(medians, 3), np.float32(least))[:, None]


def _powers(values: Samples) -> NDArray[np.float32]:
    squares = np.square(values.view(np.float32))
    return squares[..., ::2] + squares[..., 1::2]
