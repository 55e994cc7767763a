"""The two ends of a stream of samples, for blocks whose other side is not a stream."""

import re
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples
from ..radio.bursts import BUFFER_SAMPLES, BurstStream
from ..radio.overruns import OverrunFinder
from .base import Block

# A blocked sink is looked at every 250 ms. Radios deliver more often than that.
_PAUSE_S = 0.2

# The names by which gr-soapy's and gr-uhd's sinks are known in a flowgraph.
_SOAPY_SINK = "sink"
_RADIO_SINKS = re.compile(r"^sink$|usrp.sink")
_STORING_SINKS = re.compile(r"^(mucss_|vector_sink|file_sink|null_sink|tag_debug|probe_)|_sink_c$")


class BurstSource(Block):
    """Sends a `BurstStream`, suited to the sinks that it feeds."""

    def __init__(self, sample_rate: float, continuous: bool) -> None:
        super().__init__([], [np.complex64])
        self._sample_rate, self._continuous = sample_rate, continuous
        self.set_min_output_buffer(0, BUFFER_SAMPLES)
        BurstSource._restart(self)

    def _next_burst(self) -> Samples | None:
        """The samples of the next burst, or None if there is none for now."""
        raise NotImplementedError

    def _end_bursts(self) -> None:
        """Says that no burst follows the one being made."""
        self._stream.close()

    def _restart(self) -> None:
        self._stream = BurstStream(self._sample_rate, self._continuous)

    def start(self) -> bool:
        self._knows_sinks = False  # the flowgraph may have been rewired
        return super().start()

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        if not self._knows_sinks:
            self._suit(self._scheduler.sink_names())
        samples, tags = self._stream.next(self._burst_or_end)
        for tag in tags:
            self._emit_tag(*tag)
        self._emit(samples)
        if self._stream.has_ended():
            self._finish()
        return []

    def _suit(self, sinks: set[str]) -> None:
        self._knows_sinks = True
        # gr-soapy ignores `tx_eob`, so without zeros a burst's end would stay in the driver.
        self._stream.continuous = self._continuous or _SOAPY_SINK in sinks
        if self._continuous:
            self._stream.feeds_radio = not all(map(_STORING_SINKS.search, sinks))
        else:
            self._stream.feeds_radio = any(map(_RADIO_SINKS.search, sinks))

    def _burst_or_end(self) -> Samples | None:
        burst = self._next_burst()
        if burst is None and not self._continuous and self.finished():
            self._end_bursts()  # the source of the messages has ended
        return burst


class SampleSink(Block):
    """Takes every sample, and learns of overruns, of pauses, and of the stream's end."""

    def __init__(self, sample_rate: float) -> None:
        super().__init__([np.complex64], [], required_outputs=0)
        self._sample_rate = sample_rate
        SampleSink._restart(self)

    def _receive(self, samples: Samples) -> None:
        raise NotImplementedError

    def _overrun(self, lost: int | None) -> None:
        """Samples are missing here: `lost` of them, or None if the device does not say."""
        raise NotImplementedError

    def _pause(self) -> None:
        """No samples have come for a while."""

    def _end(self) -> None:
        """The last sample has been received."""

    def _restart(self) -> None:
        self._overruns = OverrunFinder(self._sample_rate)
        self._position = 0
        # None until samples come, and again once the pause after them has been told of.
        self._last_input_s: float | None = None

    def _resume(self, unread: Sequence[NDArray[Any]]) -> None:
        self._pass_on(unread[0], [])
        self._pause()  # with its input empty, the block is not called until more comes

    def _items_needed(self, waiting: Sequence[int], ended: Sequence[bool]) -> list[int]:
        # The scheduler calls a sink only while its input holds something, so one item stays back.
        has_paused = self._last_input_s is not None and (
            time.monotonic() - self._last_input_s > _PAUSE_S
        )
        return [0 if ended[0] or has_paused else 2]

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        samples = inputs[0] if ended[0] else inputs[0][:-1]
        if len(samples):
            self._pass_on(samples, self.get_tags_in_window(0, 0, len(samples)))
            self._last_input_s = time.monotonic()
        elif not ended[0]:
            self._pause()
            self._last_input_s = None
        if ended[0]:
            self._end()
            self._finish()
        return [len(samples)]

    def _pass_on(self, samples: Samples, tags: Sequence[Any]) -> None:
        for stretch in self._overruns.split(samples, tags, self.nitems_read(0)):
            if stretch.lost != 0:
                self._overrun(stretch.lost)
            self._receive(stretch.samples)
            self._position += len(stretch.samples)
