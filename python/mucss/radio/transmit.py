"""Sends a program's bursts through a radio."""

import contextlib
import queue
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from gnuradio import gr

from ..arrays import Samples
from ..errors import InputError
from ..link_state import NO_SAMPLES
from ..recordings import IDLE_S
from .bursts import BUFFER_SAMPLES, BurstStream
from .device import Radio
from .flowgraph import STALL_S, running

# Silence before a transmission, in which the radio settles.
_LEAD_S = 0.02
_QUEUED_BURSTS = 4
_WORK_DONE = -1


class _QueueSource(gr.sync_block):
    def __init__(self, stream: BurstStream, lead_samples: float) -> None:
        super().__init__("mucss_queue_source", [], [np.complex64])
        self.set_min_output_buffer(0, BUFFER_SAMPLES)
        self._stream, self._lead_samples, self._unsent = stream, lead_samples, NO_SAMPLES
        #: None ends the stream.
        self.bursts: queue.Queue[Samples | None] = queue.Queue(_QUEUED_BURSTS)

    def work(self, inputs: Sequence[Samples], outputs: Sequence[Samples]) -> int:
        if not len(self._unsent):
            if self._stream.has_ended():
                return _WORK_DONE
            self._unsent, tags = self._stream.next(self._next_burst)
            for position, key, value in tags:
                self.add_item_tag(0, position, key, value)
        count = min(len(self._unsent), len(outputs[0]))
        outputs[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _next_burst(self) -> Samples | None:
        if self._stream.position >= self._lead_samples:
            with contextlib.suppress(queue.Empty):
                if (burst := self.bursts.get_nowait()) is not None:
                    return burst
                self._stream.close()
        return None


@contextlib.contextmanager
def transmitting(radio: Radio, sample_rate: float) -> Iterator[Callable[[Samples], None]]:
    """Gives a function that sends a burst, and waits while the radio is busy.

    Leaving waits until the last burst is on the air. An exception stops the radio at once.
    """
    stream = BurstStream(sample_rate, continuous=True, paced=True)
    source = _QueueSource(stream, _LEAD_S * sample_rate)
    with running(source, radio.block) as flowgraph:

        def while_radio_plays() -> Iterator[None]:
            written, progress_s = -1, 0.0
            while flowgraph.is_alive():
                if (now_written := source.nitems_written(0)) != written:
                    written, progress_s = now_written, time.monotonic()
                if time.monotonic() - progress_s > STALL_S:
                    raise InputError(f"the device has taken no samples for {STALL_S:g} s")
                yield
            if not stream.has_ended():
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
