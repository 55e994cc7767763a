"""The one place that deals with GNU Radio's scheduler: buffers, errors, lifetime, end of input."""

import heapq
import itertools
import sys
import threading
import traceback
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .._scheduler import SchedulerView
from ..errors import InputError
from .lifetime import keep_alive

WORK_DONE = -1

#: A call into Python costs as much as some 10^5 samples of work, so calls are made this long.
SAMPLES_PER_CALL = 2**17


def vector_of(dtype: type, length: int) -> Any:
    """A port type. GNU Radio takes a vector of one for the plain type; NumPy does not."""
    return dtype if length == 1 else (dtype, (length,))


class Block(gr.basic_block):
    """A block that may give any amount of output for a piece of input.

    Subclasses implement `_step`, which reads input and calls `_emit`. The output waits here until
    the scheduler has room, so no symbol is too long for a buffer. All outputs have one rate.

    Attributes:
        error: The exception that ended the run, or None.
    """

    def __init__(
        self, inputs: Sequence[Any], outputs: Sequence[Any], required_outputs: int = 1
    ) -> None:
        out_signature = gr.py_io_signature(required_outputs, len(outputs), outputs)
        super().__init__(f"mucss_{type(self).__name__}", list(inputs), out_signature)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.error: Exception | None = None
        # Held while the block works, and by the setters, which other threads call.
        self._lock = threading.RLock()
        self._scheduler = SchedulerView(self.symbol_name())
        self._tag_order = itertools.count()
        self._has_worked = False
        if any(kind is np.complex64 for kind in inputs) and outputs:
            # This has no other effect here than to size the buffer upstream for long calls.
            self.set_relative_rate(1, SAMPLES_PER_CALL)
        self._clear_output()
        keep_alive(self, self._scheduler)

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        """Emits output, and returns how many items of each input it has used.

        `ended` marks the inputs whose last items these are. The arrays are the scheduler's own
        buffers, so whatever is kept of them must be copied.
        """
        raise NotImplementedError

    def _restart(self) -> None:
        """Prepares for a new stream, when the flowgraph is run again."""
        raise NotImplementedError

    def _items_needed(self, waiting: Sequence[int], ended: Sequence[bool]) -> list[int]:
        """How many items each input must hold before `_step` has something to do."""
        return [0 if has_ended else 1 for has_ended in ended]

    def _emit(self, *pieces: NDArray[Any]) -> None:
        """Queues a piece for each output."""
        if len(pieces[0]):
            self._pending.append(pieces)

    def _emit_tag(self, position: int, key: Any, value: Any, source: Any = pmt.PMT_F) -> None:
        """Queues a tag for every output."""
        heapq.heappush(self._pending_tags, (position, next(self._tag_order), key, value, source))

    def _waiting_messages(self, port: Any) -> Iterator[Any]:
        """Those that the scheduler has not handed over yet. At the end of a run it may never."""
        while (message := self._scheduler.pop_message(pmt.symbol_to_string(port))) is not None:
            yield pmt.deserialize_str(message)

    def _tell(self, message: str) -> None:
        # Not GNU Radio's logger, which writes to standard output, where users' data may go.
        print(f"{self.alias()}: {message}", file=sys.stderr, flush=True)

    def _finish(self) -> None:
        """Ends the block once its queued output has gone."""
        self._finished = True

    def start(self) -> bool:
        # Counters at zero mean new buffers. After lock() and unlock() the stream goes on.
        counter = self.nitems_read if self._scheduler.inputs() else self.nitems_written
        with self._lock:
            if self._has_worked and counter(0) == 0:
                self._has_worked, self.error = False, None
                self._clear_output()
                self._restart()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._pending or self._finished or not ninputs:
            return [0] * ninputs
        return self._items_needed(*zip(*self._scheduler.inputs(), strict=True))

    def general_work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        if not (self._pending or self._finished):
            status = zip(inputs, self._scheduler.inputs(), strict=True)
            ended = [done and waiting == len(items) for items, (waiting, done) in status]
            try:
                with self._lock:
                    self._has_worked = True
                    for port, count in enumerate(self._step(inputs, ended)):
                        self.consume(port, count)
            except Exception as error:  # raised into the scheduler, it would hang the flowgraph
                self._fail(error)
        if self._pending and outputs:
            return self._deliver(outputs)
        self._pending.clear()
        return WORK_DONE if self._finished else 0

    def _clear_output(self) -> None:
        self._pending: deque[Sequence[NDArray[Any]]] = deque()
        self._pending_tags: list[tuple[int, int, Any, Any, Any]] = []
        self._delivered = 0
        self._finished = False

    def _deliver(self, outputs: list[NDArray[Any]]) -> int:
        room, count = min(len(output) for output in outputs), 0
        while self._pending and count < room:
            pieces = self._pending.popleft()
            length = min(len(pieces[0]), room - count)
            for output, piece in zip(outputs, pieces, strict=False):
                target = output[count : count + length]
                target[...] = piece[:length].reshape(target.shape)
            if length < len(pieces[0]):
                self._pending.appendleft([piece[length:] for piece in pieces])
            count += length
        self._deliver_tags(len(outputs), count)
        self._delivered += count
        return count

    def _deliver_tags(self, ports: int, count: int) -> None:
        is_last = self._finished and not self._pending
        while self._pending_tags and (
            is_last or self._pending_tags[0][0] < self._delivered + count
        ):
            position, _, key, value, source = heapq.heappop(self._pending_tags)
            within = min(max(position - self._delivered, 0), count - 1)
            for port in range(ports):
                self.add_item_tag(port, self.nitems_written(port) + within, key, value, source)

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, InputError):
            traceback.print_exception(error)
        self._tell(str(error))
        # The traceback's frames hold views of buffers that are about to be freed.
        self.error = error.with_traceback(None)
        self._finish()
