"""Turns the frames that the loop is done with into what the user gets, and counts the rest."""

from collections import Counter, deque

from ..frame import Frame
from .incoming import Incoming

# Frames that say the same within this many symbols are one frame and its echo.
_SAME_FRAME_ROWS = 16


class Reporter:
    """Gives each frame once.

    Args:
        start_s: The time of row 0.

    Attributes:
        counts: Under the names of `ReceiverCounts`.
        unknown_versions: Of frames that were skipped.
    """

    def __init__(self, start_s: float, symbol_rate: float) -> None:
        self._start_s, self._symbol_rate = start_s, symbol_rate
        self.counts: Counter[str] = Counter()
        self.unknown_versions: set[int] = set()
        # The good frames' starts and contents, by preamble and header, and in order of age.
        self._given: dict[object, list[tuple[float, object]]] = {}
        self._ages: deque[tuple[float, object]] = deque()

    def report(self, frame: Incoming, scale: float) -> Frame | None:
        """`scale` is what the stream was multiplied by."""
        self.counts["candidates"] += 1
        if frame.header is None or not (frame.header_is_sure or frame.is_decoded):
            self.counts["bad_headers"] += 1
            return None
        version = (frame.contents if frame.is_decoded and frame.contents else frame.header).version
        if version != frame.coder.version:
            self.unknown_versions.add(version)
            return None
        if not (frame.contents and (frame.is_decoded or frame.is_complete)):
            return None
        key = frame.preamble, frame.header
        for start, contents in self._given.get(key, ()):
            is_near = abs(start - frame.start) < _SAME_FRAME_ROWS
            if is_near and (contents == frame.contents or not frame.is_decoded):
                return None
        if frame.is_decoded:
            self._given.setdefault(key, []).append((frame.start, frame.contents))
            self._ages.append((frame.start, key))
        self.counts["frames" if frame.is_decoded else "bad_crcs"] += 1
        return frame.describe(self._start_s, self._symbol_rate, scale)

    def forget_before(self, row: int) -> None:
        """No more frames will be found that start before `row`."""
        while self._ages and self._ages[0][0] < row - _SAME_FRAME_ROWS:
            _, key = self._ages.popleft()
            del self._given[key][0]
            if not self._given[key]:
                del self._given[key]
