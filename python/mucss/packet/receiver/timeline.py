"""The absolute time of a stream's samples, from the few of them whose time is known."""

import bisect
from typing import NamedTuple

from ...timestamps import duration_ns


class _Mark(NamedTuple):
    position: int
    time_ns: int | None
    sample_rate: float


class Timeline:
    """Each mark holds until the next, and time runs on from it at the mark's own sample rate.

    Args:
        sample_rate: The one by which frames' `time_s` is counted.
        memory_s: How long after its start a frame may yet be asked about.
    """

    def __init__(self, sample_rate: float, memory_s: float) -> None:
        self._rate, self._memory_samples = sample_rate, memory_s * sample_rate
        self._marks = [_Mark(0, None, sample_rate)]

    def mark(self, position: int, time_ns: int | None, sample_rate: float) -> None:
        del self._marks[: self._index_at(position - self._memory_samples)]
        self._marks.append(_Mark(position, time_ns, sample_rate))

    def time_ns_of(self, time_s: float, duration_s: float) -> int | None:
        """Of a frame's start."""
        # By its middle, as a frame that starts at a mark may be estimated to start just before.
        mark = self._marks[self._index_at((time_s + duration_s / 2) * self._rate)]
        if mark.time_ns is None:
            return None
        elapsed = time_s * self._rate - mark.position
        return mark.time_ns + duration_ns(elapsed, mark.sample_rate)

    def _index_at(self, position: float) -> int:
        return max(0, bisect.bisect(self._marks, position, key=lambda mark: mark.position) - 1)
