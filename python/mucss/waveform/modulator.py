"""One user's symbols as samples, with no delay."""

import numpy as np

from ..arrays import Symbols
from ..errors import InputError
from ..link_state import NO_STATES, Signal, link_states
from .chirp_set import ChirpSet, check_user


class Modulator:
    """Symbols to chirps. Its first link state tells later stages whose signal this is."""

    def __init__(self, chirps: ChirpSet, user: int) -> None:
        self._user = check_user(chirps, user)
        self._waveforms = chirps.waveforms([user])[0]
        self.reset()

    def reset(self) -> None:
        self._sent = 0

    def process(self, symbols: Symbols) -> Signal:
        check_symbols(symbols, len(self._waveforms), self._sent)
        starts_stream = self._sent == 0 and len(symbols) > 0
        self._sent += len(symbols)
        samples = np.take(self._waveforms, symbols, axis=0).ravel()
        return Signal(samples, link_states(0, self._user) if starts_stream else NO_STATES)

    def flush(self) -> Signal:
        return Signal()


def count_valid(symbols: Symbols, order: int) -> int:
    """How many items of a stream come before the first that holds a byte that is no symbol."""
    if symbols.size == 0 or symbols.max() < order:
        return len(symbols)
    return int(np.argwhere(symbols >= order)[0, 0])


def check_symbols(symbols: Symbols, order: int, first_index: int) -> None:
    valid = count_valid(symbols, order)
    if valid < len(symbols):
        raise InputError(
            f"input item {first_index + valid} holds the byte {symbols[valid].max()}, but a symbol "
            f"of order {order} is 0 to {order - 1}; unpack the bytes to one symbol each first"
        )
