"""Signals that are made in chunks of their own, and handed out in pieces of any length."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Samples
from ..link_state import NO_SAMPLES

#: Long enough to be worth a NumPy call, and short enough to stay in the cache.
CHUNK_SAMPLES = 2**13


class ChunkedSource:
    """Reads an endless run of chunks. What it gives cannot depend on how much is asked at once."""

    def __init__(self, chunks: Iterator[Samples]) -> None:
        self._chunks = chunks
        self._rest = NO_SAMPLES

    def take(self, count: int) -> Samples:
        """The next samples, in a new array."""
        samples, filled = np.empty(count, np.complex64), 0
        while filled < count:
            if not len(self._rest):
                self._rest = next(self._chunks)
            part, self._rest = self._rest[: count - filled], self._rest[count - filled :]
            samples[filled : filled + len(part)] = part
            filled += len(part)
        return samples


def phasors(cycles: Floats) -> Samples:
    """exp(j2π · cycles), in single precision, which is enough once whole cycles are taken out."""
    angles = (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
    result = np.empty(len(angles), np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def tone(frequency: float, count: int, amplitude: float = 1.0) -> Samples:
    """In cycles per sample. It is the product of two short tones, which spares most sines."""
    width = math.isqrt(count) + 1
    cycles = frequency * np.arange(width)
    return np.outer(phasors(cycles * width) * amplitude, phasors(cycles)).ravel()[:count]
