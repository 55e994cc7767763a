"""Keeps the streams of several antennas in step, whatever each of them loses."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..timestamps import duration_ns
from .piece import Piece


class Aligner:
    """Joins streams that start together. What one of them has lost is dropped from all.

    Time and frequency are the first stream's. Positions count lost samples too.

    Attributes:
        ends: The position that each stream has reached.
        muted: The streams that a gap of unknown length has put out of step. They give zeros.
    """

    def __init__(self, num_streams: int, sample_rate: float | None) -> None:
        self._queues: list[deque[tuple[int, Piece]]] = [deque() for _ in range(num_streams)]
        self._sample_rate, self._position = sample_rate, 0
        self._time: tuple[int, int] | None = None  # a position and its time, yet to be passed on
        self.ends = [0] * num_streams
        self.muted: set[int] = set()

    def starved(self) -> list[int]:
        """The streams that the others wait for. Feeding only these keeps the queues short."""
        return [stream for stream, queue in enumerate(self._queues) if not queue]

    def add(self, stream: int, piece: Piece) -> None:
        start = self.ends[stream] + piece.lost
        self.ends[stream] = start + piece.length
        if piece.length:
            self._queues[stream].append((start, piece))

    def take(self) -> Iterator[Piece]:
        """What all the streams have."""
        while all(self._queues):
            heads = [queue[0] for queue in self._queues]
            start = max(self._position, *(place for place, _ in heads))
            end = min(place + piece.length for place, piece in heads)
            for queue, (place, piece) in zip(self._queues, heads, strict=True):
                if place + piece.length == end:
                    queue.popleft()
            place, first = heads[0]
            if place >= self._position and first.time_ns is not None:
                self._time = place, first.time_ns
            if start < end:
                yield self._joined(heads, start, end)

    def _joined(self, heads: list[tuple[int, Piece]], start: int, end: int) -> Piece:
        in_step = set(range(len(heads))) - self.muted
        begun = {stream for stream in in_step if heads[stream][0] >= self._position}
        slipped = {stream for stream in begun if heads[stream][1].follows_unknown_gap}
        if slipped != in_step:  # a gap in all at once is one radio's, and equally long in each
            self.muted |= slipped
        rows = [piece.samples[..., start - place : end - place] for place, piece in heads]
        for stream in self.muted:
            rows[stream] = np.zeros_like(rows[stream])
        lost, self._position = start - self._position, end
        return Piece(
            np.vstack(rows) if len(rows) > 1 else rows[0],
            lost,
            heads[0][1].frequency_hz,
            self._take_time_ns(start),
            follows_unknown_gap=slipped == in_step,
        )

    def _take_time_ns(self, position: int) -> int | None:
        if self._time is None:
            return None
        (place, time_ns), self._time = self._time, None
        if self._sample_rate is None:
            return time_ns if place == position else None
        return time_ns + duration_ns(position - place, self._sample_rate)
