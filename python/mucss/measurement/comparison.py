"""Comparison of received symbols with a reference stream that may run ahead of them."""

from collections import deque

import numpy as np

from ..arrays import Symbols

_ONES_IN_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(1, np.uint8)


def bit_errors(received: Symbols, sent: Symbols) -> Symbols:
    """The number of wrong bits in each symbol."""
    wrong = received ^ sent
    is_binary = wrong.max(initial=0) <= 1  # the common case, which spares a slow look-up
    return wrong if is_binary else np.take(_ONES_IN_BYTE, wrong)


#: An endless reference would fill any queue, so past this it is left to wait in its buffer.
MAX_LEAD_BYTES = 2**26


class _SymbolQueue:
    """Rows of symbols, first in and first out."""

    def __init__(self, num_streams: int) -> None:
        self._num_streams = num_streams
        self._pieces: deque[Symbols] = deque()
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def push(self, rows: Symbols) -> None:
        if len(rows):
            self._pieces.append(rows.copy())
            self._rows += len(rows)

    def pop(self, count: int) -> Symbols:
        self._rows -= count
        taken = [np.empty((0, self._num_streams), np.uint8)]
        while count:
            piece = self._pieces.popleft()
            if len(piece) > count:
                self._pieces.appendleft(piece[count:])
            taken.append(piece[:count])
            count -= len(taken[-1])
        return np.concatenate(taken)


class ReferenceChecker:
    """Holds whichever stream is ahead until the other catches up."""

    def __init__(self, num_streams: int) -> None:
        self._queues = (_SymbolQueue(num_streams), _SymbolQueue(num_streams))
        self._max_rows = MAX_LEAD_BYTES // num_streams

    def is_full(self, stream: int) -> bool:
        """Whether stream 0 (received) or 1 (reference) is as far ahead as it should get."""
        return len(self._queues[stream]) >= self._max_rows

    def process(self, received: Symbols, reference: Symbols) -> Symbols:
        """The wrong bits in each symbol that can now be compared."""
        self._queues[0].push(received)
        self._queues[1].push(reference)
        count = min(len(queue) for queue in self._queues)
        return bit_errors(self._queues[0].pop(count), self._queues[1].pop(count))
