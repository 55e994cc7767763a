"""Demodulation of some users of a stream, with a choice of detector."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from ..arrays import Complexes, Floats, Integers, Numbers, Symbols
from ..channel.offsets import check_offset
from ..errors import InputError
from ..link_state import (
    NO_SAMPLES,
    UNLABELLED,
    LinkStates,
    Signal,
    StateHistory,
    carrier_phase,
    join_paths,
    link_states,
    split_paths,
)
from ..waveform import ChirpSet, Users, check_table_size, require_chirp_set
from .catalogue import DetectorSource, check_detector
from .combining import Lineup, Whitener

_NEVER = np.iinfo(np.int64).max


class Decisions(NamedTuple):
    """Rows of one symbol per user, and of their bits' log-likelihood ratios if asked for."""

    symbols: Symbols
    llrs: NDArray[np.float32]


class Demodulator:
    """Decides each active user's symbols, aligned to that user.

    It follows the link states that come with the signal, except in what `known` fixes:
    `delays`, `phases`, `amplitudes` or `frequencies`, as in `Offsets`. Those replace a state's own
    values, and its paths stay as they are relative to them.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        active: Users = "all",
        detector: DetectorSource = "matched",
        soft: bool = False,
        ebn0_db: float | None = None,
        antennas: int = 1,
        **known: Numbers | None,
    ) -> None:
        self._chirps = require_chirp_set(chirps)
        self.users = chirps.active_users(active)
        self._detector = check_detector(detector, chirps, len(self.users), soft)
        check_table_size(chirps, len(self.users))
        if soft and antennas > 1:
            raise InputError("soft output is for one antenna")
        self._soft, self.antennas = bool(soft), antennas
        self._noise_variance = self._variance_of(ebn0_db)
        self._known: dict[str, Floats] = {}
        self._set_known(known)
        self._place_of_user = np.full(chirps.num_users, -1)  # -1 for inactive users
        self._place_of_user[list(self.users)] = np.arange(len(self.users))
        self.reset()

    def reset(self) -> None:
        self._kernel = self._detector.make_kernel(
            self._chirps, self.users, self._soft, self.antennas
        )
        self._kernel.set_noise_variance(self._noise_variance)
        self._histories = [
            StateHistory(link_states(0, np.arange(len(self.users)))) for _ in range(self.antennas)
        ]
        self._history = self._histories[0]  # all have the same delays
        self._announce_history()
        # By user index: the stream position of an active user's first state of its own.
        self._labelled_from = np.where(self._place_of_user >= 0, _NEVER, 0)
        self._rows = 0
        self._first_recent_row = 0

    def set_ebn0_db(self, ebn0_db: float | None) -> None:
        self._noise_variance = self._variance_of(ebn0_db)
        self._kernel.set_noise_variance(self._noise_variance)

    def change_known(self, **known: Numbers | None) -> None:
        """From the next undecided symbol on. None returns a quantity to the link states."""
        self._set_known(known)
        self._announce_history()

    def process(self, *signals: Signal) -> Decisions:
        """Takes equally many samples of each antenna."""
        self._first_recent_row = self._rows
        samples = []
        for antenna, signal in enumerate(signals):
            samples.append(signal.samples)
            if len(signal.states):
                states, history = self._by_place(signal.states), self._histories[antenna]
                history.forget_before(self._rows)
                history.add(states)
                self._kernel.announce(self._with_known(states), antenna)
        return self._count(*self._kernel.push(samples))

    def flush(self) -> Decisions:
        return self._count(*self._kernel.flush())

    @property
    def looks_ahead(self) -> bool:
        """Whether it waits for later symbols. If not, it decides each as soon as it has arrived."""
        return isinstance(self._kernel, _kernels.JointDetector)

    def peek(self) -> Decisions:
        """What `flush` would return now, if it `looks_ahead`. The stream goes on undisturbed."""
        if isinstance(self._kernel, _kernels.JointDetector):
            return Decisions(*self._kernel.copy().flush())
        return Decisions(*self._kernel.push([NO_SAMPLES] * self.antennas))

    def symbol_ends(self, row: int) -> Floats:
        """The stream positions at which an undecided row ends: one for each user and each path."""
        rows, ends = np.array([row]), []
        for place in range(len(self.users)):
            delay = self._with_known(self._history.at(place, rows))["delay"]
            ends += [delay, delay + self._history.paths_at(place, rows).rows["delay"]]
        return (row + 1 + np.concatenate(ends)) * self._chirps.samples_per_symbol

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
        if self._labelled_from.max() == _NEVER:
            # Backwards, so that each user's first state is written last. Negative users land in
            # the spare entries at the end.
            firsts = np.full(len(self._labelled_from) - UNLABELLED, _NEVER)
            firsts[states["user"][::-1]] = states["sample"][::-1]
            np.minimum(self._labelled_from, firsts[:UNLABELLED], out=self._labelled_from)
        if states["user"].min() < 0:
            states = self._copied_to_each_user(states)
        places = self._place_of_user[states["user"]]
        if (places == states["user"]).all():
            return states
        active = np.flatnonzero(places >= 0)
        result = states.take(active)
        result["user"] = places[active]
        return result

    def _copied_to_each_user(self, states: LinkStates) -> LinkStates:
        """With each state that names no user replaced by one for each user that it holds for."""
        states, paths = split_paths(states)
        is_shared = states["user"] < 0
        copies = np.repeat(np.arange(len(states)), np.where(is_shared, len(self.users), 1))
        users = states["user"][copies]
        is_unlabelled = users == UNLABELLED
        users[is_shared[copies]] = np.tile(self.users, np.count_nonzero(is_shared))
        holds = ~is_unlabelled | (states["sample"][copies] < self._labelled_from[users])
        states = states.take(copies[holds])
        states["user"] = users[holds]
        return join_paths(states, paths.take(copies[holds]))

    def _with_known(self, states: LinkStates) -> LinkStates:
        if not self._known:
            return states
        states, paths = split_paths(states.copy())
        known = {name: values[states["user"]] for name, values in self._known.items()}
        if "delays" in known:
            # After a stock Delay, a known delay may be the total, whole symbols included. It then
            # counts from the symbols' numbers as they were sent.
            excess = known["delays"] - states["delay"]
            is_total = np.abs(excess - states["moved"]) < np.abs(excess)
            states["symbol"] -= is_total * states["moved"]
            states["delay"] = known["delays"]
        states["frequency"] = known.get("frequencies", states["frequency"])
        phases = np.angle(states["gain"])
        if "phases" in known:
            phases = carrier_phase(
                known["phases"], states["frequency"], states["symbol"], states["delay"]
            )
        states["gain"] = known.get("amplitudes", np.abs(states["gain"])) * np.exp(1j * phases)
        return join_paths(states, paths)

    def _announce_history(self) -> None:
        for antenna, history in enumerate(self._histories):
            states = join_paths(history.states, history.paths)
            self._kernel.announce(self._with_known(states), antenna)

    def _count(self, symbols: Symbols, llrs: NDArray[np.float32]) -> Decisions:
        self._rows += len(symbols)
        return Decisions(symbols, llrs)


class ArrayDemodulator:
    """A Demodulator for antennas whose streams come in unequal pieces, and hold interferers.

    Args:
        covariance: Of noise and interferers, by [antenna, antenna], over the noise's variance.
            Detectors that solve a linear system null the interferers by it; matched filters do not.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        active: Users,
        covariance: Complexes,
        detector: DetectorSource,
        ebn0_db: float | None,
        **known: Numbers | None,
    ) -> None:
        self.antennas = len(covariance)
        self._demodulator = Demodulator(
            chirps, active, detector, False, ebn0_db, self.antennas, **known
        )
        self.users = self._demodulator.users
        self._lineup = Lineup(self.antennas)
        is_white = np.array_equal(covariance, np.eye(self.antennas))
        nulls = self._demodulator.looks_ahead and not is_white
        self._whitener = Whitener(covariance) if nulls else None

    def process(self, *signals: Signal) -> Decisions:
        return self._decide(self._lineup.process(signals))

    def flush(self) -> Decisions:
        rest, last = self._decide(self._lineup.flush()), self._demodulator.flush()
        return Decisions(np.vstack([rest.symbols, last.symbols]), last.llrs)

    def _decide(self, signals: Sequence[Signal]) -> Decisions:
        return self._demodulator.process(
            *(self._whitener.process(signals) if self._whitener else signals)
        )
