"""The error rate of one user alone: orthogonal signalling in white Gaussian noise."""

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Floats, Numbers
from ..errors import InputError
from ..waveform import ORDERS


def single_user_ber(ebn0_db: Numbers, order: int = 2, coherent: bool = True) -> float | Floats:
    """The bit error rate of one user alone, which no multiuser detector can beat.

    For order 2 it is Q(sqrt(Eb/N0)) coherently and exp(−Eb/2N0)/2 noncoherently.
    """
    if order not in ORDERS:
        raise InputError(f"order must be 2, 4, 8 or 16, not {checks.quote(order)}")
    levels_db = checks.reals("ebn0_db", ebn0_db, checks.MIN_EBN0_DB, checks.MAX_EBN0_DB)
    esn0 = np.log2(order) * 10 ** (levels_db[..., None] / 10)
    symbol_errors = _coherent(esn0, order) if coherent else _noncoherent(esn0, order)
    return like_input(symbol_errors * order / (2 * (order - 1)))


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
