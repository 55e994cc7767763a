"""A spectrogram of a stream of any length, in a fixed amount of memory."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from ..arrays import Floats, Samples

MAX_COLUMNS = 2048

_MIN_BINS = 128
_VALUES_PER_BATCH = 2**19


class Spectrogram:
    """Welch's method, with a Hann window that moves by `hop` samples, in columns of time.

    At first each window has a column to itself. Whenever the columns run out, neighbours are
    merged, so the stream's length need not be known, and every sample still counts.

    Attributes:
        position: How many samples have passed, skipped ones included.
    """

    def __init__(self, window_samples: int, hop: int, max_columns: int = MAX_COLUMNS) -> None:
        window = signal.get_window("hann", window_samples)
        # Scaled so that a tone of magnitude 1 reads 0 dB.
        self._window = (window / window.sum()).astype(np.float32)
        self._hop, self._bins = hop, max(_MIN_BINS, window_samples + window_samples % 2)
        self._sums = np.zeros((max_columns, self._bins))
        self._counts = np.zeros(max_columns, np.int64)
        self._column_samples = hop
        self._waiting = np.zeros(0, np.complex64)
        self.position = 0

    def add(self, samples: Samples) -> None:
        step = max(1, _VALUES_PER_BATCH // self._bins) * self._hop
        for first in range(0, len(samples), step):
            self._add_batch(samples[first : first + step])

    def skip(self, count: int) -> None:
        """Leaves a gap, which no window spans."""
        if count:
            self.position += count
            self._waiting = self._waiting[:0]

    @property
    def has_columns(self) -> bool:
        return bool(self._counts.any())

    def powers(self) -> tuple[Floats, int]:
        """The mean power by column and by rising frequency, and the samples in a column.

        A column without a window of finite samples is NaN.
        """
        self._make_room(self.position - 1)
        used = -(-self.position // self._column_samples)
        with np.errstate(invalid="ignore"):
            means = self._sums[:used] / self._counts[:used, None]
        return fft.fftshift(means, axes=1), self._column_samples

    def _add_batch(self, samples: Samples) -> None:
        first = self.position - len(self._waiting)
        self._waiting = np.concatenate([self._waiting, samples])
        self.position += len(samples)
        if len(self._waiting) < len(self._window):
            return
        windows = sliding_window_view(self._waiting, len(self._window))[:: self._hop]
        self._waiting = self._waiting[len(windows) * self._hop :]
        with np.errstate(over="ignore", invalid="ignore"):
            powers = np.abs(fft.fft(windows * self._window, self._bins)) ** 2
        is_finite = np.isfinite(powers).all(axis=1)
        powers[~is_finite] = 0

        centres = first + len(self._window) // 2 + self._hop * np.arange(len(windows))
        self._make_room(centres[-1])
        columns, starts = np.unique(centres // self._column_samples, return_index=True)
        self._sums[columns] += np.add.reduceat(powers, starts, dtype=float)
        self._counts[columns] += np.add.reduceat(is_finite, starts, dtype=np.int64)

    def _make_room(self, position: int) -> None:
        while position // self._column_samples >= len(self._counts):
            for values in (self._sums, self._counts):
                half = len(values) // 2
                values[:half] = values[0::2] + values[1::2]
                values[half:] = 0
            self._column_samples *= 2
