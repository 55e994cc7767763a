"""The two ends of a stream of samples, for blocks whose other side is not a stream."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples
from .base import Block

_IDLE_SAMPLES = 2**13
_IDLE_WAIT_S = 0.001


class BurstSource(Block):
    """Sends whole bursts. Between them it sends zeros if `continuous`, and otherwise nothing."""

    def __init__(self, continuous: bool) -> None:
        super().__init__([], [np.complex64])
        self._continuous = continuous
        # Long enough for few calls, and short enough that a burst does not wait behind zeros.
        self.set_min_output_buffer(0, 8 * _IDLE_SAMPLES)

    def _next_burst(self) -> Samples | None:
        """None if there is none for now."""
        raise NotImplementedError

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        burst = self._next_burst()
        if burst is not None:
            self._emit(burst)
        elif self._continuous and not self._finished:
            self._emit(np.zeros(_IDLE_SAMPLES, np.complex64))
        else:
            time.sleep(_IDLE_WAIT_S)  # the scheduler would call again at once
        return []


class SampleSink(Block):
    """Takes every sample, and learns which are the last."""

    def __init__(self) -> None:
        super().__init__([np.complex64], [], required_outputs=0)

    def _receive(self, samples: Samples, is_last: bool) -> None:
        raise NotImplementedError

    def _items_needed(self, waiting: Sequence[int], ended: Sequence[bool]) -> list[int]:
        return [0 if ended[0] else 2]

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        # The scheduler stops a sink whose input has ended and is empty, so one item stays back.
        samples = inputs[0] if ended[0] else inputs[0][:-1]
        self._receive(samples, ended[0])
        if ended[0]:
            self._finish()
        return [len(samples)]
