"""PRBS-15 (x^15 + x^14 + 1): test data, and the whitening of frames."""

import functools

import numpy as np

from .arrays import Integers, Symbols

PERIOD = 2**15 - 1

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


def symbols_at(positions: Integers, count: int, bits_per_symbol: int) -> Symbols:
    """`count` rows of symbols, with a column that starts at each bit position."""
    indices = np.add.outer(bits_per_symbol * np.arange(count), positions)
    return np.take(_symbols_from_each_bit(bits_per_symbol), indices, mode="wrap")


def prbs_symbols(users: Integers, first: int, count: int, bits_per_symbol: int) -> Symbols:
    """Rows `first` to `first + count` of the users' test data."""
    positions = (users * _USER_SPACING + first * bits_per_symbol % PERIOD) % PERIOD
    return symbols_at(positions, count, bits_per_symbol)
