"""Several antennas: what lines their streams up, nulls interferers, and adds matched filters."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from ..arrays import Complexes, Integers, Samples, Symbols
from ..link_state import (
    NO_SAMPLES,
    NO_STATES,
    LinkStates,
    Paths,
    Signal,
    StateHistory,
    join_paths,
    join_states,
)

_Output = tuple[Symbols, NDArray[np.float32]]


class Lineup:
    """A stage that gives equally many samples of each antenna. Silence pads the shorter streams."""

    def __init__(self, antennas: int) -> None:
        self._waiting = [NO_SAMPLES] * antennas

    def process(self, signals: Sequence[Signal]) -> list[Signal]:
        held = [
            np.concatenate([old, new.samples]) if len(old) else new.samples
            for old, new in zip(self._waiting, signals, strict=True)
        ]
        count = min(map(len, held))
        self._waiting = [own[count:].copy() for own in held]
        return [Signal(own[:count], new.states) for own, new in zip(held, signals, strict=True)]

    def flush(self) -> list[Signal]:
        count = max(map(len, self._waiting))
        return self.process(
            [Signal(np.zeros(count - len(own), np.complex64)) for own in self._waiting]
        )


class Whitener:
    """Mixes antennas so that their noise and interferers become independent.

    Adding the mixtures' log-likelihoods is then optimum combining (Winters, IEEE JSAC, 1984).
    The streams must be lined up, and each user must have one delay and frequency in all.

    Args:
        covariance: Of noise and interferers, by [antenna, antenna], over the noise's variance.
    """

    def __init__(self, covariance: Complexes) -> None:
        powers, directions = np.linalg.eigh(covariance)
        # Beside a strong interferer, rounding can put the noise's own power anywhere.
        self._weights = directions / np.sqrt(np.maximum(powers, 1)) @ directions.conj().T
        self._histories = [StateHistory() for _ in covariance]

    def process(self, signals: Sequence[Signal]) -> list[Signal]:
        samples = np.stack([signal.samples for signal in signals])
        # In real products and without BLAS, whose rounding depends on how the stream is cut.
        weights = np.hstack([self._weights.real, self._weights.imag]).astype(np.float32)
        parts = np.vstack([samples, samples * 1j]).view(np.float32)
        mixed = np.einsum("ba,ak->bk", weights, parts).view(np.complex64)
        return list(map(Signal, mixed, self._mixed_states([each.states for each in signals])))

    def _mixed_states(self, by_antenna: Sequence[LinkStates]) -> list[LinkStates]:
        """A state for each mixture, wherever any antenna has a new one."""
        news = join_states(*by_antenna)
        if not len(news):
            return [NO_STATES] * len(by_antenna)
        for history, states in zip(self._histories, by_antenna, strict=True):
            history.add(states)
        by_user = [
            self._of_user(user, np.unique(news["symbol"][news["user"] == user]))
            for user in np.unique(news["user"]).tolist()
        ]
        for history in self._histories:
            history.forget_before(news["symbol"].min())
        return [join_states(*own) for own in zip(*by_user, strict=True)]

    def _of_user(self, user: int, symbols: Integers) -> list[LinkStates]:
        states = [history.at(user, symbols) for history in self._histories]
        paths = [history.paths_at(user, symbols) for history in self._histories]
        gains = np.array([own["gain"] for own in states])
        return [_mixture(states[0], row[:, None] * gains, paths) for row in self._weights]


def _mixture(states: LinkStates, gains: Complexes, paths: Sequence[Paths]) -> LinkStates:
    """`states` with the sum of some antennas' channels, given their gains by [antenna, state]."""
    states, rows = states.copy(), join_states(*(own.rows for own in paths))
    if not len(rows):
        states["gain"] = sum(gains)
        return states
    # It arrives by the paths of all antennas.
    states["gain"] = overall = np.sqrt(sum(np.abs(gains) ** 2))
    counts = np.array([own.counts for own in paths])
    antenna, state = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(states))
    order = np.argsort(state, kind="stable")
    rows, shares = rows.take(order), (gains / np.where(overall, overall, 1))[antenna, state][order]
    for name in ("gain", "slope", "curve"):
        rows[name] *= shares
    return join_paths(states, Paths(counts.sum(axis=0), rows))


class FilterBank:
    """A kernel made of a matched filter for each antenna, which decides by the sum of their scores.

    For coherent filters that is maximal-ratio combining, and for the others square-law combining.
    """

    def __init__(self, filters: Sequence[_kernels.MatchedFilter]) -> None:
        self._filters = filters
        for each in filters:
            each.keep_scores()
        # By [row, user, value]. An antenna with a shorter echo completes its rows sooner.
        self._waiting = [each.take_scores() for each in filters]

    def announce(self, states: LinkStates, antenna: int, /) -> None:
        self._filters[antenna].announce(states, 0)

    def set_noise_variance(self, variance: float, /) -> None:
        """It is the same on all antennas, and so decides nothing."""

    def push(self, samples: Sequence[Samples], /) -> _Output:
        for each, own in zip(self._filters, samples, strict=True):
            each.push([own])
        return self._decide()

    def flush(self) -> _Output:
        for each in self._filters:
            each.flush()
        return self._decide()

    def _decide(self) -> _Output:
        scores = [
            np.concatenate([old, each.take_scores()])
            for old, each in zip(self._waiting, self._filters, strict=True)
        ]
        count = min(map(len, scores))
        self._waiting = [own[count:] for own in scores]
        total = sum((own[:count] for own in scores[1:]), scores[0][:count])
        return total.argmax(axis=2).astype(np.uint8), np.empty((0, 0), np.float32)
