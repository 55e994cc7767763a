"""Follows frames' carrier phase, frequency, delay and clock, and turns them into link states."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _kernels
from ..arrays import Floats, Integers, Samples, Symbols
from ..channel.link_state import LinkStates, filter_reach, link_states
from ..waveform import ChirpSet

#: The delay is held, and the lock judged, for this many symbols at a time.
BLOCK_ROWS = 32
MAX_CLOCK_ERROR = 100e-6

# Random walks per symbol. They allow for some phase noise, and for Doppler that changes by
# about 100 Hz/s at 10,000 symbols/s.
_PHASE_VARIANCE = 3e-5
_TURN_RATE_VARIANCE = 4e-9
_MIN_NOISE_RATIO = 1e-4


@dataclass(frozen=True)
class Estimate:
    """How a frame arrives. Symbol n has phase `p[0] + n p[1]` and delay `p[2] + n p[3]`.

    Attributes:
        parameters: p, in radians and in symbols. Delays count from the frame's first row.
        covariance: Of p.
        noise_ratio: N0/Es, as seen in this frame's correlator.
    """

    parameters: Floats
    covariance: Floats
    amplitude: float
    noise_ratio: float

    @property
    def frequency(self) -> float:
        """In cycles per symbol."""
        return float(self.parameters[1] / (2 * np.pi))

    def loosened(self, symbol: int, elapsed: int) -> "Estimate":
        """With the uncertainty that `elapsed` symbols add, from `symbol` on."""
        added = np.zeros((4, 4))
        added[:2, :2] = _TURN_RATE_VARIANCE * np.array([[symbol**2, -symbol], [-symbol, 1]])
        added[0, 0] += _PHASE_VARIANCE
        return dataclasses.replace(self, covariance=self.covariance + elapsed * added)


@dataclass(frozen=True)
class Stretch:
    """Rows of the stream, and which symbols of some frames they hold.

    The samples of a stretch start MARGIN_ROWS before its first row, and end as far after its last.

    Attributes:
        users: Of each frame.
        first_symbols: Each frame's symbol in row 0; negative if the frame starts later.
        begins, ends: The rows in which each frame is heard.
    """

    MARGIN_ROWS = 3

    rows: int
    users: Integers
    first_symbols: Integers
    begins: Integers
    ends: Integers

    def link_states(self, estimates: Sequence[Estimate]) -> LinkStates:
        phase, turn_rate, delay, drift = np.array([e.parameters for e in estimates]).T[..., None]
        amplitudes = np.array([[estimate.amplitude] for estimate in estimates])
        blocks = np.arange(0, self.rows, BLOCK_ROWS)
        begins, ends, first = self.begins[:, None], self.ends[:, None], self.first_symbols[:, None]
        # Silence, a state for each block, and silence again. Later states replace earlier ones.
        starts = np.hstack([0 * begins, np.minimum(np.maximum(blocks, begins), ends), ends])
        gains = amplitudes * np.exp(1j * (phase + turn_rate * (first + starts)))
        gains[:, [0, -1]] = 0
        middles = np.concatenate([blocks[:1], blocks, blocks[-1:]]) + BLOCK_ROWS // 2
        delays = np.clip(delay + drift * (first + middles), -1.5, 2.5) + self.MARGIN_ROWS
        places = np.arange(len(estimates))[:, None]
        return link_states(starts, places, delays, gains, turn_rate / (2 * np.pi))


@dataclass(frozen=True)
class Measurement:
    """What the remainders of a stretch say of each frame."""

    estimates: list[Estimate]
    #: The RMS change that this makes to a symbol's phase, in radians.
    corrections: Floats
    #: Whether some block held less than half the signal expected.
    is_lost: np.ndarray


class Tracker:
    """Cancels known symbols, and corrects the estimates by what remains (a Kalman filter).

    A delay error turns each sub-band by its own frequency, so the symbols' phases alone measure
    both carrier and timing.
    """

    def __init__(self, chirps: ChirpSet) -> None:
        self.waveforms = chirps.waveforms(range(chirps.num_users))
        self.reach = filter_reach(chirps)
        steps = np.angle(self.waveforms[..., 1:] * self.waveforms[..., :-1].conj())
        powers = np.abs(self.waveforms[..., 1:]) ** 2
        #: Each waveform's mean frequency, in radians per symbol.
        self.turn_rates = np.average(steps, axis=2, weights=powers) * chirps.samples_per_symbol

    def cancel(
        self,
        samples: Samples,
        stretch: Stretch,
        states: LinkStates,
        symbols: Symbols,
        weights: Samples,
    ) -> Samples:
        """Subtracts in place, and returns each symbol's remainder relative to its gain."""
        waveforms = self.waveforms[stretch.users]
        return _kernels.cancel(samples, waveforms, self.reach, states, symbols, weights)

    def measure(
        self,
        stretch: Stretch,
        priors: Sequence[Estimate],
        used: Sequence[Estimate],
        symbols: Symbols,
        remainders: Samples,
    ) -> Measurement:
        """Updates `priors` by the remainders that cancelling with `used` has left."""
        row = np.arange(stretch.rows)
        heard = (row >= stretch.begins[:, None]) & (row < stretch.ends[:, None])
        in_phase, quadrature = (1 + remainders.real.T) * heard, remainders.imag.T.astype(float)
        blocks = np.arange(0, stretch.rows, BLOCK_ROWS)
        block_counts = np.add.reduceat(heard, blocks, axis=1, dtype=int)
        # A block of a few symbols is too noisy to be judged.
        is_weak = np.add.reduceat(in_phase, blocks, axis=1) < 0.5 * block_counts - 2
        counted = heard & ~is_weak[:, row // BLOCK_ROWS]
        counts = counted.sum(axis=1)

        parameters = np.array([estimate.parameters for estimate in used])
        slopes = np.empty((len(used), 4, stretch.rows))
        slopes[:, 0] = counted
        slopes[:, 1] = counted * (stretch.first_symbols[:, None] + row)
        turn_rates = self.turn_rates[stretch.users[:, None], symbols.T] + parameters[:, 1:2]
        slopes[:, 2:] = -turn_rates[:, None] * slopes[:, :2]
        products = slopes @ slopes.transpose(0, 2, 1)
        projections = slopes @ quadrature[..., None]

        ratios = np.array([[[estimate.noise_ratio]] for estimate in used])
        information = np.linalg.inv([prior.covariance for prior in priors])
        offsets = np.array([prior.parameters for prior in priors]) - parameters
        covariances = np.linalg.inv(information + 2 / ratios * products)
        steps = covariances @ (information @ offsets[..., None] + 2 / ratios * projections)
        changes = (steps.transpose(0, 2, 1) @ slopes)[:, 0]

        # Level and noise move to the new measurement, by as much as its length deserves.
        unexplained = np.sum((quadrature * counted - changes) ** 2, axis=1)
        levels = np.sum(in_phase * counted / np.cos(np.minimum(np.abs(changes), 1)), axis=1)
        estimates = [
            Estimate(
                parameters[i] + steps[i, :, 0],
                covariances[i],
                (used[i].amplitude * levels[i] + BLOCK_ROWS * prior.amplitude)
                / (count + BLOCK_ROWS),
                max(_MIN_NOISE_RATIO, (2 * unexplained[i] + 8 * prior.noise_ratio) / (count + 8)),
            )
            for i, (prior, count) in enumerate(zip(priors, counts.tolist(), strict=True))
        ]
        corrections = np.sqrt(np.sum(changes**2, axis=1) / np.maximum(counts, 1))
        return Measurement(estimates, corrections, is_weak.any(axis=1))
