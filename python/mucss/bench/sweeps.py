"""The direct engine against the same simulation in NumPy, and on two workers against one."""

import numpy as np

from ..sim import Scenario, StopRule, grid, measure, sweep
from ..waveform import ChirpSet
from .timing import (
    EBN0_DB,
    WALL_CLOCK,
    Comparison,
    Work,
    best_rates,
    counts_agree,
    fastest_generator,
    repeated,
)

_SIGMA, _SYMBOLS_PER_DRAW, _DRAWS = 0.1, 64, 50


def numpy_errors(chirps: ChirpSet, random: np.random.Generator) -> int:
    """The errors in _DRAWS draws of the quartic link: single precision, with BLAS for all sums.

    Each draw is a cyclic block. A delayed symbol spans two rows of samples, so each user has a
    template for either part.
    """
    users, length = chirps.num_users, chirps.samples_per_symbol
    delays = _SIGMA * random.standard_normal((_DRAWS, users, 1), np.float32) % 1
    time = (np.arange(length, dtype=np.float32) + 0.5) / length - delays
    u, m = time % 1, np.arange(users, dtype=np.float32)[:, None]
    bend = np.where(
        m < users / 2, ((u - 4 / 3) * u - 0.5) * u * u, (((8 / 3 - u) * u - 1.5) * u - 1) * u
    )
    cycles = users / 2 * (u + m / users) ** 2 + (users - 2 * m) / 2 * bend
    cycles += random.random((_DRAWS, users, 1), np.float32)
    zero, one = (
        np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        for angles in (
            np.float32(2 * np.pi) * (cycles - 2 * users * u),
            np.float32(2 * np.pi) * cycles,
        )
    )
    half, is_later = (one - zero) / 2, (time >= 0)[..., None]
    templates = np.concatenate([half * is_later, half * ~is_later], axis=1).reshape(
        _DRAWS, 2 * users, -1
    )

    signs = random.integers(0, 2, (_DRAWS, _SYMBOLS_PER_DRAW, users)).astype(np.float32) * 2 - 1
    samples = random.standard_normal((_DRAWS, _SYMBOLS_PER_DRAW, 2 * length), np.float32)
    samples *= np.float32(np.sqrt(chirps.noise_variance(EBN0_DB) / 2))
    samples += np.concatenate([signs, np.roll(signs, 1, axis=1)], axis=2) @ templates
    samples += ((one + zero) / 2).sum(axis=1).reshape(_DRAWS, 1, -1)
    parts = samples @ templates.transpose(0, 2, 1)
    return int(np.sum((parts[..., :users] + np.roll(parts[..., users:], -1, axis=1)) * signs < 0))


def direct(seconds: float) -> Comparison:
    scenario, random = Scenario(sigma=_SIGMA, ebn0_db=EBN0_DB), fastest_generator()
    bits = _DRAWS * _SYMBOLS_PER_DRAW * len(scenario.users)

    def our_errors(size: int) -> int:
        return measure(
            scenario, StopRule(min_errors=10**12, max_bits=size * bits), seed=1
        ).counts.errors

    errors = our_errors(100), sum(numpy_errors(scenario.chirps, random) for _ in range(100))
    ours: Work = lambda size: lambda: our_errors(size)  # noqa: E731
    rates = best_rates(seconds, ours, repeated(lambda: numpy_errors(scenario.chirps, random)))
    return Comparison(
        "Direct engine, N = 10",
        "the same in NumPy",
        "bits",
        rates[0] * bits / 1e6,
        rates[1] * bits / 1e6,
        f"{errors[0]} and {errors[1]} errors",
        counts_agree(*errors, allowance=0.05),  # errors cluster by draw
    )


def two_workers(seconds: float) -> Comparison:
    scenarios, bits = grid(ebn0_db=[6, 8, 10, 12]), 2**18

    def run(workers: int, size: int) -> str:
        stop = StopRule(min_errors=10**12, max_bits=size * bits)
        return sweep(scenarios, stop, seed=1, theory=False, workers=workers).to_json()

    def work(workers: int) -> Work:
        return lambda size: lambda: run(workers, size)

    are_equal = run(2, 4) == run(1, 4)  # which also starts the workers
    rates = best_rates(3 * seconds, work(2), work(1), clock=WALL_CLOCK)
    return Comparison(
        "A sweep on two workers",
        "one worker",
        "bits",
        rates[0] * len(scenarios) * bits / 1e6,
        rates[1] * len(scenarios) * bits / 1e6,
        "equal counts" if are_equal else "different counts",
        are_equal,
    )
