"""The two ends of a stream of samples, for blocks whose other side is not a stream."""

import re
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..arrays import Samples
from .base import Block
from .overruns import Overrun, OverrunFinder
from .playout import Playout

_SILENCE = np.zeros(2**13, np.complex64)
_WAIT_S, _PACING_WAIT_S = 0.001, 0.02
# A blocked sink is looked at every 250 ms. Radios deliver more often than that.
_PAUSE_S = 0.2

_START_OF_BURST, _END_OF_BURST = pmt.intern("tx_sob"), pmt.intern("tx_eob")
_BURST_LENGTH = pmt.intern("packet_len")

# The names by which gr-soapy's and gr-uhd's sinks are known in a flowgraph.
_SOAPY_SINK = "sink"
_RADIO_SINKS = re.compile(r"^sink$|usrp.sink")
_STORING_SINKS = re.compile(r"^(mucss_|vector_sink|file_sink|null_sink|tag_debug|probe_)|_sink_c$")


class BurstSource(Block):
    """Sends whole bursts, with the tags `tx_sob`, `packet_len` and `tx_eob`.

    Between bursts it sends zeros if `continuous`, and otherwise nothing. A stream into a radio
    ends only when the radio has played the last burst.

    Args:
        paced: Keeps the zeros just ahead of the clock, so that a burst does not wait behind a
            full queue. The radio must then run at `sample_rate` exactly.
    """

    def __init__(self, sample_rate: float, continuous: bool, paced: bool = False) -> None:
        super().__init__([], [np.complex64])
        self._sample_rate, self._continuous, self._paced = sample_rate, continuous, paced
        # Long enough for few calls, and short enough that a burst does not wait behind zeros.
        self.set_min_output_buffer(0, 8 * len(_SILENCE))
        BurstSource._restart(self)

    def _next_burst(self) -> Samples | None:
        """The samples of the next burst, or None if there is none for now."""
        raise NotImplementedError

    def _end_bursts(self) -> None:
        """Says that no burst follows the one being made."""
        self._is_closing = True

    def _restart(self) -> None:
        self._playout = Playout(self._sample_rate)
        self._position = 0
        self._is_closing = False

    def start(self) -> bool:
        self._sinks: set[str] | None = None  # the flowgraph may have been rewired
        return super().start()

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        if self._sinks is None:
            self._sinks = self._scheduler.sink_names()
        burst = None if self._is_closing else self._next_burst()
        if burst is not None:
            self._send_burst(burst)
        elif not self._continuous and self.finished():  # the source of the messages has ended
            self._end_bursts()

        if self._is_closing and (
            not self._may_feed_radio(self._sinks) or self._playout.has_played_bursts()
        ):
            self._finish()
        elif burst is None:
            self._wait(self._sinks)
        return []

    def _may_feed_radio(self, sinks: set[str]) -> bool:
        if self._continuous:
            return not all(map(_STORING_SINKS.search, sinks))
        return any(map(_RADIO_SINKS.search, sinks))

    def _wait(self, sinks: set[str]) -> None:
        if self._is_closing:
            if not self._playout.wants_closing_silence():
                time.sleep(len(_SILENCE) / self._sample_rate)
            self._send_silence()  # in every call, or the scheduler may end the block
        elif self._paced:
            if not self._playout.wants_paced_silence():
                time.sleep(_PACING_WAIT_S)
            # After a call that gives nothing, the scheduler would pause for 250 ms.
            self._send_silence(len(_SILENCE) if self._playout.wants_paced_silence() else 1)
        elif self._continuous or _SOAPY_SINK in sinks:
            # gr-soapy ignores `tx_eob`, so without zeros a burst's end would stay in the driver.
            self._send_silence()
        else:
            time.sleep(_WAIT_S)  # the scheduler may call again at once

    def _send_burst(self, burst: Samples) -> None:
        self._emit_tag(self._position, _START_OF_BURST, pmt.PMT_T)
        self._emit_tag(self._position, _BURST_LENGTH, pmt.from_long(len(burst)))
        self._position += len(burst)
        self._emit_tag(self._position - 1, _END_OF_BURST, pmt.PMT_T)
        self._emit(burst)
        self._playout.add_burst(len(burst))

    def _send_silence(self, num_samples: int = len(_SILENCE)) -> None:
        self._position += num_samples
        self._emit(_SILENCE[:num_samples])
        self._playout.add_silence(num_samples)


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
        self._pass_on(unread[0])
        self._pause()  # with its input empty, the block is not called until more comes

    def _items_needed(self, waiting: Sequence[int], ended: Sequence[bool]) -> list[int]:
        # The scheduler calls a sink only while its input holds something, so one item stays back.
        has_paused = self._last_input_s is not None and (
            time.monotonic() - self._last_input_s > _PAUSE_S
        )
        return [0 if ended[0] or has_paused else 2]

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        samples = inputs[0] if ended[0] else inputs[0][:-1]
        first = self._position
        for overrun in self._find_overruns(len(samples)):
            self._pass_on(samples[self._position - first : overrun.position - first])
            self._overrun(overrun.lost)
        if len(samples):
            self._pass_on(samples[self._position - first :])
            self._last_input_s = time.monotonic()
        elif not ended[0]:
            self._pause()
            self._last_input_s = None
        if ended[0]:
            self._end()
            self._finish()
        return [len(samples)]

    def _pass_on(self, samples: Samples) -> None:
        if len(samples):
            self._receive(samples)
            self._position += len(samples)

    def _find_overruns(self, num_samples: int) -> list[Overrun]:
        # The scheduler's own counter may start again when the flowgraph is unlocked.
        shift = self._position - self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, num_samples)
        return self._overruns.find((tag.offset + shift, tag) for tag in tags)
