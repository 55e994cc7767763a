"""Carries link states through a channel stage, adding that stage's effect to them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats
from ..link_state import ANY_USER, NO_STATES, LinkStates, StateHistory, join_states, link_states


class Effect(NamedTuple):
    """What a stage does to symbols that pass through it."""

    delay: Floats | float
    gain: Complexes
    frequency: Floats | float


#: A stage's effect on the symbols whose centres are at the given input times, in symbols.
EffectAt = Callable[[Floats], Effect]


class Announcer:
    """Follows each user whose states come from upstream, or ANY_USER if none do.

    Args:
        samples_per_symbol: Of the stream.
        batch_symbols: States are announced together for this many symbols. A stage that changes
            every symbol needs fewer tags that way, but must hold its output back for as long.
    """

    def __init__(self, samples_per_symbol: int, batch_symbols: int = 1) -> None:
        self._samples_per_symbol = samples_per_symbol
        self._batch_symbols = batch_symbols
        self._followers: dict[int, _Follower] = {}
        self._input_time = 0.0

    @property
    def settled_until(self) -> float:
        """The input position, in samples, before which every symbol has been announced."""
        times = [follower.unannounced_from for follower in self._followers.values()]
        return min([self._input_time, *times]) * self._samples_per_symbol

    def add_upstream(self, states: LinkStates) -> None:
        for user in np.unique(states["user"]).tolist() if len(states) else ():
            own = states[states["user"] == user]
            if user not in self._followers:
                self._followers[user] = _Follower(user, int(own["symbol"].min()))
            self._followers[user].upstream.add(own)

    def advance(self, input_position: int, effect_at: EffectAt, final: bool = False) -> LinkStates:
        """The states of the symbols whose centres lie before `input_position`."""
        if input_position == 0:
            return NO_STATES
        if not self._followers:
            self.add_upstream(link_states(0, ANY_USER))
        self._input_time = input_position / self._samples_per_symbol
        return join_states(
            *(self._advance(follower, effect_at, final) for follower in self._followers.values())
        )

    def _advance(self, follower: "_Follower", effect_at: EffectAt, final: bool) -> LinkStates:
        states = follower.take_before(self._input_time, 1 if final else self._batch_symbols)
        if not len(states):
            return NO_STATES
        effect = effect_at(states["symbol"] + states["delay"] + 0.5)
        states["delay"] += effect.delay
        states["gain"] *= effect.gain
        states["frequency"] += effect.frequency

        previous = join_states(follower.last_announced, states[:-1])
        follower.last_announced = states[-1:].copy()
        starts = states["symbol"] + np.minimum(previous["delay"], states["delay"])
        batches = np.minimum.reduceat(starts, np.arange(0, len(states), self._batch_symbols))
        announced = np.repeat(batches, self._batch_symbols)[: len(states)]
        states["sample"] = np.maximum(np.floor(announced * self._samples_per_symbol), 0)

        expected_gain = previous["gain"] * np.exp(2j * np.pi * previous["frequency"])
        continues = (
            (states["delay"] == previous["delay"])
            & (states["frequency"] == previous["frequency"])
            & (np.abs(states["gain"] - expected_gain) <= 1e-9 * np.abs(expected_gain))
        )
        return states[~continues]


class _Follower:
    """One user's upstream states, and how far they have been passed on."""

    def __init__(self, user: int, first_symbol: int) -> None:
        self.upstream = StateHistory()
        # Its gain of NaN matches nothing, so the first state is always announced.
        self.last_announced = link_states(first_symbol - 1, user, gain=np.nan)
        self._user = user
        self._next_symbol = first_symbol
        self._last_delay = 0.0

    @property
    def unannounced_from(self) -> float:
        """The earliest input time, in symbols, at which a state still to be passed on is due."""
        states = self.upstream.states
        starts = np.maximum(states["symbol"], self._next_symbol) + states["delay"]
        return min(float(starts.min()), self._next_symbol + self._last_delay)

    def take_before(self, time: float, multiple: int) -> LinkStates:
        """A state for each further symbol whose centre is before `time`, in whole multiples."""
        end = int(time - self.upstream.states["delay"].min()) + 1
        states = self.upstream.at(self._user, np.arange(self._next_symbol, end))
        passed = states["symbol"] + states["delay"] + 0.5 < time
        count = int(np.argmin(np.append(passed, False))) // multiple * multiple
        if count:
            self._next_symbol += count
            self._last_delay = float(states["delay"][count - 1])
            self.upstream.forget_before(self._next_symbol)
        return states[:count]
