"""Counts errors in PRBS-15 test data, and finds its place in the sequence unaided."""

import math

import numpy as np
from scipy import fft

from ..arrays import Booleans, Symbols
from ..prbs import PERIOD, prbs_bits, symbols_at
from .comparison import bit_errors

WINDOW_SYMBOLS = 512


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
        return bit_errors(window, symbols_at(self._positions, len(window), self._bits_per_symbol))

    def _search(self, symbols: Symbols) -> int:
        bits = np.unpackbits(symbols[:, None], axis=1)[:, -self._bits_per_symbol :].ravel()
        spectrum = fft.rfft(1 - 2 * bits.astype(np.float32), 2**16)
        return int(np.argmax(fft.irfft(self._spectrum * spectrum.conj())[:PERIOD]))
