"""Link states: how each user's signal arrives. Every detector learns it through this one type.

They are rows of a structured array with these fields:

    sample     the stream position at which the row is announced
    symbol     the first symbol that it describes; it holds until that user's next row
    user       the user's index, or ANY_USER
    delay      in symbols
    gain       complex, at the centre of `symbol`; 0 while the user is silent
    frequency  in cycles per symbol; the gain turns at this rate

A row is announced no later than where its symbol starts, under the old and the new delay alike.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._kernels import LINK_STATE
from .arrays import Integers, Samples

LinkStates: TypeAlias = NDArray[Any]

#: The user of a signal that no modulator of ours has labelled.
ANY_USER = -1
MAX_DELAY_SAMPLES = 2**24
MAX_AMPLITUDE = 1e6

NO_STATES: LinkStates = np.empty(0, LINK_STATE)
NO_SAMPLES: Samples = np.empty(0, np.complex64)


class Signal(NamedTuple):
    """A piece of a stream, and link states that are due within it or later."""

    samples: Samples = NO_SAMPLES
    states: LinkStates = NO_STATES


def link_states(
    symbol: ArrayLike,
    user: ArrayLike,
    delay: ArrayLike = 0.0,
    gain: ArrayLike = 1.0,
    frequency: ArrayLike = 0.0,
    sample: ArrayLike = 0,
) -> LinkStates:
    """Rows from columns, which are broadcast against each other."""
    columns = (sample, symbol, user, delay, gain, frequency)
    states = np.empty(np.broadcast(*columns).shape, LINK_STATE)
    for name, column in zip(LINK_STATE.names or (), columns, strict=True):
        states[name] = column
    return states.ravel()


def join_states(*pieces: LinkStates) -> LinkStates:
    """Faster than np.concatenate, which compares structured types field by field."""
    filled = [piece for piece in pieces if len(piece)]
    if len(filled) < 2:
        return filled[0] if filled else NO_STATES
    return np.concatenate([piece.view(np.uint8) for piece in filled]).view(LINK_STATE)


def carrier_phase(phase: Any, frequency: Any, symbol: Any, delay: Any) -> Any:
    """At a symbol's centre, in radians, for a carrier that has `phase` when the stream starts."""
    return phase + 2 * np.pi * (frequency * (symbol + delay + 0.5) % 1)


class StateHistory:
    """The link states announced so far, for looking up by symbol."""

    def __init__(self, states: LinkStates = NO_STATES) -> None:
        self.states = states

    def add(self, states: LinkStates) -> None:
        self.states = join_states(self.states, states)

    def at(self, user: int, symbols: Integers) -> LinkStates:
        """The state in force at each symbol, with its gain turned on to that symbol."""
        own = self.states[self.states["user"] == user]
        own = own[np.argsort(own["symbol"], kind="stable")]
        found = own[np.maximum(np.searchsorted(own["symbol"], symbols, side="right") - 1, 0)]
        if found["frequency"].any():
            cycles = found["frequency"] * (symbols - found["symbol"])
            found["gain"] *= np.exp(2j * np.pi * (cycles % 1))
        found["symbol"] = symbols
        return found

    def forget_before(self, symbol: int) -> None:
        """Drops the states that are no longer in force at `symbol` or later."""
        keep = self.states["symbol"] > symbol
        past = np.flatnonzero(~keep)
        past = past[np.argsort(self.states["symbol"][past], kind="stable")[::-1]]
        _, latest = np.unique(self.states["user"][past], return_index=True)
        keep[past[latest]] = True
        self.states = self.states[keep]
