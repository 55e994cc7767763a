"""From samples to frames, with nothing known in advance but the chirps."""

import copy
import dataclasses
import math
from collections import Counter

import numpy as np

from ... import checks
from ..._packet import energy
from ...arrays import Samples
from ...errors import InputError
from ...timestamps import MAX_TIME_NS
from ...waveform import ChirpSet, Users
from ...waveform.sampling import DEFAULT_SYMBOL_RATE
from ..frame import Frame
from ..frames.format import FrameFormat
from ..frames.version1 import Version1
from ..frames.version2 import Version2
from ..rate_conversion import RateConverter, Rates
from .counts import ReceiverCounts
from .finders import Finders
from .reception import STEP_ROWS, Reception
from .timeline import Timeline

#: In cycles per symbol.
DEFAULT_MAX_FREQUENCY = 6.0
#: The residual holds some 14,000 symbols, and this keeps it within 4 GiB.
MAX_SAMPLES_PER_SYMBOL = 2**15

# A gap of up to this many symbols is bridged with zeros, as the frames across it may survive.
_MAX_BRIDGED_ROWS = 2048
# Long inputs are taken in pieces, which stay in the cache.
_PIECE_SAMPLES = 2**16


class Receiver:
    """Finds, decodes and cancels every sender's frames, of both format versions.

    docs/receiver.md says how, and where it stops working.

    Args:
        chirps: The waveforms; up to 128 users. Version 2 is received if their order is 2.
        active: Whose chirps to look for: "all", a count for that many evenly spaced, or their
            indices.
        sample_rate: Of the input; None for `symbol_rate * chirps.samples_per_symbol`.
        symbol_rate: In symbols per second.
        offset_hz: Where the centre of the band is expected, for a radio tuned off centre.
        max_frequency: The largest carrier offset to search, in cycles per symbol.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        active: Users = "all",
        *,
        sample_rate: float | None = None,
        symbol_rate: float = DEFAULT_SYMBOL_RATE,
        offset_hz: float = 0.0,
        max_frequency: float = DEFAULT_MAX_FREQUENCY,
    ) -> None:
        self.rates = Rates(chirps, symbol_rate, sample_rate, offset_hz)
        self.users, self._length = chirps.active_users(active), chirps.samples_per_symbol
        formats: list[FrameFormat] = [Version1(chirps)]
        if chirps.order == 2:
            formats.append(Version2(chirps))
        if self._length > MAX_SAMPLES_PER_SYMBOL:
            raise InputError(
                f"the packet receiver takes up to {MAX_SAMPLES_PER_SYMBOL} samples per symbol, not "
                f"{self._length}; give a higher rate as sample_rate, which is resampled"
            )
        max_frequency = checks.real("max_frequency", max_frequency, 0, 1000)
        self._max_frequency = min(max_frequency, self._length / 2 - 1)
        self._finders = Finders(chirps, self.users, formats, self._max_frequency)
        self._longest_rows = max(each.coder(self.users[0], 0).max_length for each in formats)
        # Every frame has been given by this long after its start.
        self._memory_s = (4 * self._longest_rows + 2 * _MAX_BRIDGED_ROWS) / self.rates.symbol_rate
        self._converter = self._new_converter()
        self.reset()

    def reset(self) -> None:
        """Forgets the stream, and begins another at time 0."""
        self._position = 0
        self._counts: Counter[str] = Counter()
        self._unknown_versions: set[int] = set()
        self._cut_short = 0
        self._peeked: list[Frame] = []
        self._peeked_at = 0
        self._timeline = Timeline(self.rates.outer_rate, self._memory_s)
        self._begin()

    def process(self, samples: Samples) -> list[Frame]:
        """The frames that these samples complete, those with a bad CRC included."""
        samples, frames = np.ravel(samples), []
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            for start in range(0, len(samples), _PIECE_SAMPLES):
                piece = np.ascontiguousarray(samples[start : start + _PIECE_SAMPLES], np.complex64)
                # The sum overflows for some finite samples too, which then get a closer look.
                if not math.isfinite(energy(piece)):
                    is_finite = np.isfinite(piece)
                    self._counts["samples_cut"] += len(piece) - int(np.count_nonzero(is_finite))
                    piece = np.where(is_finite, piece, np.complex64(0))
                frames += self._take(self._converter.process(piece))
                self._position += len(piece)
        return self._timed(self._not_yet_given(frames))

    def flush(self) -> list[Frame]:
        """The frames that are left when the stream has ended."""
        ending = self._reception
        frames = self._interrupt()
        self._cut_short = ending.cut_short
        return frames

    def peek(self) -> list[Frame]:
        """For when the input pauses: the good frames whose last sample is already in.

        They are not given again, and the stream goes on as if nothing had been asked.
        """
        if self._position == self._peeked_at:
            return []
        self._peeked_at = self._position
        twin = copy.copy(self)
        stages = self._converter, self._reception, self._step, self._counts, self._unknown_versions
        (twin._converter, twin._reception, twin._step, twin._counts, twin._unknown_versions) = (
            copy.deepcopy(stages, {id(self.rates): self.rates})
        )
        frames = [frame for frame in twin._end(try_truncated=False) if frame.crc_ok]
        frames = [frame for frame in frames if self._peeked_twin(frame) is None]
        self._peeked += frames
        self._counts["frames"] += len(frames)
        return self._timed(frames)

    def set_time(self, time_ns: int | None, sample_rate: float | None = None) -> None:
        """Gives the next sample's absolute time, from which frames get their `absolute_time_ns`.

        Args:
            time_ns: An integer, such as `time.time_ns()` gives; None if it is no longer known.
            sample_rate: The radio's true one, if the receiver was told a rounded one.
        """
        time_ns = checks.optional_integer("time_ns", time_ns, -MAX_TIME_NS, MAX_TIME_NS)
        rate = self.rates.outer_rate if sample_rate is None else sample_rate
        self._timeline.mark(self._position, time_ns, checks.real("sample_rate", rate, 1, 1e15))

    def skip(self, num_samples: int) -> list[Frame]:
        """Passes over input samples that were lost, so that later frames' times stay true."""
        num_samples = checks.integer("num_samples", num_samples, 0, 2**62)
        self._counts["samples_lost"] += num_samples
        if 0 < num_samples <= _MAX_BRIDGED_ROWS * self.rates.outer_rate / self.rates.symbol_rate:
            return self.process(np.zeros(num_samples, np.complex64))
        self._position += num_samples
        return self._interrupt()

    def retune(self, offset_hz: float) -> list[Frame]:
        """From the next sample on, the centre of the band lies at `offset_hz`."""
        return self._interrupt(dataclasses.replace(self.rates, offset_hz=offset_hz))

    @property
    def counts(self) -> ReceiverCounts:
        return ReceiverCounts(**(self._counts + self._reception_counts()))

    def warnings(self) -> list[str]:
        """What the user should know of the stream, once it has been flushed."""
        found = [
            f"frames of format version {version} were skipped, as this release cannot read them"
            for version in sorted(
                self._unknown_versions | self._reception.reporter.unknown_versions
            )
        ]
        if self._cut_short:
            found.append(f"the stream is truncated: it ends within {self._cut_short} frame(s)")
        return found

    def _begin(self) -> None:
        self._converter.reset()
        self._reception = self._new_reception(self._position / self.rates.outer_rate)
        self._step, self._filled = np.zeros(STEP_ROWS * self._length, np.complex64), 0

    def _new_converter(self) -> RateConverter:
        margin_hz = self._max_frequency * self.rates.symbol_rate
        return RateConverter(self.rates, outwards=False, margin_hz=margin_hz)

    def _new_reception(self, start_s: float) -> Reception:
        return Reception(self.rates, self._finders, self._longest_rows, start_s)

    def _take(self, samples: Samples) -> list[Frame]:
        frames = []
        while len(samples):
            count = min(len(samples), len(self._step) - self._filled)
            self._step[self._filled : self._filled + count] = samples[:count]
            samples, self._filled = samples[count:], self._filled + count
            if self._filled == len(self._step):
                frames += self._add_step() + self._reception.step()
        return frames

    def _add_step(self) -> list[Frame]:
        """Hands the samples over. Returns the last frames of any reception that has to end."""
        end = -(-self._filled // self._length) * self._length
        self._step[self._filled : end] = 0
        rows, self._filled = self._step[:end].reshape(-1, self._length), 0
        frames = []
        while len(rows) and len(rows := rows[self._reception.add(rows) :]):
            start_s = self._reception.end_s
            frames += self._reception.finish()
            self._retire()
            self._reception = self._new_reception(start_s)
        return frames

    def _end(self, try_truncated: bool = True) -> list[Frame]:
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            frames = self._take(self._converter.flush()) + self._add_step()
            return frames + self._reception.finish(try_truncated)

    def _interrupt(self, rates: Rates | None = None) -> list[Frame]:
        frames = self._end()
        self._retire()
        if rates:
            self.rates = rates
            self._converter = self._new_converter()
        self._begin()
        return self._timed(self._not_yet_given(frames))

    def _timed(self, frames: list[Frame]) -> list[Frame]:
        # The loop measures a sender's clock against the resampled stream, whose ratio is rounded.
        rounding_ppm = 1e6 * (self.rates.resampled_symbol_rate / self.rates.symbol_rate - 1)
        return [
            dataclasses.replace(
                frame,
                clock_error_ppm=frame.clock_error_ppm + rounding_ppm,
                absolute_time_ns=self._timeline.time_ns_of(frame),
            )
            for frame in frames
        ]

    def _retire(self) -> None:
        self._counts += self._reception_counts()
        self._unknown_versions |= self._reception.reporter.unknown_versions

    def _reception_counts(self) -> Counter[str]:
        samples_cut = round(self._reception.excisor.samples_cut * self.rates.ratio)
        return self._reception.reporter.counts + Counter(samples_cut=samples_cut)

    def _not_yet_given(self, frames: list[Frame]) -> list[Frame]:
        if not self._peeked:
            return frames
        fresh = []
        for frame in frames:
            if (twin := self._peeked_twin(frame)) is None:
                fresh.append(frame)
            else:
                self._peeked.remove(twin)
                self._counts["frames" if frame.crc_ok else "bad_crcs"] -= 1
        horizon_s = self._reception.end_s - self._memory_s
        self._peeked = [frame for frame in self._peeked if frame.time_s > horizon_s]
        return fresh

    def _peeked_twin(self, frame: Frame) -> Frame | None:
        for other in self._peeked:
            is_alike = (other.payload, other.sequence, other.address, other.user) == (
                frame.payload,
                frame.sequence,
                frame.address,
                frame.user,
            ) or (not frame.crc_ok and other.user == frame.user)
            if is_alike and abs(other.time_s - frame.time_s) * self.rates.symbol_rate < 1:
                return other
        return None
