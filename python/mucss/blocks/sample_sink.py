"""The end of a stream of samples, for a block whose other side is not a stream."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples
from ..radio.source_tags import TagReader
from .base import Block

# A blocked sink is looked at every 250 ms. Radios deliver more often than that.
_PAUSE_S = 0.2


class SampleSink(Block):
    """Takes every sample, and learns of times, of overruns, of pauses, and of the stream's end."""

    def __init__(self, sample_rate: float) -> None:
        super().__init__([np.complex64], [], required_outputs=0)
        self._sample_rate = sample_rate
        SampleSink._restart(self)

    def _receive(self, samples: Samples) -> None:
        raise NotImplementedError

    def _overrun(self, lost: int | None) -> None:
        """Samples are missing here: `lost` of them, or None if the device does not say."""
        raise NotImplementedError

    def _set_time(self, time_ns: int | None) -> None:
        """The next sample's time by the radio's clock; None if it is no longer known."""
        raise NotImplementedError

    def _pause(self) -> None:
        """No samples have come for a while."""

    def _end(self) -> None:
        """The last sample has been received."""

    def _restart(self) -> None:
        self._tags = TagReader(self._sample_rate)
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
        for stretch in self._tags.split(samples, tags, self.nitems_read(0)):
            if stretch.lost != 0:
                self._overrun(stretch.lost)
            if stretch.time_ns is not None or stretch.lost is None:
                self._set_time(stretch.time_ns)
            self._receive(stretch.samples)
            self._position += len(stretch.samples)
