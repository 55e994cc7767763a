"""The quasi-synchronous delay of one user's stream."""

import math

import numpy as np

from .._kernels import SegmentDelay
from ..arrays import Integers, Numbers, Samples, Seed
from ..link_state import ANY_USER, NO_SAMPLES, LinkStates, Signal, StateHistory, centres
from ..waveform import ChirpSet, require_chirp_set
from ..waveform.sampling import filter_reach
from .announcer import Announcer, Effect
from .delayed_output import DelayedOutput
from .offsets import Offsets, OffsetSchedule


class Delay:
    """Moves and rotates each symbol-long segment of a stream as `offsets` says.

    Where the delay steps, segments overlap or leave a gap, so none is dropped or repeated.
    Whatever a negative delay moves before the start of the stream is cut off.
    """

    def __init__(self, chirps: ChirpSet, offsets: Offsets, seed: Seed = None) -> None:
        self._chirps = require_chirp_set(chirps)
        self._symbol_length = chirps.samples_per_symbol
        self._schedule = OffsetSchedule(chirps, (ANY_USER,), offsets, seed)
        self.reset()

    def reset(self) -> None:
        self._schedule.reset()
        self._kernel = SegmentDelay(self._symbol_length, filter_reach(self._chirps))
        self._output = DelayedOutput(self._chirps, self._schedule)
        self._announcer = Announcer(self._symbol_length)
        self._history = StateHistory()
        self._partial_segment = NO_SAMPLES
        self._received = 0
        self._segments = 0

    @property
    def offsets(self) -> Offsets:
        return self._schedule.offsets

    def change_offsets(self, **settings: Numbers) -> None:
        self._output.change_offsets(**settings)

    def process(self, signal: Signal) -> Signal:
        self._history.forget_before(int(self._announcer.settled_until // self._symbol_length) - 1)
        self._received += len(signal.samples)
        self._history.add(self._schedule.until(math.ceil(self._received / self._symbol_length)))
        self._add(signal.samples)
        self._announcer.add_upstream(signal.states)
        states = self._announcer.advance(self._segments * self._symbol_length, self._effect_at)
        end = self._output.final_until(self._announcer.settled_until)
        return Signal(self._kernel.take(*self._output.advance(end)), states)

    def drain(self) -> Signal:
        """What else is final, for the end of a burst. The stream goes on."""
        if not self._segments:
            return Signal()
        end = self._output.drained_until(self._announcer.settled_until)
        return Signal(self._kernel.take(*self._output.advance(end)))

    def flush(self) -> Signal:
        self._add(np.zeros(-self._received % self._symbol_length, np.complex64))
        states = self._announcer.advance(self._received, self._effect_at, final=True)
        end = self._output.end(self._received)
        return Signal(self._kernel.take(*self._output.advance(end)), states)

    def moved(self, positions: Integers) -> Integers:
        """Where samples of the piece just processed come out."""
        delays = self._history.at(ANY_USER, positions // self._symbol_length)["delay"]
        return np.maximum(positions + np.floor(delays * self._symbol_length + 0.5), 0).astype(int)

    def _add(self, samples: Samples) -> None:
        if len(self._partial_segment):
            samples = np.concatenate([self._partial_segment, samples])
        count = len(samples) // self._symbol_length
        whole = count * self._symbol_length
        self._partial_segment = samples[whole:].copy()
        if count:
            states = self._history.at(ANY_USER, self._segments + np.arange(count))
            self._kernel.add(samples[:whole], states["delay"] * self._symbol_length, states["gain"])
            self._segments += count

    def _effect_at(self, incoming: LinkStates) -> Effect:
        states = self._history.at(ANY_USER, np.floor(centres(incoming)).astype(int))
        return Effect(states["delay"], states["gain"], 0.0)
