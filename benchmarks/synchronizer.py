"""The synchronizer's time to lock, its loss against true link states, and its speed.

Ten users have σ = 0.1T. They share a carrier error within ±6/T, or each has its own and a clock
within ±50 ppm. The loss is the drop in Eb/N0 that adds as many errors with the true link states,
on the same signals and noise. It needs the tests' packages, which `./run test` installs.

    ./run python benchmarks/synchronizer.py [--draws N]
"""

import argparse
import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, mucss
from gnuradio.mucss.packet.rate_conversion import RateConverter, Rates
from gnuradio.mucss.sync.synchronizer import Synchronizer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import run_stage
from support.senders import drawn, on_air, with_noise, wrong_bits

SYMBOL_RATE, STEP_DB = 10e3, 0.3
SYMBOLS, JUDGED = 15_000, slice(5000, 14_990)
SPEED_SYMBOLS = 100_000
DETECTORS = ("matched", "joint")
# Carriers, starts and sequence.
CASES = [("shared", "together", "prbs15"), ("own", "together", "prbs15"), ("own", "apart", "gold")]


def measure_accuracy(family: str, case: tuple[str, str, str], draws: int) -> None:
    chirps, (carriers, starts, sequence) = mucss.ChirpSet(family, 10), case
    levels_db = (4, 8, 12)
    lock_s, wrong_users = np.zeros((len(levels_db), draws)), np.zeros(len(levels_db), int)
    errors = np.zeros((len(levels_db), len(DETECTORS), 3), int)
    for seed in range(draws):
        senders = drawn(range(10), seed, carriers, starts, sequence=sequence)
        air = on_air(chirps, senders, SYMBOLS)
        for row, level_db in enumerate(levels_db):
            stage, known = (
                Synchronizer(chirps, sequence=sequence),
                with_noise(chirps, air, level_db, seed),
            )
            signals = (
                run_stage(stage, known),
                known,
                with_noise(chirps, air, level_db - STEP_DB, seed),
            )
            all_locked = (r.symbol for r in stage.reports if all(u.locked for u in r.users))
            lock_s[row, seed] = next(all_locked, np.inf) / SYMBOL_RATE
            for status, sender in zip(stage.status, senders, strict=True):
                wrong_users[row] += not abs(status.frequency - sender.frequency) < 0.5
            errors[row] += [
                [wrong_bits(chirps, senders, each, JUDGED, detector).sum() for each in signals]
                for detector in DETECTORS
            ]
    for row, level_db in enumerate(levels_db):
        losses = [
            f"{found} / {known}, {STEP_DB * (found - known) / (worse - known):+.2f} dB"
            for found, known, worse in errors[row]
        ]
        locks = f"{np.median(lock_s[row]):.2f}", f"{lock_s[row].max():.2f}"
        print(family, *case, level_db, *locks, wrong_users[row], *losses, sep=" | ", flush=True)


def measure_speed(case: tuple[str, str, str], sample_rate: float, folder: Path) -> None:
    chirps, (carriers, starts, sequence) = mucss.ChirpSet("quartic", 10), case
    senders = drawn(range(10), 0, carriers, starts, sequence=sequence)
    samples = with_noise(chirps, on_air(chirps, senders, SPEED_SYMBOLS), 8).samples
    rates = {"sample_rate": sample_rate, "offset_hz": 300e3 if sample_rate > 1e6 else 0}
    path = folder / "capture.cf32"
    RateConverter(Rates(chirps, SYMBOL_RATE, **rates), True, 60e3).process(samples).tofile(path)
    speeds = []
    for detector in (None, *DETECTORS):
        chain = [blocks.null_sink(gr.sizeof_gr_complex)]
        if detector:
            probe = mucss.ber_probe(chirps, reference="prbs", sequence=sequence)
            chain = [mucss.multiuser_demodulator(chirps, detector=detector), probe]
        synchronizer = mucss.synchronizer(chirps, sequence=sequence, **rates)
        flowgraph = gr.top_block()
        flowgraph.connect(blocks.file_source(gr.sizeof_gr_complex, str(path)), synchronizer, *chain)
        started_s = time.process_time()
        flowgraph.run()
        speeds.append(SPEED_SYMBOLS / SYMBOL_RATE / (time.process_time() - started_s))
        assert synchronizer.locked()
    print(
        *case, f"{sample_rate / 1e6:g}", *(f"{each:.1f}" for each in speeds), sep=" | ", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10, help="of delays, carriers and clocks")
    draws = parser.parse_args().draws
    print("Times real time, by the CPU time of all threads")
    print("carriers | starts | sequence | MS/s | alone | with matched and a probe | with joint")
    with tempfile.TemporaryDirectory() as folder:
        for case, sample_rate in itertools.product(CASES[1:], (800e3, 2e6)):
            measure_speed(case, sample_rate, Path(folder))
    print("family | carriers | starts | sequence | Eb/N0 | median lock (s) | slowest", end=" | ")
    print("users missed or mixed up | matched: errors / with true states, loss | joint")
    for family, case in itertools.product(("linear", "quartic"), CASES):
        measure_accuracy(family, case, draws)


if __name__ == "__main__":
    main()
