"""The block around one stream stage: it feeds the stage, flushes it, and carries its tags."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Integers
from ..link_state import NO_STATES, Signal
from ..waveform import ChirpSet
from . import tags as link_tags
from .base import SAMPLES_PER_CALL, Block


class StageBlock(Block):
    """By default, a block from samples to samples that leaves every tag where it is.

    Args:
        stage: Has `process`, `flush` and `reset`.
        chirps: Given if the stage reads or writes link states; without it they are plain tags.
    """

    def __init__(
        self,
        stage: Any,
        chirps: ChirpSet | None,
        input_type: Any = np.complex64,
        output_types: Sequence[Any] = (np.complex64,),
    ) -> None:
        super().__init__([input_type], output_types)
        self._stage = stage
        self._chirps = chirps
        self._consumed = 0
        if output_types[0] is np.complex64:
            # With the port given, GNU Radio does not report this on standard output.
            self.set_min_output_buffer(0, 2 * SAMPLES_PER_CALL)

    def _admit(self, items: NDArray[Any]) -> NDArray[Any]:
        """The leading items that one call takes."""
        return items[: 2 * SAMPLES_PER_CALL]

    def _process(self, items: NDArray[Any], tags: list[Any]) -> Any:
        states = link_tags.read_link_states(tags, self._chirps) if self._chirps else NO_STATES
        return self._stage.process(Signal(items, states))

    def _emit_result(self, result: Any) -> None:
        self._emit(result.samples)
        if self._chirps and len(result.states):
            for position, value in link_tags.encode(result.states, self._chirps):
                self._emit_tag(position, link_tags.LINK_STATE_KEY, value)

    def _output_positions(self, positions: Integers) -> Integers:
        """Where the tags on these input items go."""
        return positions

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        items = self._admit(inputs[0])
        if len(items):
            tags = sorted(self.get_tags_in_window(0, 0, len(items)), key=lambda tag: tag.offset)
            try:
                result = self._process(items, tags)
            except Exception:
                self._emit_result(self._stage.flush())  # what came before the fault is not lost
                raise
            self._emit_result(result)
            self._carry(tags)
            self._consumed += len(items)
        if ended[0] and len(items) == len(inputs[0]):
            self._emit_result(self._stage.flush())
            self._finish()
        return [len(items)]

    def _restart(self) -> None:
        self._stage.reset()
        self._consumed = 0

    def _carry(self, tags: list[Any]) -> None:
        if self._chirps:
            tags = [tag for tag in tags if not link_tags.is_link_state(tag)]
        if tags:
            within = np.array([tag.offset for tag in tags]) - self.nitems_read(0)
            positions = self._output_positions(self._consumed + within)
            for tag, position in zip(tags, positions.tolist(), strict=True):
                self._emit_tag(position, tag.key, tag.value, tag.srcid)
