"""Between the chirps' own sample rate, centred, and a radio's or a recording's, off centre."""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import signal

from .. import checks
from ..arrays import Samples
from ..errors import InputError
from ..link_state import NO_SAMPLES
from ..waveform import ChirpSet, require_chirp_set

#: A resampler needs this much more than the signal's band, for its filter to roll off.
MIN_OVERSAMPLING = 1.1
MAX_RATE_RATIO = 1000

_ATTENUATION_DB = 70
_RATIO_TOLERANCE = 1e-6
_BLOCK_SAMPLES = 2**14


@dataclass(frozen=True)
class Rates:
    """The rates of a packet link, checked against each other.

    Attributes:
        sample_rate: Of the outer stream; None for the chirps' own.
        offset_hz: Where the centre of the band lies in that stream.
    """

    chirps: ChirpSet
    symbol_rate: float
    sample_rate: float | None = None
    offset_hz: float = 0.0

    def __post_init__(self) -> None:
        require_chirp_set(self.chirps)
        checks.real_fields(self, symbol_rate=(1, 1e9), offset_hz=(-1e11, 1e11))
        checks.real("sample_rate", self.outer_rate, 1, MAX_RATE_RATIO * self.inner_rate)
        needed = MIN_OVERSAMPLING * self.bandwidth_hz + 2 * abs(self.offset_hz)
        if self.outer_rate < needed * (1 - 1e-12) and (self.ratio != 1 or self.offset_hz):
            where = f", {self.offset_hz:g} Hz off centre," if self.offset_hz else ""
            raise InputError(
                f"a sample rate of {self.outer_rate:.10g} is too low: a band of "
                f"{self.bandwidth_hz:.10g} Hz{where} needs at least {needed:.10g}"
            )

    @property
    def inner_rate(self) -> float:
        return self.symbol_rate * self.chirps.samples_per_symbol

    @property
    def outer_rate(self) -> float:
        return self.inner_rate if self.sample_rate is None else self.sample_rate

    @property
    def dc_frequency(self) -> float:
        """Where the outer stream's 0 Hz lands in the inner one, in cycles per sample."""
        return -self.offset_hz / self.outer_rate * float(self.ratio)

    @property
    def bandwidth_hz(self) -> float:
        return self.symbol_rate * self.chirps.bandwidth

    @functools.cached_property
    def ratio(self) -> Fraction:
        """The outer rate over the inner: the simplest fraction within a part in a million."""
        exact = self.outer_rate / self.inner_rate
        fractions = (Fraction(exact).limit_denominator(4**power) for power in range(12))
        return next(ratio for ratio in fractions if abs(ratio / exact - 1) < _RATIO_TOLERANCE)


class Resampler:
    """A polyphase resampler with no delay: output sample 0 is at the time of input sample 0.

    Args:
        ratio: The output rate over the input rate.
        passband: The highest frequency to keep, as a fraction of the lower of the two rates.
    """

    def __init__(self, ratio: Fraction, passband: float) -> None:
        self._up, self._down = ratio.numerator, ratio.denominator
        fastest = max(self._up, self._down)
        width = 2 * (1 - 2 * min(passband, 0.5 / MIN_OVERSAMPLING)) / fastest
        count, beta = signal.kaiserord(_ATTENUATION_DB, width)
        taps = signal.firwin(count | 1, 1 / fastest, window=("kaiser", beta)) * self._up
        # Blocks and their margins hold whole periods of the filter's phases, so all are alike.
        self._margin = self._down * math.ceil(count / 2 / self._up / self._down)
        self._block = self._down * math.ceil(max(_BLOCK_SAMPLES, 2 * self._margin) / self._down)
        lead = -(count // 2) % self._down
        self._taps = np.append(np.zeros(lead), taps).astype(np.float32)
        self._skip = (count // 2 + lead + self._margin * self._up) // self._down
        self.reset()

    def reset(self) -> None:
        self._waiting = np.zeros(self._margin, np.complex64)

    def process(self, samples: Samples) -> Samples:
        self._waiting = np.concatenate([self._waiting, samples])
        pieces, span = [NO_SAMPLES], self._block + 2 * self._margin
        while len(self._waiting) >= span:
            # As two real columns, which spares a complex product for every tap.
            parts = self._waiting[:span].view(np.float32).reshape(-1, 2)
            filtered = signal.upfirdn(self._taps, parts, self._up, self._down, axis=0)
            wanted = filtered[self._skip :][: self._block * self._up // self._down]
            pieces.append(np.ascontiguousarray(wanted).view(np.complex64)[:, 0])
            self._waiting = self._waiting[self._block :]
        return np.concatenate(pieces)

    def flush(self) -> Samples:
        length = math.ceil((len(self._waiting) - self._margin) * self._up / self._down)
        rest = self.process(np.zeros(self._block + 2 * self._margin, np.complex64))[:length]
        self.reset()
        return rest


class Mixer:
    """Shifts a stream by a frequency, in cycles per sample. Its phase never drifts."""

    def __init__(self, frequency: float) -> None:
        self._frequency = frequency
        self._table = np.exp(2j * np.pi * frequency * np.arange(_BLOCK_SAMPLES))
        self._position = 0

    def process(self, samples: Samples) -> Samples:
        shifted, done = np.empty_like(samples), 0
        while done < len(samples):
            within = self._position % _BLOCK_SAMPLES
            count = min(len(samples) - done, _BLOCK_SAMPLES - within)
            start = np.exp(2j * np.pi * (self._frequency * (self._position - within) % 1))
            carrier = start * self._table[within : within + count]
            shifted[done : done + count] = samples[done : done + count] * carrier
            done, self._position = done + count, self._position + count
        return shifted


class RateConverter:
    """Outwards it resamples and then shifts; inwards the reverse. It skips what is idle."""

    def __init__(self, rates: Rates, outwards: bool, margin_hz: float = 0.0) -> None:
        passband = (rates.bandwidth_hz / 2 + margin_hz) / min(rates.inner_rate, rates.outer_rate)
        ratio = rates.ratio if outwards else 1 / rates.ratio
        self._resampler = None if ratio == 1 else Resampler(ratio, passband)
        self._frequency = rates.offset_hz / rates.outer_rate * (1 if outwards else -1)
        self._outwards = outwards
        self.reset()

    def reset(self) -> None:
        self._mixer = Mixer(self._frequency) if self._frequency else None
        if self._resampler:
            self._resampler.reset()

    def process(self, samples: Samples) -> Samples:
        samples = samples if self._outwards else self._shift(samples)
        samples = self._resampler.process(samples) if self._resampler else samples
        return self._shift(samples) if self._outwards else samples

    def flush(self) -> Samples:
        samples = self._resampler.flush() if self._resampler else NO_SAMPLES
        return self._shift(samples) if self._outwards else samples

    def _shift(self, samples: Samples) -> Samples:
        return self._mixer.process(samples) if self._mixer else samples
