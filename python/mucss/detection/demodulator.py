"""Demodulation of some users of a stream, with a choice of detector."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from ..arrays import Floats, Integers, Numbers, Symbols
from ..channel.offsets import check_offset
from ..link_state import ANY_USER, LinkStates, Signal, StateHistory, carrier_phase, link_states
from ..waveform import ChirpSet, Users, check_table_size, require_chirp_set
from .catalogue import JOINT_ROUNDS, check_detector

#: For the packet receiver, which makes a kernel from (waveforms, filter reach, soft).
DETECTORS: dict[str, Callable[..., Any]] = {
    "joint": partial(_kernels.JointDetector, rounds=JOINT_ROUNDS)
}


class Decisions(NamedTuple):
    """Rows of one symbol per user, and of their bits' log-likelihood ratios if asked for."""

    symbols: Symbols
    llrs: NDArray[np.float32]


class Demodulator:
    """Decides each active user's symbols, aligned to that user.

    It follows the link states that come with the signal, except in what `known` fixes:
    `delays`, `phases`, `amplitudes` or `frequencies`, as in `Offsets`.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        active: Users = "all",
        detector: str = "matched",
        soft: bool = False,
        ebn0_db: float | None = None,
        **known: Numbers | None,
    ) -> None:
        self._chirps = require_chirp_set(chirps)
        self.users = chirps.active_users(active)
        self._detector = check_detector(detector, chirps, len(self.users), soft)
        check_table_size(chirps, len(self.users))
        self._soft = bool(soft)
        self._noise_variance = self._variance_of(ebn0_db)
        self._known: dict[str, Floats] = {}
        self._set_known(known)
        # The last entry, which ANY_USER indexes, stays -1 like those of inactive users.
        self._place_of_user = np.full(chirps.num_users + 1, -1)
        self._place_of_user[list(self.users)] = np.arange(len(self.users))
        self.reset()

    def reset(self) -> None:
        self._kernel = self._detector.make_kernel(self._chirps, self.users, self._soft)
        self._kernel.set_noise_variance(self._noise_variance)
        self._history = StateHistory(link_states(0, np.arange(len(self.users))))
        self._announce(self._history.states)
        self._rows = 0
        self._first_recent_row = 0

    def set_ebn0_db(self, ebn0_db: float | None) -> None:
        self._noise_variance = self._variance_of(ebn0_db)
        self._kernel.set_noise_variance(self._noise_variance)

    def change_known(self, **known: Numbers | None) -> None:
        """From the next undecided symbol on. None returns a quantity to the link states."""
        self._set_known(known)
        self._announce(self._history.states)

    def process(self, signal: Signal) -> Decisions:
        self._first_recent_row = self._rows
        if len(signal.states):
            states = self._by_place(signal.states)
            self._history.forget_before(self._rows)
            self._history.add(states)
            self._announce(states)
        return self._count(*self._kernel.push(signal.samples))

    def flush(self) -> Decisions:
        return self._count(*self._kernel.flush())

    def rows_at(self, positions: Integers) -> Integers:
        """The output rows that samples of the piece just processed belong to.

        With several users it is the row that they would have with no delay.
        """
        length = self._chirps.samples_per_symbol
        if len(self.users) > 1:
            return positions // length
        earliest = self._with_known(self._history.states)["delay"].min()
        rows = np.arange(self._first_recent_row, int(positions.max() / length - earliest) + 2)
        delays = self._with_known(self._history.at(0, rows))["delay"]
        starts = np.maximum.accumulate(np.floor((rows + delays) * length + 0.5))
        passed = np.searchsorted(starts, positions, side="right")
        return self._first_recent_row + np.maximum(passed - 1, 0)

    def _variance_of(self, ebn0_db: float | None) -> float:
        return 0.0 if ebn0_db is None else self._chirps.noise_variance(ebn0_db)

    def _set_known(self, known: dict[str, Numbers | None]) -> None:
        for name, values in known.items():
            if values is None:
                self._known.pop(name, None)
            else:
                self._known[name] = check_offset(self._chirps, name, values, len(self.users))

    def _by_place(self, states: LinkStates) -> LinkStates:
        """The active users' states, with each user's place in `users` for its index."""
        unlabelled = states["user"] == ANY_USER
        copies = np.where(unlabelled, len(self.users), self._place_of_user[states["user"]] >= 0)
        result = np.repeat(states, copies)
        places = self._place_of_user[result["user"]]
        places[places < 0] = np.tile(np.arange(len(self.users)), np.count_nonzero(unlabelled))
        result["user"] = places
        return result

    def _with_known(self, states: LinkStates) -> LinkStates:
        if not self._known:
            return states
        states = states.copy()
        known = {name: values[states["user"]] for name, values in self._known.items()}
        states["delay"] = known.get("delays", states["delay"])
        states["frequency"] = known.get("frequencies", states["frequency"])
        phases = np.angle(states["gain"])
        if "phases" in known:
            phases = carrier_phase(
                known["phases"], states["frequency"], states["symbol"], states["delay"]
            )
        states["gain"] = known.get("amplitudes", np.abs(states["gain"])) * np.exp(1j * phases)
        return states

    def _announce(self, states: LinkStates) -> None:
        self._kernel.announce(self._with_known(states))

    def _count(self, symbols: Symbols, llrs: NDArray[np.float32]) -> Decisions:
        self._rows += len(symbols)
        return Decisions(symbols, llrs)
