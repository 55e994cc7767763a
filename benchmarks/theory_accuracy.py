"""How far theory is from the reference values, what sampling costs, and how long theory takes.

Run with `./run python benchmarks/theory_accuracy.py`. The figures are those of docs/theory.md.
"""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio.mucss import ChirpSet, theory
from gnuradio.mucss.channel.delay import Delay
from gnuradio.mucss.channel.offsets import Offsets
from gnuradio.mucss.link_state import Signal

REFERENCE = json.loads((Path(__file__).parents[1] / "tests/data/reference.json").read_text())


def cases(table: str) -> Iterator[tuple[ChirpSet, dict]]:
    for case in REFERENCE[table]:
        yield ChirpSet(case["family"], case["num_users"]), case


def differences() -> dict[str, list[float]]:
    fixed = ("user", "delays", "ebn0_db", "phases", "amplitudes")
    return {
        "samples": [
            chirps.waveform(c["user"], c["symbol"]).astype(complex)[c["index"]]
            - complex(*c["value"])
            for chirps, c in cases("waveform")
        ],
        "correlations": [
            theory.correlation(chirps, c["m"], c["k"], c["delay"]) - complex(*c["value"])
            for chirps, c in cases("correlation")
        ],
        "error rates at fixed delays, relative": [
            theory.ber(chirps, *(c[name] for name in fixed), model) / c[model] - 1
            for chirps, c in cases("ber_fixed_delay")
            for model in {"exact", "published"} & set(c)
        ],
        "averages, in standard errors": [
            (theory.mean_ber(chirps, c["sigma"], c["ebn0_db"], active=c["active"]) - c["ber"])
            / c["standard_error"]
            for chirps, c in cases("ber_gaussian_delay")
        ],
    }


def half_sample_loss_db(chirps: ChirpSet) -> float:
    """Of the worst user: how much a half-sample delay shrinks the distance between its pulses."""
    length, losses = chirps.samples_per_symbol, []
    for user in range(chirps.num_users):
        difference = np.pad(chirps.waveform(user, 0) - chirps.waveform(user, 1), length)
        delay = Delay(chirps, Offsets(0.5 / length))
        delayed = np.append(delay.process(Signal(difference)).samples, delay.flush().samples)
        losses.append(20 * np.log10(np.linalg.norm(difference) / np.linalg.norm(delayed)))
    return max(losses)


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    for name, values in differences().items():
        print(f"{name}: {np.abs(values).max():.2g} at most, of {np.size(values)}")

    families = ("linear", "sinusoidal", "quartic")
    loss_db = max(half_sample_loss_db(ChirpSet(f, n)) for f in families for n in (1, 10, 50))
    print(f"half-sample loss at the default sample rate: {loss_db:.4f} dB")
    loss_db = half_sample_loss_db(ChirpSet("quartic", 10, samples_per_symbol=40))
    print(f"half-sample loss at the least sample rate: {loss_db:.2f} dB")

    for size in (64, 1024):
        delays = np.random.default_rng(1).normal(0, 0.1, size)
        seconds = cpu_seconds(partial(theory.ber, ChirpSet("quartic", size), 0, delays, 12))
        print(f"ber, {size} users: {seconds:.2g} s")
    for size in (10, 50):
        seconds = cpu_seconds(partial(theory.mean_ber, ChirpSet("quartic", size), 0.1, 12))
        print(f"mean_ber, {size} users: {seconds:.2g} s")


if __name__ == "__main__":
    main()
