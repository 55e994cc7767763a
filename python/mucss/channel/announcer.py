"""Carries link states through a channel stage, adding that stage's effect to them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats
from ..link_state import (
    NO_STATES,
    UNLABELLED,
    LinkStates,
    Paths,
    StateHistory,
    centres,
    join_paths,
    join_states,
    link_states,
)
from .paths import cascade


class Effect(NamedTuple):
    """What a stage does to symbols that pass through it. Only a dispersive one has `paths`."""

    delay: Floats | float
    gain: Complexes
    frequency: Floats | float
    paths: Paths | None = None


#: A stage's effect on consecutive symbols of one user, given the state in which each comes in.
EffectAt = Callable[[LinkStates], Effect]


class Announcer:
    """Follows each user whose states come from upstream, and UNLABELLED until the first do.

    Args:
        samples_per_symbol: Of the stream.
        batch_symbols: States are announced together for this many symbols. A stage that changes
            every symbol needs fewer tags that way, but must hold its output back for as long.
    """

    def __init__(self, samples_per_symbol: int, batch_symbols: int = 1) -> None:
        self._samples_per_symbol = samples_per_symbol
        self._batch_symbols = batch_symbols
        self._followers: dict[int, _Follower] = {}
        self._unlabelled: _Follower | None = _Follower(UNLABELLED, 0)
        self._unlabelled.upstream.add(link_states(0, UNLABELLED))
        # The input time of the first state from upstream, in symbols. A stock Delay makes it late.
        self._labelled_from = math.inf
        self._input_time = 0.0

    @property
    def settled_until(self) -> float:
        """The input position, in samples, before which every symbol has been announced."""
        followers = filter(None, [self._unlabelled, *self._followers.values()])
        times = [follower.unannounced_from for follower in followers]
        return min([self._input_time, *times]) * self._samples_per_symbol

    def add_upstream(self, states: LinkStates) -> None:
        if not len(states):
            return
        if not self._followers:
            self._labelled_from = int(states["sample"].min()) / self._samples_per_symbol
        for user in np.unique(states["user"]).tolist():
            own = states.compress(states["user"] == user)
            if user not in self._followers:
                # Its first state must replace the last unlabelled one, not come before it.
                last_unlabelled = math.ceil(self._labelled_from - 0.5) - 1
                first_symbol = max(int(own["symbol"].min()), last_unlabelled)
                self._followers[user] = _Follower(user, first_symbol)
            self._followers[user].upstream.add(own)

    def advance(self, input_position: int, effect_at: EffectAt, final: bool = False) -> LinkStates:
        """The states of the symbols whose centres lie before `input_position`."""
        if input_position == 0:
            return NO_STATES
        self._input_time = time = input_position / self._samples_per_symbol
        pieces = []
        if self._unlabelled:
            has_ended = time >= self._labelled_from
            until = min(time, self._labelled_from)
            pieces.append(self._advance(self._unlabelled, until, effect_at, final or has_ended))
            if has_ended:
                self._unlabelled = None
        pieces += [self._advance(each, time, effect_at, final) for each in self._followers.values()]
        return join_states(*pieces)

    def _advance(
        self, follower: "_Follower", time: float, effect_at: EffectAt, final: bool
    ) -> LinkStates:
        states, paths = follower.take_before(time, 1 if final else self._batch_symbols)
        if not len(states):
            return NO_STATES
        effect = effect_at(states)
        states["delay"] += effect.delay
        states["gain"] *= effect.gain
        states["frequency"] += effect.frequency
        if effect.paths is not None:
            paths = cascade(paths, effect.paths, np.broadcast_to(effect.frequency, len(states)))

        previous = join_states(follower.last_announced, states[:-1])
        had_paths = np.append(follower.last_path_count, paths.counts[:-1])
        follower.last_announced, follower.last_path_count = states[-1:].copy(), paths.counts[-1]
        starts = states["symbol"] + np.minimum(previous["delay"], states["delay"])
        batches = np.minimum.reduceat(starts, np.arange(0, len(states), self._batch_symbols))
        announced = np.repeat(batches, self._batch_symbols)[: len(states)]
        states["sample"] = np.maximum(np.floor(announced * self._samples_per_symbol), 0)
        if paths.counts.all():
            return join_paths(states, paths)

        expected_gain = previous["gain"] * np.exp(2j * np.pi * previous["frequency"])
        continues = (
            (states["delay"] == previous["delay"])
            & (states["frequency"] == previous["frequency"])
            & (np.abs(states["gain"] - expected_gain) <= 1e-9 * np.abs(expected_gain))
            & (paths.counts + had_paths == 0)
        )
        changes = np.flatnonzero(~continues)
        return join_paths(states.take(changes), paths.take(changes))


class _Follower:
    """One user's upstream states, and how far they have been passed on."""

    def __init__(self, user: int, first_symbol: int) -> None:
        self.upstream = StateHistory()
        # Its gain of NaN matches nothing, so the first state is always announced.
        self.last_announced = link_states(first_symbol - 1, user, gain=np.nan)
        self.last_path_count = 0
        self._user = user
        self._next_symbol = first_symbol
        self._last_delay = 0.0

    @property
    def unannounced_from(self) -> float:
        """The earliest input time, in symbols, at which a state still to be passed on is due."""
        states = self.upstream.states
        starts = np.maximum(states["symbol"], self._next_symbol) + states["delay"]
        return min(float(starts.min()), self._next_symbol + self._last_delay)

    def take_before(self, time: float, multiple: int) -> tuple[LinkStates, Paths]:
        """A state for each further symbol whose centre is before `time`, in whole multiples."""
        end = int(time - self.upstream.states["delay"].min()) + 1
        states = self.upstream.at(self._user, np.arange(self._next_symbol, end))
        passed = centres(states) < time
        states = states[: int(np.argmin(np.append(passed, False))) // multiple * multiple]
        paths = self.upstream.paths_at(self._user, states["symbol"])
        if len(states):
            self._next_symbol += len(states)
            self._last_delay = float(states["delay"][-1])
            self.upstream.forget_before(self._next_symbol)
        return states, paths
