"""The sink that `radio_sink` gives for a USRP that keeps time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..errors import InputError
from ..packet.schedule import Schedule
from ..radio import Radio
from ..radio.burst_timer import BurstTimer
from ..radio.clock import SOAPY_HAS_NO_TIME
from ..radio.timed_streams import TimedPassage
from .base import SAMPLES_PER_CALL, Block

# The timers of the sinks that are running, by their blocks' names.
_running: dict[str, BurstTimer] = {}


class TimedSink(gr.hier_block2):
    """gr-uhd's sink behind a block that times its stream. It has that sink's methods too.

    Attributes:
        usrp: gr-uhd's sink.
    """

    def __init__(self, radio: Radio, schedule: Schedule | None) -> None:
        samples, nothing = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        super().__init__("mucss_timed_sink", samples, nothing)
        self.usrp, self.timer = radio.block, radio.timer
        self._timing = timing(radio, schedule)
        self.connect(self, self._timing, self.usrp)

    @property
    def error(self) -> Exception | None:
        """The exception that ended the run, or None."""
        return self._timing.error

    def late_bursts(self) -> int:
        """How many timed bursts reached the radio after their time, in whole or in part."""
        return self.timer.late_bursts()

    def __getattr__(self, name: str) -> Any:
        is_usrps = name != "usrp" and not hasattr(self._impl, name) and "usrp" in vars(self)
        return getattr(self.usrp, name) if is_usrps else super().__getattr__(name)


class timing(Block):
    """Passes a stream on through a `TimedPassage`, and ends when the radio has played it."""

    def __init__(self, radio: Radio, schedule: Schedule | None) -> None:
        super().__init__([np.complex64], [np.complex64])
        self._settings = radio.sample_rate, schedule, radio.timer
        self.set_min_output_buffer(0, 2 * SAMPLES_PER_CALL)
        self._restart()

    def start(self) -> bool:
        _running[self.symbol_name()] = self._settings[2]
        return super().start()

    def stop(self) -> bool:
        _running.pop(self.symbol_name(), None)
        return super().stop()

    def _restart(self) -> None:
        self._passage: TimedPassage | None = None

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        passage = self._passage = self._passage or TimedPassage(*self._settings)
        if len(samples := inputs[0]):
            shift = passage.position - self.nitems_read(0)
            found = self.get_tags_in_window(0, 0, len(samples))
            tags = [(tag.offset + shift, tag.key, tag.value) for tag in found]
            return [self._emit_tagged(*passage.process(samples, tags))]
        if not self._emit_tagged(*passage.flush()) and passage.has_played():
            self._finish()
        return [0]


def timer_of(sink: Any) -> BurstTimer:
    """The timer for a USRP's sink; for None, that of the one `TimedSink` that is running."""
    if isinstance(sink, TimedSink):
        return sink.timer
    if hasattr(sink, "get_time_last_pps"):
        return BurstTimer(sink)
    if hasattr(sink, "get_hardware_time"):
        raise InputError(f"this radio cannot time a burst: {SOAPY_HAS_NO_TIME}")
    if sink is None and len(timers := list(_running.values())) == 1:
        return timers[0]
    raise InputError(
        "timed frames need their USRP's clock: give the transmitter that sink as `radio`, "
        "unless it is the only `radio_sink` with a time source"
    )
