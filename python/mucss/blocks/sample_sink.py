"""The end of a stream of samples, for a block whose other side is not a stream."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples
from ..radio.source_tags import TagReader
from ..recordings import Piece
from ..recordings.alignment import Aligner
from .base import Block

# A blocked sink is looked at every 250 ms. Radios deliver more often than that.
_PAUSE_S = 0.2


class SampleSink(Block):
    """Takes every sample, and learns of times, of overruns, of pauses, and of the stream's end.

    It has an input for each antenna, and keeps them in step. The shortest ends the stream.
    """

    def __init__(self, sample_rate: float, antennas: int = 1) -> None:
        super().__init__([np.complex64] * antennas, [], required_outputs=0)
        self._sample_rate, self._antennas = sample_rate, antennas
        self._takes_samples = True
        self._ask_for_long_calls()
        SampleSink._restart(self)

    def _receive(self, samples: Samples) -> None:
        """They are flat for one antenna, and [antenna, sample] for several."""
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
        self._readers = [TagReader(self._sample_rate) for _ in range(self._antennas)]
        self._tags = self._readers[0]  # the first input's clock is the block's
        self._aligner = Aligner(self._antennas, self._sample_rate)
        self._ended: set[int] = set()  # the inputs whose last sample the aligner has
        self._told_muted: set[int] = set()
        self._position = 0
        # None until samples come, and again once the pause after them has been told of.
        self._last_input_s: float | None = None

    def _resume(self, unread: Sequence[NDArray[Any]]) -> None:
        for port, samples in enumerate(unread):
            self._add(port, samples, [])
        self._pass_on()
        self._pause()  # with its input empty, the block is not called until more comes

    def _items_needed(self, waiting: Sequence[int], ended: Sequence[bool]) -> list[int]:
        has_paused = self._last_input_s is not None and (
            time.monotonic() - self._last_input_s > _PAUSE_S
        )
        awaited = [] if has_paused else self._aligner.starved()
        return [2 if port in awaited and not ended[port] else 0 for port in range(self._antennas)]

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        used = [0] * self._antennas
        for port in self._aligner.starved():
            # The scheduler calls a sink only while its inputs hold something, so one item stays.
            used[port] = max(len(inputs[port]) - 1, 0)
            samples = inputs[port] if ended[port] else inputs[port][:-1]
            self._add(port, samples, self.get_tags_in_window(port, 0, len(samples)))
            if ended[port]:
                self._ended.add(port)
        self._pass_on()
        if self._ended.intersection(self._aligner.starved()):
            self._end()
            self._finish()
            return [len(samples) for samples in inputs]
        if any(used):
            self._last_input_s = time.monotonic()
        else:
            self._pause()
            self._last_input_s = None
        return used

    def _add(self, port: int, samples: Samples, tags: Sequence[Any]) -> None:
        if self._antennas > 1:  # they may have to wait for another input's
            samples = samples.copy()
        for each, lost, time_ns in self._readers[port].split(samples, tags, self.nitems_read(port)):
            piece = Piece(each, lost or 0, time_ns=time_ns, follows_unknown_gap=lost is None)
            self._aligner.add(port, piece)

    def _pass_on(self) -> None:
        for piece in self._aligner.take():
            if piece.lost or piece.follows_unknown_gap:
                self._overrun(None if piece.follows_unknown_gap else piece.lost)
            if piece.time_ns is not None or piece.follows_unknown_gap:
                self._set_time(piece.time_ns)
            self._receive(piece.samples)
            self._position += piece.length
        for port in sorted(self._aligner.muted - self._told_muted):
            self._told_muted.add(port)
            self._tell(
                f"warning: input {port} lost samples, and its device keeps no time to say how "
                "many. It is out of step with the others, and is left out from here on"
            )
