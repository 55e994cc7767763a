"""The latest bytes of a raw stream, for reading them again with other sample boundaries.

Nothing in a raw stream marks where a sample begins. So once it has lost or gained some bytes,
every later sample is misread. A *shift* undoes that: it is by how many bytes each sample begins
early, modulo a sample's size. Half a sample pairs each Q with the next I, which mirrors the
spectrum. Any other wrong shift puts a low byte in a high one's place, and gives garbage.
"""

import bisect

import numpy as np

from ..arrays import Floats, Samples
from .sample_formats import SampleFormat

# A stretch is judged in so many sections, by so many samples of each.
_SECTIONS, _SECTION_SAMPLES = 8, 256
# Garbage integers have a mean size of 0.5, and a signal at full scale has at most 0.64. Garbage
# floats have far wider exponents than any signal, but digital silence looks alike at each shift.
_INTEGER_MARGIN, _FLOAT_MARGIN = 1.5, 0.9
# Garbage floats are often zero or not finite. Both count as the widest exponent.
_WILD_VALUE = 1e38


class RawWindow:
    """Positions count whole samples from the stream's start.

    Attributes:
        start, end: Of the samples that it holds.
    """

    def __init__(self, sample_format: SampleFormat) -> None:
        self._format, self.sample_bytes = sample_format, sample_format.sample_bytes
        self.start = self.end = 0
        # By their first sample's position. One sample more is kept, into which a shift reaches.
        self._chunks = [(-1, sample_format.encode(np.zeros(1, np.complex64)))]

    def add(self, whole_samples: bytes) -> None:
        if whole_samples:
            self._chunks.append((self.end, whole_samples))
        self.end += len(whole_samples) // self.sample_bytes

    def forget_before(self, position: int) -> None:
        self.start = max(self.start, position)
        del self._chunks[: self._chunk_of(self.start - 1)]

    def read(self, first: int, end: int, shift: int) -> Samples:
        """Of these samples, those that it holds."""
        first, end = (min(max(each, self.start), self.end) for each in (first, end))
        data, size = bytearray(), self.sample_bytes
        for place, chunk in self._chunks[self._chunk_of(first - 1) : self._chunk_of(end - 1) + 1]:
            low, high = (max(0, (each - place) * size - shift) for each in (first, end))
            data += memoryview(chunk)[low:high]
        return self._format.decode(data)

    def other_pairing(self, shift: int) -> int:
        """The shift that reads the same values, and pairs them the other way."""
        return (shift + self.sample_bytes // 2) % self.sample_bytes

    def plausible_shifts(self, first: int, end: int, shift: int) -> set[int]:
        """Those that give other values than `shift` does, and somewhere no less sensible ones."""
        value_bytes = self.sample_bytes // 2
        others = [each for each in range(value_bytes) if each != shift % value_bytes]
        if not others or end - first < _SECTION_SAMPLES:
            return set()
        starts = np.linspace(first, end - _SECTION_SAMPLES, _SECTIONS, dtype=int)
        own, *sizes = (self._sizes(starts.tolist(), each) for each in [shift, *others])
        is_plausible = np.min(sizes, axis=0) < own * (
            _INTEGER_MARGIN if self._format.step else _FLOAT_MARGIN
        )
        best = {others[place] for place in np.argmin(sizes, axis=0)[is_plausible]}
        return best | {self.other_pairing(each) for each in best}

    def _chunk_of(self, position: int) -> int:
        return bisect.bisect(self._chunks, position, key=lambda chunk: chunk[0]) - 1

    def _sizes(self, starts: list[int], shift: int) -> Floats:
        """Of each section, the mean magnitude of integers, or of the exponents of floats."""
        sections = [self.read(start, start + _SECTION_SAMPLES, shift) for start in starts]
        values = np.array(sections).view(np.float32)
        if self._format.step:
            return np.abs(values).mean(axis=1)
        with np.errstate(invalid="ignore"):
            values = np.where(np.isfinite(values) & (values != 0), values, _WILD_VALUE)
        return np.abs(np.frexp(values)[1]).mean(axis=1)
