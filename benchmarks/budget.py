"""Prints what signals without frames cost the packet receiver, as multiples of what noise costs."""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio.mucss.packet import Receiver

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import jamming, white_noise

SEEDS, SECONDS, ROUNDS = 4, 2, 2


def cpu_by_second(second: np.ndarray) -> np.ndarray:
    receiver, times_s = Receiver(jamming.CHIRPS), [time.process_time()]
    for _ in range(SECONDS):
        receiver.process(second)
        times_s.append(time.process_time())
    return np.diff(times_s)


def cost_over_noise(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """By second. The two take turns, and each one's best round counts."""
    streams = (signal + noise).astype(np.complex64), noise
    ours, usual = np.min([[cpu_by_second(each) for each in streams] for _ in range(ROUNDS)], axis=0)
    return ours / np.median(usual)


if __name__ == "__main__":
    noise = white_noise(jamming.RATE)
    print("| Signal | First second, at worst | Later seconds, at worst |")
    for kind in jamming.KINDS:
        signals = (kind(len(noise), np.random.default_rng(seed)) for seed in range(SEEDS))
        ratios = np.array([cost_over_noise(signal, noise) for signal in signals])
        print(f"| {kind.__name__} | {ratios[:, 0].max():.1f} | {ratios[:, 1:].mean(1).max():.1f} |")
