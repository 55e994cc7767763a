"""A user's error rate when a tone sits where that user's spectrum peaks: the worst place for it.

Run with `./run python benchmarks/aimed_tone.py`. The figures are those of docs/design.md.
"""

import numpy as np
from gnuradio.mucss import ChirpSet
from gnuradio.mucss.sim import Scenario, StopRule, sweep

FAMILIES = ("quartic", "optimized", "optimized_spread")
SYMBOL_RATE = 10e3
TONE_DB = 0  # as strong as one user
USERS_TRIED = 10
PADDING = 32


def peak_hz(chirps: ChirpSet, user: int) -> float:
    size = PADDING * chirps.samples_per_symbol
    spectrum = np.abs(np.fft.fft(chirps.waveform(user, 1), size))
    sample_rate = SYMBOL_RATE * chirps.samples_per_symbol
    return float(np.fft.fftfreq(size, 1 / sample_rate)[spectrum.argmax()])


def error_rates(chirps: ChirpSet) -> list[float]:
    """Of evenly spaced users of the fully loaded set, each under its own worst tone."""
    scenarios = [
        Scenario(
            family=chirps.name,
            num_users=chirps.num_users,
            sigma=0.1,
            ebn0_db=12,
            symbol_rate=SYMBOL_RATE,
            user=user,
            interferer="tone",
            interferer_db=TONE_DB,
            interferer_hz=peak_hz(chirps, user),
        )
        for user in chirps.active_users(USERS_TRIED)
    ]
    results = sweep(scenarios, StopRule(min_errors=300, min_draws=300), seed=1, theory=False)
    return [record["ber"] for record in results.records()]


def main() -> None:
    print(f"{'N':>3} {'family':17} {'mean':>8} {'worst':>8}")
    for num_users in (10, 20, 50):
        for family in FAMILIES:
            rates = error_rates(ChirpSet(family, num_users))
            print(f"{num_users:3} {family:17} {np.mean(rates):8.1e} {max(rates):8.1e}", flush=True)


if __name__ == "__main__":
    main()
