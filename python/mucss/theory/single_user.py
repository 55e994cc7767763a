"""The error rate of one user alone: orthogonal signalling in white Gaussian noise."""

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Floats, Numbers
from ..errors import InputError
from ..waveform import ORDERS


def single_user_ber(
    ebn0_db: Numbers, order: int = 2, coherent: bool = True, k_factor_db: float = np.inf
) -> float | Floats:
    """The bit error rate of one user alone, which no multiuser detector can beat.

    For order 2 it is Q(sqrt(Eb/N0)) coherently and exp(−Eb/2N0)/2 noncoherently. A finite
    `k_factor_db` averages that over slow Ricean fading of mean power 1, and `-inf` over Rayleigh.
    """
    if order not in ORDERS:
        raise InputError(f"order must be 2, 4, 8 or 16, not {checks.quote(order)}")
    levels_db = checks.reals("ebn0_db", ebn0_db, checks.MIN_EBN0_DB, checks.MAX_EBN0_DB)
    powers, weights = _fading_powers(checks.real("k_factor_db", k_factor_db, -np.inf, np.inf))
    symbol_errors = _coherent if coherent else _noncoherent
    rates = [
        weights @ symbol_errors(np.log2(order) * 10 ** (level_db / 10) * powers[:, None], order)
        for level_db in levels_db.flat
    ]
    return like_input(np.reshape(rates, levels_db.shape) * order / (2 * (order - 1)))


def _fading_powers(k_factor_db: float) -> tuple[Floats, Floats]:
    """Nodes and weights for a mean over Ricean fading. A log scale resolves the deep fades."""
    if k_factor_db > 50:
        return np.ones(1), np.ones(1)
    k = 10 ** (k_factor_db / 10)
    powers = np.exp(np.arange(-40 if k < 300 else -2, 4, min(0.1, 0.3 / np.sqrt(1 + k))))
    scaled = np.sqrt((1 + k) * powers)
    weights = powers * np.exp(-((scaled - np.sqrt(k)) ** 2)) * special.i0e(2 * np.sqrt(k) * scaled)
    return powers, weights / weights.sum()


def like_input(values: Floats) -> float | Floats:
    """A float for one Eb/N0, an array for several."""
    return float(values) if np.ndim(values) == 0 else values


def _coherent(esn0: Floats, order: int) -> Floats:
    # Over the right correlator's output x. Errors happen near half its mean, so centre there.
    mean = np.sqrt(2 * esn0)
    step = 0.1
    x = mean / 2 + np.arange(-12, 12, step)
    some_rival_wins = -np.expm1((order - 1) * special.log_ndtr(x))
    density = np.exp(-((x - mean) ** 2) / 2) / np.sqrt(2 * np.pi)
    return step * np.sum(density * some_rival_wins, axis=-1)


def _noncoherent(esn0: Floats, order: int) -> Floats:
    rivals = np.arange(1, order)
    weights = (-1.0) ** (rivals + 1) * special.comb(order - 1, rivals) / (rivals + 1)
    return np.sum(weights * np.exp(-rivals / (rivals + 1) * esn0), axis=-1)
