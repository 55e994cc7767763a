"""The output side of a stage that moves symbols in time: what is final, and where it ends."""

import math

import numpy as np

from ..arrays import Numbers
from ..waveform import ChirpSet
from ..waveform.sampling import filter_reach
from .offsets import OffsetSchedule


class DelayedOutput:
    """Tracks how far a sum of moved symbols is final: no symbol still to come can add to it."""

    def __init__(self, chirps: ChirpSet, schedule: OffsetSchedule) -> None:
        self._symbol_length = chirps.samples_per_symbol
        self._reach = filter_reach(chirps)
        self._schedule = schedule
        #: Samples handed over so far.
        self.position = 0

    def change_offsets(self, **settings: Numbers) -> None:
        committed = (self.position + self._reach) / self._symbol_length
        self._schedule.change(committed if self.position else 0, **settings)

    def final_until(self, input_position: float) -> int:
        """Where the output is final, when everything before `input_position` has been added."""
        earliest = input_position - self._schedule.advance * self._symbol_length
        return max(self.position, math.floor(earliest) - self._reach)

    def drained_until(self, input_position: float) -> int:
        """As `final_until`, but to the very sample if the delays are fixed and do not ring.

        `final_until` keeps a little back, so that delays can change at once, and so that the end
        of the stream has a sample for its link states.
        """
        fixed = self._schedule.fixed_delays
        if fixed is None:
            return self.final_until(input_position)
        shifts = fixed * self._symbol_length
        ringing = self._reach if np.abs(shifts - np.rint(shifts)).max() > 1e-6 else 0
        return max(self.position, math.floor(input_position + shifts.min() + 1e-6) - ringing)

    def end(self, input_length: int, echo_samples: int = 0) -> int:
        """Where the output ends.

        It keeps the filter's ringing and the echoes, and is no shorter than the input, so that
        adding it to other users' streams does not cut theirs. But it stops before the middle of
        the symbol after the last, which a receiver would take for one more.
        """
        if input_length == 0:
            return 0
        exact = input_length + self._schedule.latest_delays.max() * self._symbol_length
        rings = abs(exact - round(exact)) > 1e-6
        wanted = max(input_length, math.floor(exact) + self._reach if rings else round(exact))
        limit = math.ceil(exact + self._symbol_length / 2 - 1e-3) - 1
        return max(self.position, min(wanted + echo_samples, limit))

    def advance(self, end: int) -> tuple[int, int]:
        """Moves on to `end`, and returns the range of samples to take from the kernels."""
        begin, self.position = self.position, end
        return begin, end
