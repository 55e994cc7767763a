"""Frames as a receiver with its own clock and oscillator would hear them."""

from dataclasses import dataclass

import numpy as np
from gnuradio.mucss import ChannelRealisation, channel_model
from gnuradio.mucss.channel.air_ground import AirGround
from gnuradio.mucss.link_state import Signal
from gnuradio.mucss.packet import Receiver, Transmitter
from numpy.lib.stride_tricks import sliding_window_view

from support import run_stage, white_noise

SYMBOL_RATE = 10_000
ENDINGS = ["decoded", "bad_crc", "bad_header", "unknown_version", "truncated"]


@dataclass
class Sent:
    user: int
    payload: bytes
    start: float  # in symbols
    frequency: float  # in cycles per symbol
    clock_ppm: float


def resample(samples, first, step):
    """The band-limited signal at positions first, first + step, ...: a plain windowed sinc."""
    positions = first + step * np.arange(int((len(samples) - first) / step) + 1)
    whole = np.floor(positions).astype(int)
    phases = np.rint((positions - whole) * 1024).astype(int)
    distances = np.arange(-7, 9) - np.arange(1025)[:, None] / 1024
    weights = (np.sinc(distances) * np.cos(np.pi * distances / 17) ** 2).astype(np.float32)
    windows = sliding_window_view(np.pad(samples, 12), 16)
    total = np.empty(len(positions), np.complex64)
    for start in range(0, len(total), 4096):  # in pieces that stay in the cache
        part = slice(start, start + 4096)
        pairs = windows[whole[part] + 5].view(np.float32).reshape(-1, 16, 2)
        total[part] = (weights[phases[part], None] @ pairs).view(np.complex64).ravel()
    return total


class Air:
    """Frames of amplitude 1 at 0 dB, each with the impairments asked for."""

    def __init__(self, chirps, seed=0, fec=True):
        self.chirps, self.random, self.sent = chirps, np.random.default_rng(seed), []
        self.transmitters = [
            Transmitter(chirps, user, amplitude=1, fec=fec) for user in range(chirps.num_users)
        ]
        self._bursts = []

    def send(self, user, start, size=32, frequency=0.0, clock_ppm=0.0, power_db=0.0, channel=None):
        """Returns where the frame's gap ends, in symbols."""
        payload, length = self.random.bytes(size), self.chirps.samples_per_symbol
        first = int(np.ceil(start * length))
        burst = self.transmitters[user].modulate(payload)
        burst = resample(burst, first - start * length, 1 + 1e-6 * clock_ppm)
        if channel:
            model = channel_model(channel, heading_deg=self.random.uniform(0, 360))
            realisation = ChannelRealisation(model, int(self.random.integers(2**32)))
            burst = run_stage(AirGround(realisation, SYMBOL_RATE * length), Signal(burst)).samples
        cycles = frequency * np.arange(len(burst)) / length + self.random.random()
        angles = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
        burst = burst * (np.cos(angles) + 1j * np.sin(angles)) * 10 ** (power_db / 20)
        self._bursts.append((first, burst.astype(np.complex64)))
        self.sent.append(Sent(user, payload, start, frequency, clock_ppm))
        return start + len(burst) / length

    def samples(self, esn0_db=None):
        total = np.zeros(max(first + len(burst) for first, burst in self._bursts), np.complex64)
        for first, burst in self._bursts:
            total[first : first + len(burst)] += burst
        if esn0_db is not None:
            deviation = np.sqrt(self.chirps.samples_per_symbol / 10 ** (esn0_db / 10))
            total += np.float32(deviation) * white_noise(len(total), self.random.integers(2**32))
        return total

    def delivered(self, frames):
        """The fraction of frames that came. None may be false, miscredited or repeated."""
        good = [(frame.user, frame.payload) for frame in frames if frame.crc_ok]
        expected = [(sent.user, sent.payload) for sent in self.sent]
        assert len(set(good)) == len(good)
        assert set(good) <= set(expected)
        return len(good) / len(expected)


def receive(chirps, *pieces, **options):
    receiver = Receiver(chirps, **options)
    return [frame for piece in pieces for frame in receiver.process(piece)] + receiver.flush()


def every_ending(chirps):
    """Users 0 to 4 in turn, at 15 dB. Gives the samples, and each frame's start in symbols."""
    pieces, length = [], chirps.samples_per_symbol
    for user, ending in enumerate(ENDINGS):
        transmitter = Transmitter(chirps, user, amplitude=1)
        transmitter.frame_version = 3 if ending == "unknown_version" else 1
        burst = transmitter.modulate(bytes(32))
        burst[{"bad_crc": 250, "bad_header": 138}.get(ending, 10**4) * length :] = 0
        pieces += [np.zeros(100 * length), burst[: 400 * length if ending == "truncated" else None]]
    samples, starts = np.concatenate(pieces), np.cumsum(list(map(len, pieces)))[::2] / length
    noise = np.sqrt(length / 10**1.5) * white_noise(len(samples))
    return (samples + noise).astype(np.complex64), starts


def one_at_a_time(chirps, count, size=32, seed=0, fec=True):
    """Any start time, ±5/T and ±50 ppm."""
    air, time = Air(chirps, seed, fec), 0
    for index in range(count):
        gap, frequency, clock_ppm = air.random.uniform([0, -5, -50], [150, 5, 50])
        time = air.send(index % chirps.num_users, time + gap, size, frequency, clock_ppm)
    return air


def all_at_once(chirps, rounds, seed=0, spread_db=0, aligned=True, channel=None, each=0.5):
    """Every user in every round: a common offset of up to ±5/T, and up to ±`each`/T of its own."""
    air, count = Air(chirps, seed), chirps.num_users
    ends, common = np.ones(count), air.random.uniform(-5, 5)
    for _ in range(rounds):
        if aligned:
            starts = ends.max() + air.random.uniform(1, 60) + air.random.normal(0, 0.1, count)
            common = air.random.uniform(-5, 5)
        else:
            starts = ends + air.random.uniform(0, 800 if ends.max() == 1 else 150, count)
        powers_db = air.random.permutation(np.linspace(0, spread_db, count))
        for user in range(count):
            frequency, clock_ppm = air.random.uniform([-each, -50], [each, 50])
            ends[user] = air.send(
                user, starts[user], 32, common + frequency, clock_ppm, powers_db[user], channel
            )
    return air
