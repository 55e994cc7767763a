"""Runs a radio's flowgraph in the background, so that a command can treat it like a file."""

import contextlib
import queue
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gnuradio import gr

from ..arrays import Samples
from ..errors import InputError
from ..link_state import NO_SAMPLES
from ..recordings import IDLE_S, Piece
from .overruns import GapEstimator
from .radios import Radio
from .streams import BurstSource, SampleSink

# Silence before a transmission, in which the radio settles.
_LEAD_S = 0.02
_STALL_S = 10.0
_QUEUED_BURSTS = 4
#: How far a reader may fall behind a radio: 64 MiB, or 4 s at 2 MS/s.
MAX_BACKLOG_SAMPLES = 2**23
_MAX_PIECE_SAMPLES = 2**17


class _QueueSource(BurstSource):
    def __init__(self, sample_rate: float) -> None:
        super().__init__(sample_rate, continuous=True, paced=True)
        #: None ends the stream.
        self.bursts: queue.Queue[Samples | None] = queue.Queue(_QUEUED_BURSTS)

    def has_sent_all(self) -> bool:
        return self._is_closing and self._playout.has_played_bursts()

    def _next_burst(self) -> Samples | None:
        if self._position >= _LEAD_S * self._sample_rate:
            with contextlib.suppress(queue.Empty):
                if (burst := self.bursts.get_nowait()) is not None:
                    return burst
                self._end_bursts()
        return None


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
        with self._changed:
            limit = self._capacity // 2 if self._is_dropping else self._capacity
            self._is_dropping = self._size >= limit
            if self._is_dropping:
                self._lost += len(samples)
                self.has_overflowed = True
            else:
                self._pieces.append(Piece(samples, self._lost))
                self._size, self._lost = self._size + len(samples), 0
                self._changed.notify()

    def take(self, timeout_s: float) -> Piece:
        """The oldest samples, as far as the next gap; none if the time runs out."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._pieces, timeout_s):
                return Piece(NO_SAMPLES)
            run = [self._pieces.popleft()]
            length = len(run[0].samples)
            while self._pieces and not self._pieces[0].lost and length < _MAX_PIECE_SAMPLES:
                run.append(self._pieces.popleft())
                length += len(run[-1].samples)
            self._size -= length
        return Piece(np.concatenate([piece.samples for piece in run]), run[0].lost)


class _BacklogSink(SampleSink):
    def __init__(self, sample_rate: float) -> None:
        super().__init__(sample_rate)
        self.backlog = Backlog(MAX_BACKLOG_SAMPLES)
        self.has_estimated = False
        self._estimator = GapEstimator(sample_rate)
        # The samples after a gap of unknown length wait here while it is measured.
        self._held: list[Samples] | None = None
        self._release_s = 0.0

    def _receive(self, samples: Samples) -> None:
        now_s = time.monotonic()
        self._estimator.add(len(samples), now_s)
        if self._held is None:
            self.backlog.add(samples.copy())
        else:
            self._held.append(samples.copy())
            if now_s >= self._release_s:
                self._release()

    def _overrun(self, lost: int | None) -> None:
        self._release()
        if lost is None:
            self._estimator.begin_gap()
            self._held, self._release_s = [], time.monotonic() + GapEstimator.WATCH_S
        else:
            self.backlog.add_gap(lost)

    def _pause(self) -> None:
        self._release()

    def _release(self) -> None:
        if self._held:
            self.has_estimated = True
            self.backlog.add_gap(self._estimator.gap_samples())
            for samples in self._held:
                self.backlog.add(samples)
            self._held = None


@contextlib.contextmanager
def _running(source: Any, sink: Any) -> Iterator[threading.Thread]:
    """Gives a thread that lives as long as the flowgraph runs."""
    flowgraph = gr.top_block()
    flowgraph.connect(source, sink)
    flowgraph.start()
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    try:
        yield waiter
    finally:
        flowgraph.stop()
        waiter.join(_STALL_S)


@contextlib.contextmanager
def transmitting(radio: Radio, sample_rate: float) -> Iterator[Callable[[Samples], None]]:
    """Gives a function that sends a burst, and waits while the radio is busy.

    Leaving waits until the last burst is on the air. An exception stops the radio at once.
    """
    source = _QueueSource(sample_rate)
    with _running(source, radio.block) as flowgraph:

        def while_radio_plays() -> Iterator[None]:
            written, progress_s = -1, 0.0
            while flowgraph.is_alive():
                if (now_written := source.nitems_written(0)) != written:
                    written, progress_s = now_written, time.monotonic()
                if time.monotonic() - progress_s > _STALL_S:
                    raise InputError(f"the device has taken no samples for {_STALL_S:g} s")
                yield
            if not source.has_sent_all():
                raise InputError("the device stopped before it had sent every frame")

        def send(burst: Samples | None) -> None:
            for _ in while_radio_plays():
                with contextlib.suppress(queue.Full):
                    source.bursts.put(burst, timeout=IDLE_S)
                    break

        yield send
        send(None)
        for _ in while_radio_plays():
            flowgraph.join(IDLE_S)


def _to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def receiving(radio: Radio, warn: Callable[[str], None] = _to_stderr) -> Iterator[Iterator[Piece]]:
    """Gives the radio's samples, without end. `warn` is told, once each, the causes of gaps."""
    sink = _BacklogSink(radio.sample_rate)
    radio.block.set_min_output_buffer(0, 2 * _MAX_PIECE_SAMPLES)
    warned: set[str] = set()

    def warn_once(message: str) -> None:
        if message not in warned:
            warned.add(message)
            warn(f"warning: {message}")

    def pieces() -> Iterator[Piece]:
        idle_s = 0.0
        while idle_s < _STALL_S:
            piece = sink.backlog.take(IDLE_S)
            idle_s = 0.0 if len(piece.samples) else idle_s + IDLE_S
            if sink.backlog.has_overflowed:
                warn_once(
                    "the receiver cannot keep up with the radio, and drops samples. "
                    "Lower --sample-rate or --symbol-rate"
                )
            if piece.lost and sink.has_estimated:
                warn_once(
                    "the device keeps no time, so its gaps are timed by this computer's clock"
                )
            yield Piece(piece.samples, piece.lost, radio.centre_hz)
        raise InputError(f"the device has given no samples for {_STALL_S:g} s")

    with _running(radio.block, sink):
        yield pieces()
