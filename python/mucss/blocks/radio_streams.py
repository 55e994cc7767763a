"""Runs a radio's flowgraph in the background, so that a command can treat it like a file."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gnuradio import gr

from ..arrays import Samples
from ..errors import InputError
from .radios import Radio
from .streams import BurstSource, SampleSink

# Silence around a transmission: the radio settles, and its own buffers empty of the last frame.
_LEAD_S, _TAIL_S = 0.02, 0.25
_POLL_S = 0.1
_STALL_S = 10.0
_QUEUED_PIECES = 256


class _QueueSource(BurstSource):
    def __init__(self) -> None:
        super().__init__(continuous=True)
        #: None ends the stream.
        self.bursts: queue.Queue[Samples | None] = queue.Queue(4)

    def _next_burst(self) -> Samples | None:
        with contextlib.suppress(queue.Empty):
            if (burst := self.bursts.get_nowait()) is not None:
                return burst
            self._finish()
        return None


class _QueueSink(SampleSink):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: queue.Queue[Samples] = queue.Queue(_QUEUED_PIECES)

    def _receive(self, samples: Samples, is_last: bool) -> None:
        # If the reader falls behind, samples are dropped, as the radio itself would.
        with contextlib.suppress(queue.Full):
            self.pieces.put(samples.copy(), timeout=_POLL_S)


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
    """Gives a function that sends a burst, and waits while the radio is busy."""
    source = _QueueSource()
    with _running(source, radio.block) as flowgraph:

        def send(burst: Samples | None) -> None:
            while flowgraph.is_alive():
                with contextlib.suppress(queue.Full):
                    return source.bursts.put(burst, timeout=_POLL_S)
            raise InputError("the device stopped taking samples")

        send(np.zeros(round(_LEAD_S * sample_rate), np.complex64))
        yield send
        send(np.zeros(round(_TAIL_S * sample_rate), np.complex64))
        send(None)
        flowgraph.join()


@contextlib.contextmanager
def receiving(radio: Radio) -> Iterator[Iterator[Samples]]:
    """Gives the radio's samples, without end."""
    sink = _QueueSink()
    radio.block.set_min_output_buffer(0, 2**18)

    def pieces() -> Iterator[Samples]:
        while True:
            try:
                yield sink.pieces.get(timeout=_STALL_S)
            except queue.Empty:
                raise InputError(f"the device has given no samples for {_STALL_S:g} s") from None

    with _running(radio.block, sink):
        yield pieces()
