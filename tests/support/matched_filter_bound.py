"""The matched-filter bound of binary symbols, from a channel's taps and the continuous chirps.

It is the error rate of a receiver that knows every symbol but the one that it decides, so no
detector does better. Nothing here uses link states or the kernels.
"""

import itertools

import numpy as np
from gnuradio.mucss.channel.noise import Noise
from gnuradio.mucss.channel.offsets import Offsets
from gnuradio.mucss.channel.uplink import Uplink
from gnuradio.mucss.detection.demodulator import Demodulator
from scipy import optimize, signal, special

SYMBOL_RATE = 10_000
STEPS = 8192
#: The taps are held for this fraction of a symbol. Their change within one fills deep fades.
PARTS = 8


def distances(chirps, user, realisation, centres):
    """The energy between each symbol's two received pulses, in units of one symbol's energy.

    The symbols are given by the times of their centres, in symbols.
    """
    u = (np.arange(STEPS) + 0.5) / STEPS
    difference = chirps.evaluate(user, 1, u) - chirps.evaluate(user, 0, u)
    lags, total = np.arange(1 - STEPS, STEPS) / STEPS, np.zeros(len(centres))
    for part in range(PARTS):
        within = np.where(np.floor(u * PARTS) == part, difference, 0)
        correlation = signal.correlate(within, difference, method="fft") / STEPS
        delays_s, gains = realisation.taps((centres + (part + 0.5) / PARTS - 0.5) / SYMBOL_RATE)
        delays, is_on = delays_s * SYMBOL_RATE, gains != 0
        if np.all(delays == delays[:, :1]):
            overlaps = np.interp(delays[:, 0] - delays[:, :1], lags, correlation)
            total += np.sum(gains * (overlaps @ gains.conj()), axis=0).real
            continue
        for one, other in itertools.product(range(len(gains)), repeat=2):
            at = np.flatnonzero(is_on[one] & is_on[other])
            overlaps = np.interp(delays[other, at] - delays[one, at], lags, correlation)
            total[at] += (gains[one, at] * gains[other, at].conj() * overlaps).real
    return total


class Flight:
    """Some users' symbols through their channels, without noise yet, and the bound for them."""

    def __init__(self, chirps, active, model, rows, seed=1, sigma=0.1):
        self.chirps, self.active, self.seed = chirps, active, seed
        offsets = Offsets(1, sigma=sigma, phase_mode="uniform")
        uplink = Uplink(chirps, active, offsets, seed, model, SYMBOL_RATE)
        shape = rows, len(uplink.users)
        self.symbols = np.random.default_rng(seed).integers(0, 2, shape, np.uint8)
        self.pieces = [uplink.process(self.symbols[at : at + 1024]) for at in range(0, rows, 1024)]
        self.pieces.append(uplink.flush())

        # An uplink without a channel draws the same delays from the same seed.
        drawn = Uplink(chirps, active, offsets, seed).process(self.symbols).states["delay"]
        delays = np.repeat(drawn.reshape(-1, shape[1]), offsets.symbols_per_draw, axis=0)[:rows]
        centres = np.sort(np.arange(rows)[:, None] + delays + 0.5, axis=0)
        self.distances = np.concatenate(
            [
                distances(chirps, user, channel.realisation, own)
                for user, channel, own in zip(uplink.users, uplink.channels, centres.T, strict=True)
            ]
        )

    def errors(self, detector, ebn0_db):
        noise = Noise(self.chirps, ebn0_db, self.seed)
        stage = Demodulator(self.chirps, self.active, detector, ebn0_db=ebn0_db)
        decided = [stage.process(noise.process(piece)).symbols for piece in self.pieces]
        return int(np.sum(np.concatenate([*decided, stage.flush().symbols]) != self.symbols))


def bound(distances, ebn0_db):
    return np.mean(special.ndtr(-np.sqrt(distances * 10 ** (ebn0_db / 10) / 2)))


def ebn0_db_of_bound(distances, ber):
    """Where the bound is `ber`."""
    return optimize.brentq(lambda ebn0_db: bound(distances, ebn0_db) - ber, -20, 60, xtol=1e-3)
