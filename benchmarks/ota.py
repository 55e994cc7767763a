"""What `mucss ota measure` loses behind cheap radios, and its speed and memory.

The radios are 30 ppm and 30 kHz apart, have a linewidth of 2 Hz, and give 8 bits at 30 dB of SNR.
The loss is the drop in Eb/N0 that adds as many errors to the same signal without radios.

    ./run python benchmarks/ota.py [--plot FILE]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio.mucss import sim
from gnuradio.mucss.channel.oscillator import CarrierFaults, Clock, Oscillator
from gnuradio.mucss.link_state import Signal
from gnuradio.mucss.recordings import create_recording, open_recording

RATE, SYMBOL_RATE, STEP_DB = 2e6, 1e4, 0.3


def mucss(flags: str) -> tuple[list[dict], float, float]:
    """A command's points, its seconds of CPU, and its peak memory in MiB."""
    command = [sys.executable, "-m", "gnuradio.mucss", *flags.split(), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        points = json.load(process.stdout)["points"]
        usage = os.wait4(process.pid, 0)[2]
    return points, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def capture(sweep: str, top_db: float | None = None) -> tuple[list[dict], float]:
    """Writes a test and its capture. Returns the points without radios, and the duration.

    With `top_db`, the noise gives the last point that Eb/N0, in place of 30 dB of SNR.
    """
    points = mucss(f"ota write {sweep} --sample-rate {RATE} --output t.sigmf-meta --overwrite")[0]
    with open_recording(Path("t.sigmf-meta")) as test:
        power = np.mean([np.mean(np.abs(piece.samples) ** 2) for piece in test.pieces])
    variance, gain = power / 1000, 1.0
    if top_db is not None:
        test = json.loads(Path("t.sigmf-meta").read_text())["global"]["mucss:test"]
        variance = test["signals"][-1]["scale"] ** 2 * RATE / SYMBOL_RATE / 10 ** (top_db / 10)
        gain = 0.25 / np.sqrt(variance + power)
    faults = CarrierFaults(offset_hz=30e3, linewidth_hz=2)
    clock, oscillator = Clock(30, delay_samples=1234.5), Oscillator(faults, RATE, seed=1)
    random, deviation = np.random.default_rng(1), np.float32(np.sqrt(variance / 2))
    with (
        open_recording(Path("t.sigmf-meta")) as test,
        create_recording(Path("capture.cu8"), None, RATE, {}) as writer,
    ):
        for piece in test.pieces:
            samples = oscillator.process(clock.process(Signal(piece.samples))).samples
            noise = random.standard_normal(2 * len(samples), np.float32).view(np.complex64)
            writer.write(gain * (samples + deviation * noise))
    return points, writer.position / RATE


def measure_loss(family: str, level_db: float) -> None:
    sweep = f"--family {family} --detector matched,joint --min-errors 1e9 --max-bits 2e6 --seed 1"
    exact, _ = capture(f"{sweep} --ebn0 {level_db}")
    measured = mucss("ota measure t.sigmf-meta capture.cu8")[0]
    lower = mucss(f"ber {sweep} --engine direct --ebn0 {level_db - STEP_DB}")[0]
    for own, without, worse in zip(measured, exact, lower, strict=True):
        slope = (worse["errors"] - without["errors"]) / STEP_DB
        loss = (
            f"{(own['errors'] - without['errors']) / slope:+.3f}" if slope > 100 else "few errors"
        )
        row = family, own["detector"], level_db, without["errors"], own["errors"], own["lost_bits"]
        print(*row, loss, f"{own['radio_loss_db']:.3f}", sep=" | ", flush=True)


def measure_level(top_db: float) -> None:
    """The link's own noise is set so that the strongest of three points has this Eb/N0."""
    levels_db = top_db - np.array([16, 8, 0])
    sweep = "--family quartic --noise link --ebn0 0,8,16 --min-errors 1e9 --max-bits 1e5 --seed 1"
    capture(sweep, top_db)
    points = mucss("ota measure t.sigmf-meta capture.cu8")[0]
    for point, level_db in zip(points, levels_db, strict=True):
        print(level_db, f"{point['ebn0_db'] - level_db:+.2f}", sep=" | ", flush=True)


def measure_speed(detector: str, bits: float) -> None:
    sweep = f"--family quartic --detector {detector} --ebn0 8 --min-errors 1e9 --max-bits {bits}"
    _, duration_s = capture(sweep)
    started_s = time.monotonic()
    _, cpu_s, memory_mib = mucss("ota measure t.sigmf-meta capture.cu8")
    clock_s = time.monotonic() - started_s
    simulator_s = mucss(f"ber {sweep} --engine direct --workers 1")[1]
    figures = duration_s, duration_s / clock_s, duration_s / cpu_s, cpu_s / simulator_s, memory_mib
    print(detector, *(f"{figure:.1f}" for figure in figures), sep=" | ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=lambda name: Path(name).resolve(), help="only draw this")
    plot = parser.parse_args().plot
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        if plot:
            capture("--seed 1")
            mucss("ota measure t.sigmf-meta capture.cu8 --output ota.json")
            title = "Ten users, σ = 0.1T, through simulated radios"
            sim.Results.load("ota.json").figure(title).savefig(plot, dpi=110)
            return
        print("detector | capture (s) | times real time | on one core | CPU over simulator's | MiB")
        for detector, bits in [("matched", 2e6), ("matched", 2e7), ("joint", 2e6), ("joint", 1e7)]:
            measure_speed(detector, bits)
        print("the link's Eb/N0 | error of the measured one (dB)")
        measure_level(16)
        print("family | detector | Eb/N0 | errors without | with | bits lost | loss (dB) | by EVM")
        for family in ("linear", "quartic"):
            for level_db in (0, 4, 8, 12, 16):
                measure_loss(family, level_db)


if __name__ == "__main__":
    main()
