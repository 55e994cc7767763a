"""What a block has made, but has had no room to write yet."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray


class OutputQueue:
    """Items for outputs of one rate, and tags, by their position since the stream began."""

    def __init__(self) -> None:
        self._pieces: deque[Sequence[NDArray[Any]]] = deque()
        self._tags: list[tuple[int, int, Any, Any, Any]] = []
        self._tag_order = itertools.count()
        self._written = 0

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def add(self, pieces: Sequence[NDArray[Any]]) -> None:
        """Takes a piece for each output."""
        if len(pieces[0]):
            self._pieces.append(pieces)

    def add_tag(self, position: int, key: Any, value: Any, source: Any) -> None:
        """`value` may be a function, which is given the position where the tag really lands."""
        heapq.heappush(self._tags, (position, next(self._tag_order), key, value, source))

    def write(self, outputs: Sequence[NDArray[Any]]) -> int:
        """Moves as many items as fit into `outputs`, and returns how many."""
        room, count = len(outputs[0]), 0
        while self._pieces and count < room:
            pieces = self._pieces.popleft()
            length = min(len(pieces[0]), room - count)
            for output, piece in zip(outputs, pieces, strict=False):
                target = output[count : count + length]
                target[...] = piece[:length].reshape(target.shape)
            if length < len(pieces[0]):
                self._pieces.appendleft([piece[length:] for piece in pieces])
            count += length
        self._written += count
        return count

    def take_tags(self, count: int, is_last: bool) -> Iterator[tuple[int, Any, Any, Any]]:
        """The tags of the `count` items just written: index among them, key, value and source.

        A tag that came late goes on the first of them. One past the stream's end goes on the last.
        """
        first = self._written - count
        while self._tags and (is_last or self._tags[0][0] < self._written):
            position, _, key, value, source = heapq.heappop(self._tags)
            index = min(max(position - first, 0), count - 1)
            yield index, key, value(first + index) if callable(value) else value, source
