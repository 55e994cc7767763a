"""The preamble of a frame: a user's own chirps, each turned by a known phase.

From symbol to symbol those phases form a Zadoff-Chu sequence, a chirp in slow time, and then its
conjugate. The user's index sets the root, so identity does not rest on the chirp's shape, which
a frequency offset can turn into a neighbour's. In the first half a later start looks like a
higher frequency and in the second like a lower one, so together they settle both.
"""

import itertools
import math

import numpy as np

from ...arrays import Samples
from ...errors import InputError
from ...waveform.chirp_set import ChirpSet, require_chirp_set

MAX_PACKET_USERS = 128

_MIN_PERIOD = 61
_MIN_TRAINING = 16


class Preamble:
    """Two halves of `period` symbols of value 0, then training symbols through every sub-band.

    Attributes:
        symbols: The symbol values, which all users share.
    """

    def __init__(self, chirps: ChirpSet) -> None:
        if require_chirp_set(chirps).num_users > MAX_PACKET_USERS:
            raise InputError(
                f"packets take sets of up to {MAX_PACKET_USERS} users, not {chirps.num_users}"
            )
        # Above 2N, no user's root is the negative of another's.
        candidates = itertools.count(max(_MIN_PERIOD, 2 * chirps.num_users + 1))
        self.period = next(n for n in candidates if all(n % d for d in range(2, math.isqrt(n) + 1)))
        training = np.arange(1, max(_MIN_TRAINING, 2 * chirps.order) + 1) % chirps.order
        self.symbols = np.append(np.zeros(2 * self.period), training).astype(np.uint8)

    def __len__(self) -> int:
        return len(self.symbols)

    def phasors(self, user: int) -> Samples:
        """What each symbol's waveform is multiplied by."""
        n = np.arange(len(self))
        half_turns = (user + 1) * n * (n + 1) % (2 * self.period)
        signs = np.where(n // self.period == 1, 1, -1)
        return np.exp(1j * np.pi * signs * half_turns / self.period).astype(np.complex64)
