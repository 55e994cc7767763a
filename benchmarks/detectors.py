"""Computes the tables of docs/detectors.md: ./run python benchmarks/detectors.py [TABLE ...]"""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.mucss import ChirpSet, channel_model, theory
from gnuradio.mucss.detection import DETECTOR_NAMES
from gnuradio.mucss.sim import Scenario, StopRule, measure
from scipy import signal, special, stats

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.matched_filter_bound import Flight, bound, ebn0_db_of_bound

Table = Iterator[list[str]]


def rate(errors: int, bits: float, **settings: Any) -> str:
    """A measured error rate, with the half-width of its 95% interval."""
    stop = StopRule(min_errors=errors, max_bits=int(bits))
    counts = measure(Scenario(**settings), stop, seed=1).counts
    low, high = counts.interval
    return f"{counts.ber:.2e} ±{(high - low) / 2 / counts.ber:.0%}"


def noise() -> Table:
    """Full load at 12 dB."""
    detectors = ["matched", "mmse", "joint"]
    yield ["Set and delays", *detectors]
    cases: dict[str, dict[str, Any]] = {
        "quartic, N = 10, σ = 0.1T": {},
        "quartic, N = 10, uniform": {"distribution": "uniform", "sigma": 12**-0.5},
        "quartic, N = 50, σ = 0.1T": {"num_users": 50},
        "linear, N = 10, σ = 0.1T": {"family": "linear"},
    }
    for name, settings in cases.items():
        bits = {"matched": 2e6, "mmse": 1e7, "joint": 3e7}
        yield [name, *(rate(10**9, bits[d], detector=d, **settings) for d in detectors)]


def near_far() -> Table:
    """The weakest of ten users whose powers spread over 20 dB, at 10 dB."""
    yield ["mmse", "joint", "alone"]
    settings = {"powers_db": np.linspace(0, 20, 10), "user": 0, "ebn0_db": 10}
    measured = [rate(10**9, 1e6, detector=d, **settings) for d in ("mmse", "joint")]
    yield [*measured, f"{theory.single_user_ber(10):.2e}"]


def two_symbol_error(correlations: Any, ebn0_db: float) -> Any:
    """The least error rate of a binary symbol beside one unknown other (Verdú, section 4.1)."""
    amplitude, rho = 10 ** (ebn0_db / 20), np.asarray(correlations)[:, None]
    # `along` is the sample in the other symbol's direction; the rest is integrated exactly.
    along, step = np.linspace(-2 * amplitude - 8, 2 * amplitude + 8, 4001, retstep=True)
    across = amplitude * np.sqrt(1 - rho**2)
    right, wrong = (
        np.logaddexp(*(stats.norm.logpdf(along, amplitude * (own * rho + x)) for x in (1, -1)))
        for own in (1, -1)
    )
    errors = special.ndtr(-across - (right - wrong) / (2 * across))
    return np.sum(np.exp(right) / 2 * errors, axis=1) * step


def least_error_rate(chirps: ChirpSet, sigma: float, ebn0_db: float) -> float:
    """That of a receiver that is told every symbol but its own and the one most like it."""
    steps = 2048
    u, lags = (np.arange(steps) + 0.5) / steps, np.arange(1 - steps, steps) / steps
    users = range(chirps.num_users)
    differences = np.array([chirps.evaluate(m, 1, u) - chirps.evaluate(m, 0, u) for m in users])
    # Weaker correlations than the first level are taken for none, which keeps this a bound.
    levels = np.sin(np.linspace(np.arcsin(0.2), np.pi / 2, 200, endpoint=False))
    errors = two_symbol_error(np.append(0, (levels[:-1] + levels[1:]) / 2), ebn0_db)
    own_delays, weights = np.polynomial.hermite_e.hermegauss(24)
    # By [own delay, lag]: how likely another user's symbol is to come that much later.
    lag_odds = stats.norm.pdf(lags + sigma * own_delays[:, None], scale=sigma) / steps

    total = 0.0
    for user in users:
        below = np.ones((len(own_delays), len(levels)))  # the chance that no |ρ| is above a level
        for other in np.delete(differences, user, axis=0):
            sizes = np.abs(signal.correlate(differences[user], other, method="fft")) / (2 * steps)
            near = sizes > levels[0]
            # With a uniform phase, ρ is the size times its cosine.
            above = np.arccos(np.minimum(levels / sizes[near, None], 1)) * 2 / np.pi
            below *= 1 - lag_odds[:, near] @ above
        total += np.average(np.diff(below, prepend=0) @ errors, weights=weights)
    return total / chirps.num_users


def optimum() -> Table:
    """Lower bounds for any detector, at full load, σ = 0.1T and 12 dB."""
    yield ["Set", "Bound"]
    for family, num_users in [("quartic", 10), ("quartic", 50), ("linear", 10)]:
        least = least_error_rate(ChirpSet(family, num_users), 0.1, 12)
        yield [f"{family}, N = {num_users}", f"{least:.2e}"]


def multipath() -> Table:
    """Each error rate, and how much less Eb/N0 the matched-filter bound needs for it."""
    yield ["Channel", "Eb/N0", "Users", "Bound", *DETECTOR_NAMES]
    chirps, rows, seeds = ChirpSet(), 10_000, range(10)
    for name, speed_m_per_s, ebn0_db in [
        ("etu", 20, 18),
        ("vehicular_a", 20, 20),
        ("palmdale", 90, 10),
        ("etu", 90, 17),
    ]:
        model = channel_model(name, speed_m_per_s=speed_m_per_s)
        for load, groups in [("1", [[user] for user in range(10)]), ("10", ["all"])]:
            errors, distances = np.zeros(len(DETECTOR_NAMES)), []
            for seed in seeds:
                for number, active in enumerate(groups):
                    flight = Flight(chirps, active, model, rows, 10 * seed + number)
                    errors += [flight.errors(detector, ebn0_db) for detector in DETECTOR_NAMES]
                    distances.append(flight.distances)
            joined = np.concatenate(distances)
            cells = [
                f"{ber:.2e} ({ebn0_db - ebn0_db_of_bound(joined, ber):.2f} dB)"
                for ber in errors / len(joined)
            ]
            label = f"{name}, {speed_m_per_s} m/s"
            yield [label, f"{ebn0_db} dB", load, f"{bound(joined, ebn0_db):.2e}", *cells]


def knowledge() -> Table:
    """Ten quartic users at σ = 0.1T and 12 dB, with one kind of error at a time."""
    yield ["Error", *DETECTOR_NAMES]
    sizes = {
        "phase_error": [0, 0.1, 0.2, 0.4],
        "delay_error": [0.001, 0.002, 0.005],
        "amplitude_error_db": [0.5, 1, 3],
        "frequency_error": [0.001, 0.002, 0.005],
    }
    for name, values in sizes.items():
        for value in values:
            cells = [rate(10_000, 5e6, detector=d, **{name: value}) for d in DETECTOR_NAMES]
            yield [f"{name} = {value}", *cells]


def main() -> None:
    makers: list[Callable[[], Table]] = [noise, near_far, optimum, multipath, knowledge]
    tables = {maker.__name__: maker for maker in makers}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(tables)}")
    names = parser.parse_args().tables or list(tables)
    if unknown := set(names) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}; choose from {', '.join(tables)}")
    for name in names:
        print(f"\n{tables[name].__doc__}")
        for row in tables[name]():
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
