"""What the flowgraph engine needs for a station with several antennas. Neither block is public."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.uplink import Uplink
from ..detection.demodulator import ArrayDemodulator, Demodulator
from ..link_state import Signal
from ..waveform import ChirpSet
from . import tags as link_tags
from .base import Block, vector_of
from .modulators import _ModulatorBlock


class UplinkBlock(_ModulatorBlock):
    """`multiuser_uplink`, as any one antenna hears it."""

    def __init__(self, stage: Uplink, chirps: ChirpSet) -> None:
        super().__init__(stage, chirps, len(stage.users), None)


class ArrayDemodulatorBlock(Block):
    """`multiuser_demodulator` with an input for each antenna, for a single run."""

    def __init__(self, stage: Demodulator | ArrayDemodulator, chirps: ChirpSet) -> None:
        super().__init__([np.complex64] * stage.antennas, [vector_of(np.uint8, len(stage.users))])
        self._stage, self._chirps = stage, chirps
        self._outputs_per_inputs = (1, chirps.samples_per_symbol)

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        # The inputs go on together, so that their link states come together.
        count = min((len(items) for items in inputs if len(items)), default=0)
        signals = [
            Signal(items[:count], link_tags.decode(self._tags(port, count), self._chirps))
            for port, items in enumerate(inputs)
        ]
        self._emit(self._stage.process(*signals).symbols)
        if all(ended) and count == max(map(len, inputs)):
            self._emit(self._stage.flush().symbols)
            self._finish()
        return [len(signal.samples) for signal in signals]

    def _tags(self, port: int, count: int) -> list[Any]:
        return sorted(self.gateway.get_tags_in_window(port, 0, count), key=lambda tag: tag.offset)
