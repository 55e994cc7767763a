"""Follows frames' carrier phase, frequency, delay and clock, and turns them into link states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._kernels import Estimate, Measurement
from ...arrays import Samples, Symbols
from ...link_state import LinkStates
from ...waveform import ChirpSet
from ...waveform.sampling import filter_reach

#: The samples of some rows start this many rows before the first, and end as far after the last.
MARGIN_ROWS = 3


class FrameRows(NamedTuple):
    """Which symbols of a frame some rows of the stream hold."""

    user: int
    #: The one in row 0; negative if the frame starts later.
    first_symbol: int
    #: The rows in which it is heard.
    begin: int
    end: int


def link_states_of(frames: Sequence[FrameRows], estimates: Sequence[Estimate]) -> LinkStates:
    return _kernels.frame_link_states(frames, estimates, MARGIN_ROWS)


class Tracker:
    """Cancels known symbols, and corrects the estimates by what remains."""

    def __init__(self, chirps: ChirpSet) -> None:
        self._waveforms = chirps.waveforms(range(chirps.num_users))
        self.reach = filter_reach(chirps)
        steps = np.angle(self._waveforms[..., 1:] * self._waveforms[..., :-1].conj())
        powers = np.abs(self._waveforms[..., 1:]) ** 2
        #: Each waveform's mean frequency, in radians per symbol.
        self.turn_rates = (
            np.average(steps, axis=2, weights=powers).astype(float) * chirps.samples_per_symbol
        )

    def waveforms_of(self, frames: Sequence[FrameRows]) -> Samples:
        return self._waveforms[[frame.user for frame in frames]]

    def cancel(
        self,
        samples: Samples,
        frames: Sequence[FrameRows],
        states: LinkStates,
        symbols: Symbols,
        weights: Samples,
    ) -> Samples:
        """Subtracts in place, and returns each symbol's remainder relative to its gain."""
        return _kernels.cancel(
            samples, self.waveforms_of(frames), self.reach, states, symbols, weights
        )

    def measure(
        self,
        frames: Sequence[FrameRows],
        priors: Sequence[Estimate],
        used: Sequence[Estimate],
        symbols: Symbols,
        remainders: Samples,
    ) -> list[Measurement]:
        """Updates `priors` by the remainders that cancelling with `used` has left."""
        return _kernels.measure_frames(frames, priors, used, self.turn_rates, symbols, remainders)
