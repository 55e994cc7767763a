"""Whose data a stream carries, as far as its place in the shared PRBS-15 can show.

Users who began together stay a known distance apart in the sequence, and users who began with the
stream are each at a known place. Users who began on their own could be anywhere, so a stream is
taken to be another user's only if a coincidence is unlikely.
"""

import numpy as np
from scipy import fft, special

from ..arrays import Floats, Integers
from ..prbs import PERIOD, start_positions

_MAX_CHANCE = 5e-3
_NOBODY = -1


def owners(
    users: Integers, starts: Integers, error_rates: Floats, num_users: int, bits_per_symbol: int
) -> Integers:
    """The user whose data each stream carries: its own, unless the places say otherwise.

    Args:
        users: Whose each stream should be.
        starts: The bit position that each would have had at the stream's first symbol.
    """
    if (starts == start_positions(users)).all():
        return users
    # A delay of about half a symbol may shift a user's rows by one.
    user_at = np.full(PERIOD, _NOBODY)
    for shift in (-bits_per_symbol, bits_per_symbol, 0):
        user_at[(start_positions(np.arange(num_users)) + shift) % PERIOD] = np.arange(num_users)

    # For each number of bits that may have been sent before the stream began, how many streams are
    # at some user's place. Of the best, the stream's own start wins, and then the least mixing up.
    streams_at, is_place = np.bincount(starts, minlength=PERIOD), user_at != _NOBODY
    explained = np.rint(fft.irfft(fft.rfft(streams_at) * fft.rfft(is_place).conj(), PERIOD))
    leads = np.flatnonzero(explained == explained.max())
    own = np.zeros(PERIOD)
    for shift in (-bits_per_symbol, 0, bits_per_symbol):
        np.add.at(own, (starts - start_positions(users) + shift) % PERIOD, 1 - error_rates)
    lead = 0 if leads[0] == 0 else leads[own[leads].argmax()]

    found = user_at[(starts - lead) % PERIOD]
    is_own = found == users
    is_other = ~is_own & (found != _NOBODY)
    free, hits, tries = np.sum(~is_own), np.sum(is_other), 1
    if lead != 0 and is_own.sum() < 2:  # then one stream has only set the lead
        free, hits, tries = len(users) - 1, hits + is_own.sum() - 1, len(users)
    log_ways = -np.log(free + 1) - special.betaln(free - hits + 1, hits + 1)
    if np.log(tries) + log_ways + hits * np.log(is_place.mean()) < np.log(_MAX_CHANCE):
        return np.where(is_other, found, users)

    # Streams at the very same place carry one signal, which its own user hears best.
    best_first = np.argsort(error_rates, kind="stable")
    _, first, group = np.unique(starts[best_first], return_index=True, return_inverse=True)
    found[best_first] = users[best_first][first][group]
    return found
