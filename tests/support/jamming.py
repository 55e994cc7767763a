"""Signals that look enough like frames to cost the receiver work, and yet hold none.

Each takes a count of samples and a generator, and gives samples for noise of unit power.
"""

import numpy as np
from gnuradio.mucss import ChirpSet
from gnuradio.mucss.packet import Transmitter

CHIRPS, LENGTH, RATE = ChirpSet(), 80, 800_000


def amplitude(esn0_db):
    return np.sqrt(10 ** (esn0_db / 10) / LENGTH)


def sender(random, symbol_rate=10_000):
    """Of either version."""
    address = 1 if random.random() < 0.6 else None
    user = int(random.integers(CHIRPS.num_users))
    return Transmitter(
        CHIRPS, user, address=address, sample_rate=RATE, symbol_rate=symbol_rate, amplitude=1
    )


def scatter(count, random, per_s, make):
    """Bursts at random times and frequencies, from 15 to 30 dB."""
    samples, level = np.zeros(count, np.complex64), amplitude(random.uniform(15, 30))
    for start in random.integers(count, size=max(round(per_s * count / RATE), 1)):
        burst = make()[: count - start]
        turn = 2j * np.pi * random.uniform(-5, 5) / LENGTH
        samples[start : start + len(burst)] += (
            level * burst * np.exp(turn * np.arange(len(burst), dtype="f"))
        )
    return samples


def near_frames(count, random):
    """A neighbour whose symbol rate is 1 to 4% off."""
    neighbour = sender(random, 10_000 + 100 * random.choice([-4, -2, -1, 1, 2, 4]))
    return scatter(count, random, 20, lambda: neighbour.modulate(random.bytes(32)))


def endless_preamble(count, random):
    preamble = sender(random).modulate(b"")[: random.choice([64, 112, 138]) * LENGTH]
    return amplitude(random.uniform(10, 40)) * np.resize(preamble, count)


def bare_preambles(count, random):
    return scatter(count, random, 500, lambda: sender(random).modulate(b"")[: 112 * LENGTH])


def garbage_behind_headers(count, random):
    size = random.choice([8, 32, 255])

    def make():
        transmitter = sender(random)
        rows = transmitter.modulate(random.bytes(size)).reshape(-1, LENGTH)
        random.shuffle(rows[140 if transmitter.frame_version == 2 else 230 :])
        return rows.ravel()

    return scatter(count, random, 6000 / (size + 20), make)


def keyed_carrier(count, random):
    """A remote control, whose carrier wanders, and which the front end clips."""
    period = int(random.uniform(1e-3, 3e-3) * RATE)
    shape, age_s = (count // period + 1, 1), np.arange(period) / RATE
    is_on = np.arange(period) < random.choice([period // 4, 3 * period // 4], shape)
    cycles = random.normal(15e3, 500, shape) * age_s + 4e5 * age_s**2 + random.random(shape)
    carrier = (is_on * np.exp(2j * np.pi * cycles)).ravel()[:count]
    return 3 * np.clip(4 * carrier.view(float), -1, 1).view(complex)


KINDS = [near_frames, endless_preamble, bare_preambles, garbage_behind_headers, keyed_carrier]
