"""How time and memory grow with the number of users and with the length of the stream."""

import dataclasses
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Samples
from ..channel.noise import Noise
from ..channel.offsets import Offsets
from ..channel.uplink import Uplink
from ..detection.demodulator import Demodulator
from ..link_state import Signal
from ..measurement.delivery import SentFrame
from ..packet import Receiver
from ..sim.frame_scenario import FrameScenario
from ..waveform import ChirpSet
from . import packets
from .timing import EBN0_DB, random_symbols

_CASES = (("quartic", "own delays"), ("linear", "aligned"))
_SIZES = {10: 200_000, 100: 5_000, 1000: 128}
_LENGTH_FACTORS = (1, 10)
#: By number of users: how often each sends a frame in the shorter stream.
_PACKET_ROUNDS = {10: 10, 50: 1, 128: 1}

_Result = TypeVar("_Result")


class Growth(NamedTuple):
    family: str
    delays: str
    num_users: int
    symbols: int
    uplink_us_per_symbol: float
    demodulator_us_per_symbol: float
    peak_memory_mib: float


class PacketGrowth(NamedTuple):
    num_users: int
    stream_s: float
    frames_sent: int
    frames_delivered: int
    cpu_s: float
    cpu_ms_per_frame: float
    peak_memory_mib: float


def measure_growth() -> list[Growth]:
    return [
        _in_new_process(_run, family, delays, size, factor * rows)
        for family, delays in _CASES
        for size, rows in _SIZES.items()
        for factor in _LENGTH_FACTORS
    ]


def measure_packet_growth() -> list[PacketGrowth]:
    """Every user of the set sends at once, at the chirps' own sample rate.

    The longer stream repeats the shorter one, so that its samples take no more memory.
    """
    results = []
    for num_users, rounds in _PACKET_ROUNDS.items():
        scenario = dataclasses.replace(packets.IN_STEP, num_users=num_users)
        sent, samples = packets.record(scenario, rounds)
        results += [
            _in_new_process(_run_packets, scenario, sent, samples, factor)
            for factor in _LENGTH_FACTORS
        ]
    return results


def _in_new_process(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """So that the peak memory is that of one case."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def _peak_memory_mib() -> float:
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _run_packets(
    scenario: FrameScenario, sent: list[SentFrame], samples: Samples, repeats: int
) -> PacketGrowth:
    receiver, period_s = Receiver(scenario.chirps), len(samples) / scenario.sample_rate
    start = time.process_time()
    frames = [frame for _ in range(repeats) for frame in packets.receive(receiver, samples)]
    frames += receiver.flush()
    cpu_s = time.process_time() - start
    all_sent = [
        dataclasses.replace(frame, time_s=frame.time_s + repeat * period_s)
        for repeat in range(repeats)
        for frame in sent
    ]
    return PacketGrowth(
        scenario.chirps.num_users,
        repeats * period_s,
        len(all_sent),
        packets.count_delivered(all_sent, frames),
        cpu_s,
        1e3 * cpu_s / len(all_sent),
        _peak_memory_mib(),
    )


def _run(family: str, delays: str, num_users: int, rows: int) -> Growth:
    chirps = ChirpSet(family, num_users)
    spread = 0 if delays == "aligned" else np.random.default_rng(1).normal(1, 0.1, num_users)
    uplink, noise = Uplink(chirps, "all", Offsets(spread)), Noise(chirps, EBN0_DB, 1)
    demodulator = Demodulator(chirps)
    symbols = random_symbols(chirps, max(64, 2**17 // chirps.samples_per_symbol))
    seconds, rounds = np.zeros((-(-rows // len(symbols)) + 1, 2)), 0
    for rounds in range(len(seconds)):
        start = time.process_time()
        signal: Signal = uplink.process(symbols)
        seconds[rounds, 0] = time.process_time() - start
        signal = noise.process(signal)
        start = time.process_time()
        demodulator.process(signal)
        seconds[rounds, 1] = time.process_time() - start
    peak = _peak_memory_mib()
    # The first round shapes the pulses, and is left out.
    uplink_us, demodulator_us = (1e6 * seconds[1:].mean(axis=0) / len(symbols)).tolist()
    return Growth(family, delays, num_users, rounds * len(symbols), uplink_us, demodulator_us, peak)
