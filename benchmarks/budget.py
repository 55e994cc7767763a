"""Prints what signals without frames cost the packet receiver, as multiples of what noise costs."""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio.mucss.packet import Receiver

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import jamming, white_noise

SEEDS, SECONDS = 4, 5


def cpu_by_second(second: np.ndarray) -> np.ndarray:
    receiver, times_s = Receiver(jamming.CHIRPS), [time.process_time()]
    for _ in range(SECONDS):
        receiver.process(second)
        times_s.append(time.process_time())
    return np.diff(times_s)


if __name__ == "__main__":
    noise = white_noise(jamming.RATE)
    print("| Signal | First second, at worst | Later seconds, at worst |")
    for kind in jamming.KINDS:
        streams = [kind(len(noise), np.random.default_rng(seed)) + noise for seed in range(SEEDS)]
        ratios = np.array(
            [
                cpu_by_second(each.astype(np.complex64)) / np.median(cpu_by_second(noise))
                for each in streams
            ]
        )
        print(f"| {kind.__name__} | {ratios[:, 0].max():.1f} | {ratios[:, 1:].mean(1).max():.1f} |")
