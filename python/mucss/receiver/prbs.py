"""PRBS-15 (x^15 + x^14 + 1) as test data, and a checker that finds its place in it unaided."""

import functools
import math

import numpy as np
from scipy import fft

from ..arrays import Booleans, Integers, Symbols

PERIOD = 2**15 - 1
WINDOW_SYMBOLS = 512

# Users start this far apart. It is coprime to the period, so no two of them coincide.
_USER_SPACING = 12_517


@functools.cache
def prbs_bits() -> Symbols:
    """One period, starting with fifteen ones."""
    bits = [1] * 15
    for index in range(15, PERIOD):
        bits.append(bits[index - 14] ^ bits[index - 15])
    return np.array(bits, np.uint8)


@functools.cache
def _symbols_from_each_bit(bits_per_symbol: int) -> Symbols:
    """The symbol that starts at each position of the sequence, highest bit first."""
    shifts = range(bits_per_symbol)
    return np.sum(
        [np.roll(prbs_bits(), -shift) << (bits_per_symbol - 1 - shift) for shift in shifts],
        axis=0,
        dtype=np.uint8,
    )


def _symbols_at(positions: Integers, count: int, bits_per_symbol: int) -> Symbols:
    """`count` rows of symbols, with a column that starts at each bit position."""
    indices = np.add.outer(bits_per_symbol * np.arange(count), positions)
    return np.take(_symbols_from_each_bit(bits_per_symbol), indices, mode="wrap")


def prbs_symbols(users: Integers, first: int, count: int, bits_per_symbol: int) -> Symbols:
    """Rows `first` to `first + count` of the users' test data."""
    positions = (users * _USER_SPACING + first * bits_per_symbol % PERIOD) % PERIOD
    return _symbols_at(positions, count, bits_per_symbol)


_ONES_IN_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(1, np.uint8)


def bit_errors(received: Symbols, sent: Symbols) -> Symbols:
    """The number of wrong bits in each symbol."""
    return np.take(_ONES_IN_BYTE, received ^ sent)


class PrbsChecker:
    """Counts each user's errors against the sequence, a window of symbols at a time.

    A user is locked while a window agrees with the sequence by seven standard deviations more
    than chance, which allows a bit error rate of a third. Otherwise the window is correlated
    with the whole sequence to find its place. Only windows that fit nowhere go uncounted.
    """

    def __init__(self, num_streams: int, bits_per_symbol: int) -> None:
        self._bits_per_symbol = bits_per_symbol
        self._positions = np.zeros(num_streams, np.int64)
        self._waiting = np.empty((0, num_streams), np.uint8)
        self._spectrum = fft.rfft(np.tile(1 - 2 * prbs_bits().astype(np.float32), 2), 2**16)
        self.locked = np.zeros(num_streams, bool)

    def process(self, symbols: Symbols, final: bool = False) -> tuple[Symbols, Booleans]:
        """The wrong bits in each symbol of the completed windows, and which of them count."""
        symbols = np.concatenate([self._waiting, symbols])
        ready = len(symbols) if final else len(symbols) - len(symbols) % WINDOW_SYMBOLS
        self._waiting = symbols[ready:]
        errors = np.empty_like(symbols[:ready])
        counted = np.empty(errors.shape, bool)
        for start in range(0, ready, WINDOW_SYMBOLS):
            rows = slice(start, min(ready, start + WINDOW_SYMBOLS))
            errors[rows] = self._check(symbols[rows])
            counted[rows] = self.locked
        return errors * counted, counted

    def _check(self, window: Symbols) -> Symbols:
        bits = len(window) * self._bits_per_symbol
        allowed = bits / 2 - 3.5 * math.sqrt(bits)
        errors = self._errors(window)
        # The stream's last window may be too short to judge, and then inherits the lock.
        if len(window) == WINDOW_SYMBOLS:
            self.locked &= errors.sum(axis=0) <= allowed
        lost = np.flatnonzero(~self.locked)
        if len(lost):
            self._positions[lost] = [self._search(window[:, stream]) for stream in lost]
            errors = self._errors(window)
            # A stuck output resembles the sequence's thinnest stretches, but is no signal.
            stuck = (window == window[0]).all(axis=0)
            self.locked |= (errors.sum(axis=0) <= allowed) & ~stuck
        self._positions = (self._positions + bits) % PERIOD
        return errors

    def _errors(self, window: Symbols) -> Symbols:
        return bit_errors(window, _symbols_at(self._positions, len(window), self._bits_per_symbol))

    def _search(self, symbols: Symbols) -> int:
        bits = np.unpackbits(symbols[:, None], axis=1)[:, -self._bits_per_symbol :].ravel()
        spectrum = fft.rfft(1 - 2 * bits.astype(np.float32), 2**16)
        return int(np.argmax(fft.irfft(self._spectrum * spectrum.conj())[:PERIOD]))
