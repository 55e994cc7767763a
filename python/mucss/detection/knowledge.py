"""Imperfect knowledge: link states as a receiver's estimator might get them."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from .. import checks
from ..arrays import Floats, Seed
from ..channel.announcer import Announcer, Effect
from ..channel.antennas import FIRST_ANTENNA, Antenna
from ..link_state import NO_SAMPLES, UNLABELLED, LinkStates, Signal
from ..waveform import ChirpSet, require_chirp_set

# Errors are clipped at this many deviations, 2 times in 10^9.
_CLIP = 6.0
# So that no error reaches half a symbol, where the receiver would miscount the symbols.
MAX_DELAY_ERROR = 0.08


@dataclass(frozen=True)
class KnowledgeErrors:
    """The standard deviations of Gaussian errors, which each user draws anew for each estimate.

    In multipath, all of a user's paths share one error. It is false if all four are 0.

    Attributes:
        delay: In symbols, up to 0.08. The phase stays right at the centre of the band.
        phase: In radians.
        amplitude_db: In dB.
        frequency: In cycles per symbol. The phase stays right in the middle of the symbols that
            an estimate serves, and drifts on either side.
    """

    delay: float = 0.0
    phase: float = 0.0
    amplitude_db: float = 0.0
    frequency: float = 0.0

    def __post_init__(self) -> None:
        for field, name, limit in [
            ("delay", "delay_error", MAX_DELAY_ERROR),
            ("phase", "phase_error", 100.0),
            ("amplitude_db", "amplitude_error_db", 20.0),
            ("frequency", "frequency_error", 10.0),
        ]:
            object.__setattr__(self, field, checks.real(name, getattr(self, field), 0, limit))

    def __bool__(self) -> bool:
        return any(vars(self).values())


class ImperfectKnowledge:
    """A stage that adds errors to a stream's link states, and leaves its samples as they are.

    Args:
        symbols_per_estimate: How long a draw of errors holds.
        antenna: With one seed, antennas share their errors of delay and frequency. Those of phase
            and amplitude are each one's own.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        errors: KnowledgeErrors,
        symbols_per_estimate: int,
        seed: Seed = None,
        antenna: Antenna = FIRST_ANTENNA,
    ) -> None:
        self._symbol_length = require_chirp_set(chirps).samples_per_symbol
        self._deviations = np.array(astuple(errors))
        self._period = checks.integer("symbols_per_estimate", symbols_per_estimate, 1, 2**40)
        self._seed, self._antenna = checks.fixed_seed(seed), antenna
        # A symbol that is believed early must be announced early, so samples wait this long.
        self._lead_samples = math.ceil(_CLIP * errors.delay * self._symbol_length) + 1
        self._draws: dict[int, _Draws] = {}
        self.reset()

    def reset(self) -> None:
        """A new stream gets new errors."""
        self._announcer = Announcer(self._symbol_length)
        self._waiting = NO_SAMPLES
        self._received = 0
        for draws in self._draws.values():
            draws.restart()

    def process(self, signal: Signal) -> Signal:
        self._received += len(signal.samples)
        self._announcer.add_upstream(signal.states)
        states = self._announcer.advance(self._received, self._effect_at)
        held = self._received - math.floor(self._announcer.settled_until) + self._lead_samples
        samples = np.concatenate([self._waiting, signal.samples])
        count = max(len(samples) - held, 0)
        self._waiting = samples[count:].copy()
        return Signal(samples[:count], states)

    def flush(self) -> Signal:
        states = self._announcer.advance(self._received, self._effect_at, final=True)
        samples, self._waiting = self._waiting, NO_SAMPLES
        return Signal(samples, states)

    def _effect_at(self, states: LinkStates) -> Effect:
        user = int(states["user"][0])
        if user not in self._draws:
            self._draws[user] = _Draws(
                checks.seed_sequence(self._seed, "knowledge", user - UNLABELLED), self._antenna
            )
        estimates, ages = np.divmod(states["symbol"], self._period)
        normals = self._draws[user].of(int(estimates[0]), int(estimates[-1]))
        errors = (self._deviations * normals)[estimates - estimates[0]]
        delay, phase, amplitude_db, frequency = errors.T
        drift = 2 * np.pi * frequency * (ages - (self._period - 1) / 2)
        return Effect(delay, 10 ** (amplitude_db / 20) * np.exp(1j * (phase + drift)), frequency)


class _Draws:
    """One user's four standard normal numbers for each estimate, asked for in order."""

    def __init__(self, seed: np.random.SeedSequence, antenna: Antenna) -> None:
        self._random = np.random.default_rng(seed)
        self._own_random = np.random.default_rng(antenna.own_seed(seed)) if antenna.index else None
        self.restart()

    def restart(self) -> None:
        self._latest_estimate, self._latest = -1, np.empty((0, 4))

    def of(self, first: int, last: int) -> Floats:
        """By [estimate, quantity], from `first` to `last` inclusive."""
        held = self._latest if first == self._latest_estimate else self._latest[:0]
        new = self._random.standard_normal((last + 1 - first - len(held), 4)).clip(-_CLIP, _CLIP)
        if self._own_random:
            new[:, 1:3] = self._own_random.standard_normal((len(new), 2)).clip(-_CLIP, _CLIP)
        normals = np.vstack([held, new])
        self._latest_estimate, self._latest = last, normals[-1:]
        return normals
