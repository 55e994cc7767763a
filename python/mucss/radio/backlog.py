"""The queue between a radio and whoever reads it."""

import threading
from collections import deque

import numpy as np

from ..arrays import Samples
from ..link_state import NO_SAMPLES
from ..recordings import Piece

MAX_PIECE_SAMPLES = 2**17


class Backlog:
    """Samples on their way from the radio's thread, which never waits, to the reader's.

    When it is full it drops samples until it is half empty: a few long gaps spoil fewer frames
    than many short ones.

    Attributes:
        has_overflowed: Whether it has ever dropped any.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity, self._size, self._lost = capacity, 0, 0
        self._pieces: deque[Piece] = deque()
        self._changed = threading.Condition()
        self._is_dropping = self.has_overflowed = False

    def add_gap(self, num_samples: int) -> None:
        self._lost += num_samples

    def add(self, samples: Samples) -> None:
        piece = Piece(samples, self._lost)
        with self._changed:
            limit = self._capacity // 2 if self._is_dropping else self._capacity
            self._is_dropping = self._size >= limit
            if self._is_dropping:
                self._lost += piece.length
                self.has_overflowed = True
            else:
                self._pieces.append(piece)
                self._size, self._lost = self._size + piece.length, 0
                self._changed.notify()

    def take(self, timeout_s: float) -> Piece:
        """The oldest samples, as far as the next gap; none if the time runs out."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._pieces, timeout_s):
                return Piece(NO_SAMPLES)
            run = [self._pieces.popleft()]
            length = run[0].length
            while self._pieces and not self._pieces[0].lost and length < MAX_PIECE_SAMPLES:
                run.append(self._pieces.popleft())
                length += run[-1].length
            self._size -= length
            share = min(self._size / self._capacity, 1.0)
        return Piece(np.hstack([piece.samples for piece in run]), run[0].lost, backlog=share)
