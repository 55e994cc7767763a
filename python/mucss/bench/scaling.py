"""How time and memory grow with the number of users and with the length of the stream."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from ..channel.noise import Noise
from ..channel.offsets import Offsets
from ..channel.uplink import Uplink
from ..detection.demodulator import Demodulator
from ..link_state import Signal
from ..waveform import ChirpSet
from .timing import EBN0_DB, random_symbols

_CASES = (("quartic", "own delays"), ("linear", "aligned"))
_SIZES = {10: 200_000, 100: 5_000, 1000: 128}


class Growth(NamedTuple):
    family: str
    delays: str
    num_users: int
    symbols: int
    uplink_us_per_symbol: float
    demodulator_us_per_symbol: float
    peak_memory_mib: float


def measure_growth() -> list[Growth]:
    """Each case has a process of its own, so that its peak memory is its own."""
    cases = [
        (family, delays, size, factor * rows)
        for family, delays in _CASES
        for size, rows in _SIZES.items()
        for factor in (1, 10)
    ]
    results = []
    for case in cases:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            results.append(process.submit(_run, *case).result())
    return results


def _run(family: str, delays: str, num_users: int, rows: int) -> Growth:
    chirps = ChirpSet(family, num_users)
    spread = 0 if delays == "aligned" else np.random.default_rng(1).normal(1, 0.1, num_users)
    uplink, noise = Uplink(chirps, "all", Offsets(spread)), Noise(chirps, EBN0_DB, 1)
    demodulator = Demodulator(chirps)
    symbols = random_symbols(chirps, max(64, 2**17 // chirps.samples_per_symbol))
    seconds, rounds = np.zeros((-(-rows // len(symbols)) + 1, 2)), 0
    for rounds in range(len(seconds)):
        start = time.perf_counter()
        signal: Signal = uplink.process(symbols)
        seconds[rounds, 0] = time.perf_counter() - start
        signal = noise.process(signal)
        start = time.perf_counter()
        demodulator.process(signal)
        seconds[rounds, 1] = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    # The first round shapes the pulses, and is left out.
    uplink_us, demodulator_us = (1e6 * seconds[1:].mean(axis=0) / len(symbols)).tolist()
    return Growth(family, delays, num_users, rounds * len(symbols), uplink_us, demodulator_us, peak)
