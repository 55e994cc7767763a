"""The uplink: many users' symbols as the one signal that the ground station hears."""

import numpy as np

from .._kernels import Superposer
from ..arrays import Numbers, Seed, Symbols
from ..waveform import ChirpSet, Users, require_chirp_set
from .delayed_output import DelayedOutput
from .link_state import Signal, filter_reach
from .modulator import check_symbols
from .offsets import Offsets, OffsetSchedule


class Uplink:
    """The sum of a Modulator and a Delay for each active user, without filtering every symbol."""

    def __init__(
        self, chirps: ChirpSet, active: Users, offsets: Offsets, seed: Seed = None
    ) -> None:
        self._chirps = require_chirp_set(chirps)
        self.users = chirps.active_users(active)
        self._schedule = OffsetSchedule(chirps, self.users, offsets, seed)
        self.reset()

    def reset(self) -> None:
        self._schedule.reset()
        self._kernel = Superposer(self._chirps.waveforms(self.users), filter_reach(self._chirps))
        self._output = DelayedOutput(self._chirps, self._schedule)

    @property
    def offsets(self) -> Offsets:
        return self._schedule.offsets

    def change_offsets(self, **settings: Numbers) -> None:
        self._output.change_offsets(**settings)

    def process(self, symbols: Symbols) -> Signal:
        """Takes rows of one symbol per active user."""
        check_symbols(symbols, self._chirps.order, self._schedule.next_symbol)
        states = self._schedule.until(self._schedule.next_symbol + len(symbols))
        if len(states):
            by_place = states.copy()
            by_place["user"] = np.arange(len(states)) % len(self.users)
            self._kernel.announce(by_place)
        self._kernel.add(symbols)
        end = self._output.final_until(self._nominal_length)
        return Signal(self._output.take(self._kernel, end), states)

    def flush(self) -> Signal:
        return Signal(self._output.take(self._kernel, self._output.end(self._nominal_length)))

    @property
    def _nominal_length(self) -> int:
        return self._schedule.next_symbol * self._chirps.samples_per_symbol
