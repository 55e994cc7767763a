"""The start of a stream of bursts, for a block whose other side is not a stream."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples
from ..errors import InputError
from ..packet.schedule import Schedule
from ..radio.burst_timer import BurstTimer
from ..radio.bursts import BUFFER_SAMPLES, BurstStream
from ..radio.clock import SOAPY_HAS_NO_TIME
from ..radio.timed_streams import TimedBursts
from .base import Block
from .timed_sink import timer_of

# The names by which gr-soapy's and gr-uhd's sinks are known in a flowgraph.
_SOAPY_SINK, _USRP_SINK = "sink", re.compile(r"usrp.sink")
_STORING_SINKS = re.compile(r"^(mucss_|vector_sink|file_sink|null_sink|tag_debug|probe_)|_sink_c$")


class Timing(NamedTuple):
    """As `packet_transmitter` takes them."""

    schedule: Schedule | None
    radio: Any
    clock_source: str | None
    time_source: str | None


class BurstSource(Block):
    """Sends bursts in the way that suits the sinks that it feeds."""

    def __init__(self, sample_rate: float, continuous: bool, timing: Timing) -> None:
        if timing.schedule and continuous:
            raise InputError(
                "timed frames have no zeros between them, so turn `continuous` off. "
                "To start a continuous stream on time, give the start time to `radio_sink`"
            )
        super().__init__([], [np.complex64])
        self._sample_rate, self._continuous, self._timing = sample_rate, continuous, timing
        self._timer: BurstTimer | None = None
        self.set_min_output_buffer(0, BUFFER_SAMPLES)
        BurstSource._restart(self)

    def late_bursts(self) -> int:
        """How many timed frames reached the USRP after their time, in whole or in part."""
        return self._timer.late_bursts() if self._timer else 0

    def _next_burst(self) -> Samples | None:
        """The samples of the next burst, or None if there is none for now."""
        raise NotImplementedError

    def _end_bursts(self) -> None:
        """Says that no burst follows the one being made."""
        self._stream.close()

    def _restart(self) -> None:
        # A timed one takes its place once the sinks are known.
        self._stream: BurstStream | TimedBursts = BurstStream(self._sample_rate, self._continuous)
        self._have_messages_ended = False

    def start(self) -> bool:
        self._knows_sinks = False  # the flowgraph may have been rewired
        return super().start()

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        if not self._knows_sinks:
            self._knows_sinks = True
            self._suit(self._scheduler.sink_names())
        if self.finished() and not self._continuous:
            self._have_messages_ended = True
            self.clear_finished()  # or the scheduler would end the block while a burst waits
        self._emit_tagged(*self._stream.next(self._burst_or_end))
        if self._stream.has_ended():
            self._finish()
        return []

    def _burst_or_end(self) -> Samples | None:
        burst = self._next_burst()
        if burst is None and self._have_messages_ended:
            self._end_bursts()
        return burst

    def _suit(self, sinks: set[str]) -> None:
        if not isinstance(self._stream, BurstStream):
            return
        has_usrp, has_soapy = any(map(_USRP_SINK.search, sinks)), _SOAPY_SINK in sinks
        others = sorted(sink for sink in sinks if not _STORING_SINKS.search(sink))
        # gr-soapy ignores `tx_eob`, so without zeros a burst's end would stay in the driver.
        self._stream.continuous = self._continuous or has_soapy
        self._stream.feeds_radio = bool(others) if self._continuous else has_usrp or has_soapy

        schedule, radio, *sources = self._timing
        if has_soapy and (schedule or any(sources)):
            raise InputError(f"this radio cannot time a burst: {SOAPY_HAS_NO_TIME}")
        if not self._timer and (any(sources) or (schedule and (has_usrp or radio is not None))):
            timer = timer_of(radio() if callable(radio) else radio)
            timer.clock.select(*sources)
            timer.clock.set_time()
            self._timer = timer
        if schedule:
            if others and not self._timer:
                self._tell(f"warning: {others[0]} is no USRP, and may ignore the frames' times")
            self._stream = TimedBursts(self._sample_rate, schedule, self._timer)
