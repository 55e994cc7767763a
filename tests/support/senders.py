"""Users with a radio each, and the link states that are true of them."""

from dataclasses import dataclass

import numpy as np
from gnuradio.mucss.channel.oscillator import Clock
from gnuradio.mucss.detection.demodulator import Demodulator
from gnuradio.mucss.link_state import Signal, join_states, link_states
from gnuradio.mucss.prbs import PERIOD, prbs_symbols

from support import run_stage, white_noise


@dataclass
class Sender:
    """Times are in symbols of the stream, and frequencies in cycles per symbol."""

    user: int
    delay: float = 0.0
    frequency: float = 0.0
    clock_ppm: float = 0.0
    gain: complex = 1.0
    first: int = 0  # of its sequence, at the stream's start
    on: tuple[float, float] = (0, np.inf)
    linewidth: float = 0.0
    sequence: str = "prbs15"

    def data(self, chirps, count):
        users = np.array([self.user])
        return prbs_symbols(users, self.first, count, chirps.bits_per_symbol, self.sequence)[:, 0]

    def signal(self, chirps, count):
        length, spare = chirps.samples_per_symbol, 4 + count // 1000
        symbols = np.arange(count + spare)
        gains = self.gain * ((symbols >= self.on[0]) & (symbols < self.on[1]))
        sent = chirps.waveforms([self.user])[0][self.data(chirps, len(symbols))]
        sent *= gains[:, None].astype(np.complex64)
        clock = Clock(self.clock_ppm, (self.delay + 1) * length)
        samples = run_stage(clock, Signal(sent.ravel())).samples[length : (count + 1) * length]

        steps = np.random.default_rng([self.user, self.first]).standard_normal(len(symbols))
        walk = np.cumsum(steps) * np.sqrt(self.linewidth / (2 * np.pi))

        def carrier(times):
            cycles = self.frequency * times + np.interp(times, symbols, walk)
            return np.exp(np.complex64(2j * np.pi) * (cycles % 1).astype(np.float32))

        samples *= carrier((np.arange(len(samples)) + 0.5) / length)
        delays = self.delay + (symbols + 0.5) * (1 / (1 + 1e-6 * self.clock_ppm) - 1)
        gains = gains * carrier(symbols + delays + 0.5)
        states = link_states(symbols, self.user, delays, gains, self.frequency)
        return Signal(samples, states)


def drawn(users, seed, carriers="own", starts="together", **settings):
    """With σ = 0.1T, carriers within ±6/T and clocks within ±50 ppm."""
    random = np.random.default_rng(seed)
    frequency, first = random.uniform(-6, 6), int(random.integers(PERIOD))
    return [
        Sender(
            user,
            delay=random.normal(0, 0.1),
            frequency=random.uniform(-6, 6) if carriers == "own" else frequency,
            clock_ppm=random.uniform(-50, 50) * (carriers == "own"),
            gain=np.exp(2j * np.pi * random.random()),
            first=first if starts == "together" else int(random.integers(PERIOD)),
            **settings,
        )
        for user in users
    ]


def on_air(chirps, senders, count):
    """Their sum, with a true link state for every symbol."""
    signals = [sender.signal(chirps, count) for sender in senders]
    return Signal(sum(s.samples for s in signals), join_states(*(s.states for s in signals)))


def with_noise(chirps, signal, ebn0_db, seed=0):
    noise = white_noise(len(signal.samples), seed) * np.sqrt(chirps.noise_variance(ebn0_db))
    return Signal(signal.samples + noise.astype(np.complex64), signal.states)


def wrong_bits(chirps, senders, signal, rows, detector="matched"):
    """Of each sender within these rows. A delay is known only to a whole symbol, so any will do."""
    users = [sender.user for sender in senders]
    decided = run_stage(Demodulator(chirps, users, detector), signal).symbols[rows]
    counts = []
    for column, sender in zip(decided.T, senders, strict=True):
        sent = sender.data(chirps, rows.stop + 1)
        lagged = (sent[rows.start + lag : rows.stop + lag] for lag in (-1, 0, 1))
        counts.append(min(np.unpackbits(column ^ each).sum() for each in lagged))
    return np.array(counts, int)
