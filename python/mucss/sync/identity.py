"""Which user each signal is, where its chirps alone do not say.

Linear chirps differ only in frequency: user m is exactly user m + 1 with a carrier 1/T lower. So
each signal has a cost for each user that it could be, and the cheapest assignment is taken. Costs
are in nats: the log of how much rarer a case is, or of how rarely a coincidence comes by chance.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Booleans, Floats, Integers
from ..prbs import PERIOD

# Its data say that the user began with the stream, as in a simulation. By chance that is 5 places
# in 32767, or 9 nats; and it must outweigh a carrier that is far off.
_WITH_STREAM, _WITH_STREAM_SYMBOLS = -11, 2
# They say that it began with another user: 17 places in 32767. Users mostly begin all together or
# all apart, so the first such pair says less than each further one.
_TOGETHER, _FIRST_PAIR, _TOGETHER_SYMBOLS = -10, 4, 8
# Two users share a carrier, or a user has the carrier that it had before. In cycles per symbol.
_SHARED, _SHARED_WITHIN = -4, 0.005
_AS_BEFORE, _AS_BEFORE_WITHIN = -11, 0.05
# Half of all carriers are taken to be about this near each other's, and the rest anywhere.
_NEAR_WITHIN, _FAR = 0.2, 3
# The signal is a user that is not active, or is none at all.
_INACTIVE, _NOBODY = 11, 20
# A user is certain if any other answer costs this much more, which one coincidence cannot make.
_CERTAIN = 7.5
# So many signals are tried as the one that the others began with, or share a carrier with.
_MAX_ANCHORS = 8

NO_USER = -1


class Evidence(NamedTuple):
    """By [signal, user]: what would be true if the signal were that user.

    Attributes:
        costs: Of its chirps; infinite if they cannot be that user's.
        frequencies: In cycles per symbol.
        starts: The symbol of the stream at which it began its sequence.
    """

    costs: Floats
    frequencies: Floats
    starts: Floats


def identify(
    evidence: Evidence, is_active: Booleans, known_frequencies: Floats
) -> tuple[Integers, Booleans]:
    """Each signal's user or NO_USER, and whether that is certain.

    Args:
        known_frequencies: Each user's when it was last certain; NaN if it never was.
    """
    costs, frequencies, starts = evidence
    own_costs = (
        costs
        + _INACTIVE * ~is_active
        + _WITH_STREAM * (_apart(starts, 0) <= _WITH_STREAM_SYMBOLS)
        + _AS_BEFORE * (np.abs(frequencies - known_frequencies) < _AS_BEFORE_WITHIN)
    )

    def costs_beside(signal: int, user: int, any_together: bool) -> Floats:
        offsets = np.abs(frequencies - frequencies[signal, user])
        together = any_together & (_apart(starts, starts[signal, user]) <= _TOGETHER_SYMBOLS)
        extra = _offset_cost(offsets) + _SHARED * (offsets < _SHARED_WITHIN) + _TOGETHER * together
        extra[signal] = np.inf
        extra[signal, user] = _offset_cost(frequencies[signal, user]) + _FIRST_PAIR * any_together
        return own_costs + extra

    pairs = np.argwhere(np.isfinite(costs[:_MAX_ANCHORS]))
    anchors = [(signal, user, together) for signal, user in pairs for together in (False, True)]
    if not anchors:
        return np.full(len(costs), NO_USER), np.zeros(len(costs), bool)
    answers = [_cheapest(costs_beside(*anchor)) for anchor in anchors]
    best = min(range(len(answers)), key=lambda index: answers[index][0])
    total, users = answers[best]
    for signal in np.flatnonzero(users != NO_USER):
        without = costs_beside(*anchors[best])
        without[signal, users[signal]] = np.inf
        answers.append(_cheapest(without))
    rivals = [others for cost, others in answers if cost < total + _CERTAIN]
    # That a signal might be nobody's leaves no doubt about whose data it carries.
    return users, np.all([(others == users) | (others == NO_USER) for others in rivals], axis=0)


def _apart(starts: Floats, start: float) -> Floats:
    return np.abs((starts - start + PERIOD / 2) % PERIOD - PERIOD / 2)


def _offset_cost(offsets: Floats) -> Floats:
    """The last term only settles ties, for the nearer carrier."""
    return np.minimum(np.log1p((offsets / _NEAR_WITHIN) ** 2), _FAR) + 0.01 * offsets**2


def _cheapest(costs: Floats) -> tuple[float, Integers]:
    from scipy.optimize import linear_sum_assignment  # slow to import

    padded = np.hstack([costs, np.full((len(costs), len(costs)), _NOBODY)])
    signals, users = linear_sum_assignment(padded)
    return padded[signals, users].sum(), np.where(users < costs.shape[1], users, NO_USER)
