"""PRBS-15 (x^15 + x^14 + 1) and its Gold codes: test data, and the whitening of frames."""

import functools

import numpy as np

from . import checks
from .arrays import Integers, Symbols

PERIOD = 2**15 - 1

#: "prbs15" is one sequence, which each user starts at its own place. "gold" is one for each user.
SEQUENCES = ("prbs15", "gold")

# Users start this far apart. It is coprime to the period, so no two of them coincide.
_USER_SPACING = 12_517
# An m-sequence of odd degree and every third bit of it are a preferred pair.
_GOLD_DECIMATION = 3


def check_sequence(sequence: object) -> str:
    return checks.choice("sequence", sequence, SEQUENCES)


@functools.cache
def prbs_bits() -> Symbols:
    """One period, starting with fifteen ones."""
    bits = [1] * 15
    for index in range(15, PERIOD):
        bits.append(bits[index - 14] ^ bits[index - 15])
    return np.array(bits, np.uint8)


@functools.cache
def _symbols_from_each_bit(bits_per_symbol: int, decimation: int = 1) -> Symbols:
    """The symbol that starts at each position of the sequence, highest bit first."""
    bits, shifts = prbs_bits()[decimation * np.arange(PERIOD) % PERIOD], range(bits_per_symbol)
    return np.sum(
        [np.roll(bits, -shift) << (bits_per_symbol - 1 - shift) for shift in shifts],
        axis=0,
        dtype=np.uint8,
    )


def start_positions(users: Integers) -> Integers:
    """The bit of its sequence that each user sends first."""
    return users * _USER_SPACING % PERIOD


def symbols_at(
    positions: Integers, count: int, bits_per_symbol: int, gold_users: Integers | None = None
) -> Symbols:
    """`count` rows of symbols, with a column that starts at each bit position.

    They are of PRBS-15, or of the Gold code of each of `gold_users`.
    """
    indices = np.add.outer(bits_per_symbol * np.arange(count), positions)
    symbols = np.take(_symbols_from_each_bit(bits_per_symbol), indices, mode="wrap")
    if gold_users is not None:
        partner = _symbols_from_each_bit(bits_per_symbol, _GOLD_DECIMATION)
        symbols ^= np.take(partner, indices + start_positions(gold_users), mode="wrap")
    return symbols


def prbs_symbols(
    users: Integers, first: int, count: int, bits_per_symbol: int, sequence: str = "prbs15"
) -> Symbols:
    """Rows `first` to `first + count` of the users' test data."""
    positions = (start_positions(users) + first * bits_per_symbol % PERIOD) % PERIOD
    return symbols_at(positions, count, bits_per_symbol, users if sequence == "gold" else None)
