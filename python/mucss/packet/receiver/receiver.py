"""From samples to frames, with nothing known in advance but the chirps."""

import copy
import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ... import checks
from ..._packet import MAX_ANTENNAS, Effort, Search, ThreadPool, energy
from ...arrays import Samples
from ...errors import InputError
from ...timestamps import MAX_TIME_NS
from ...waveform import ChirpSet, Users
from ...waveform.sampling import DEFAULT_SYMBOL_RATE
from ..frame import Frame
from ..frames import FORMATS
from ..rate_conversion import RateConverter, Rates
from .counts import ReceiverCounts
from .pulses import describe_chirp
from .reception import STEP_ROWS, Reception
from .reports import Reporter
from .search_range import DEFAULT_MAX_FREQUENCY, search_range
from .timeline import Timeline
from .trace import FrameTrace

MAX_THREADS = 64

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
        max_frequency: The largest carrier offset to search, in cycles per symbol. A sender
            a little further off may be found too, and is reported where it is.
        max_frequency_hz: The same in Hz, which then takes its place.
        antennas: From 1 to 8, sampled together. Nothing else need be known of them.
        threads: How many work on the stream, up to 64. The frames are the same for any count.
        trace: Is called with a `FrameTrace` for each preamble that was found, once it has ended.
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
        max_frequency_hz: float | None = None,
        antennas: int = 1,
        threads: int = 1,
        trace: Callable[[FrameTrace], object] | None = None,
    ) -> None:
        self.rates = Rates(chirps, symbol_rate, sample_rate, offset_hz)
        self.users, self._trace = chirps.active_users(active), trace
        self.antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._formats = {
            version: each(chirps)
            for version, each in FORMATS.items()
            if chirps.order in each.orders
        }
        self._range = search_range(self.rates, max_frequency, max_frequency_hz)
        self._length = self._range.chirps.samples_per_symbol
        self._pool = ThreadPool(checks.integer("threads", threads, 1, MAX_THREADS))
        self._search = Search(
            [each.coding() for each in self._formats.values()],
            [
                describe_chirp(self._range.chirps, user) if user in self.users else None
                for user in range(chirps.num_users)
            ],
            self._range.max_frequency,
            self._range.max_slope,
        )
        # Every frame has been given by this long after its start.
        memory_rows = 4 * self._search.longest_frame + 2 * _MAX_BRIDGED_ROWS
        self._memory_s = memory_rows / self.rates.symbol_rate
        self._tune()
        self.reset()

    def reset(self) -> None:
        """Forgets the stream, and begins another at time 0."""
        self._position = self._peeked_at = self._truncated = 0
        self._peeked: list[Frame] = []
        timeline = Timeline(self.rates.outer_rate, self._memory_s)
        self._reporter = Reporter(self._formats, self._inner_rates, timeline, self._trace)
        self._reception = self._new_reception(0.0)
        self._begin()

    def process(self, samples: Samples) -> list[Frame]:
        """The frames that these samples complete, those with a bad CRC included.

        Args:
            samples: With several antennas, indexed by antenna and sample.
        """
        samples, frames = self._by_antenna(samples), []
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            for start in range(0, samples.shape[1], _PIECE_SAMPLES):
                piece = np.ascontiguousarray(samples[:, start:][:, :_PIECE_SAMPLES], np.complex64)
                # The sum overflows for some finite samples too, which then get a closer look.
                if not math.isfinite(energy(piece)):
                    is_finite = np.isfinite(piece)
                    self._reporter.counts["samples_cut"] += int(np.count_nonzero(~is_finite))
                    piece = np.where(is_finite, piece, np.complex64(0))
                frames += self._take(
                    [each.process(own) for each, own in zip(self._converters, piece, strict=True)]
                )
                self._position += piece.shape[1]
        return self._not_yet_given(frames)

    def flush(self) -> list[Frame]:
        """The frames that are left when the stream has ended."""
        self._reporter.truncated = 0
        frames = self._interrupt()
        self._truncated = self._reporter.truncated
        return frames

    def peek(self) -> list[Frame]:
        """For when the input pauses: the good frames whose last sample is already in.

        They are not given again, and the stream goes on as if nothing had been asked.
        """
        if self._position == self._peeked_at:
            return []
        self._peeked_at = self._position
        twin = copy.copy(self)
        stages = self._converters, self._reception, self._step, self._reporter
        shared = self._inner_rates, self._formats, self._trace, self._reporter.timeline
        twin._converters, twin._reception, twin._step, twin._reporter = copy.deepcopy(
            stages, {id(each): each for each in shared}
        )
        twin._reporter.trace = None
        frames = [frame for frame in twin._end() if frame.crc_ok and self._is_all_in(frame)]
        frames = [frame for frame in frames if self._peeked_twin(frame) is None]
        self._peeked += frames
        self._reporter.counts["frames"] += len(frames)
        return frames

    def set_backlog(self, share: float) -> None:
        """For a live stream: tells how full the queue of samples is that wait for the receiver.

        From a quarter full, frames that are stuck get no rescue. From half full, no frame gets a
        second try. So the hardest frames are lost before samples are. `counts.shed` counts them.

        Args:
            share: From 0, for an empty queue, to 1, at which samples would be dropped.
        """
        share = checks.real("share", share, 0, 1)
        self._reception.scheduler.effort = (
            Effort.rescues
            if share < 0.25
            else Effort.retries
            if share < 0.5
            else Effort.first_tries
        )

    def set_time(self, time_ns: int | None, sample_rate: float | None = None) -> None:
        """Gives the next sample's absolute time, from which frames get their `absolute_time_ns`.

        Args:
            time_ns: An integer, such as `time.time_ns()` gives; None if it is no longer known.
            sample_rate: The radio's true one, if the receiver was told a rounded one.
        """
        time_ns = checks.optional_integer("time_ns", time_ns, -MAX_TIME_NS, MAX_TIME_NS)
        rate = self.rates.outer_rate if sample_rate is None else sample_rate
        rate = checks.real("sample_rate", rate, 1, 1e15)
        self._reporter.timeline.mark(self._position, time_ns, rate)

    def skip(self, num_samples: int) -> list[Frame]:
        """Passes over input samples that were lost, so that later frames' times stay true."""
        num_samples = checks.integer("num_samples", num_samples, 0, 2**62)
        self._reporter.counts["samples_lost"] += num_samples
        if 0 < num_samples <= _MAX_BRIDGED_ROWS * self.rates.outer_rate / self.rates.symbol_rate:
            return self.process(np.zeros((self.antennas, num_samples), np.complex64))
        self._position += num_samples
        return self._interrupt()

    def retune(self, offset_hz: float) -> list[Frame]:
        """From the next sample on, the centre of the band lies at `offset_hz`."""
        return self._interrupt(dataclasses.replace(self.rates, offset_hz=offset_hz))

    @property
    def counts(self) -> ReceiverCounts:
        counts = self._reporter.counts.copy()
        counts["samples_cut"] += self._reception.samples_cut
        return ReceiverCounts(**counts)

    def warnings(self) -> list[str]:
        """What the user should know of the stream, once it has been flushed."""
        found = [
            f"frames of format version {version} were skipped, as this release cannot read them"
            for version in sorted(self._reporter.unknown_versions)
        ]
        if self._truncated:
            found.append(f"the stream is truncated: it ends within {self._truncated} frame(s)")
        if shed := self._reporter.counts["shed"]:
            found.append(f"the receiver fell behind, and gave up {shed} hard frame(s) to catch up")
        searched, asked = self._range.max_frequency, self._range.asked
        if searched < asked != DEFAULT_MAX_FREQUENCY:
            found.append(
                f"the frequency offset was searched to ±{searched * self.rates.symbol_rate:g} Hz, "
                f"not ±{asked * self.rates.symbol_rate:g}: the sample rate holds no more"
            )
        return found

    def _tune(self) -> None:
        self._inner_rates = self.rates
        if self._range.chirps is not self.rates.chirps:
            self._inner_rates = dataclasses.replace(self.rates, chirps=self._range.chirps)
        margin_hz = self._range.max_frequency * self.rates.symbol_rate
        converter = RateConverter(self._inner_rates, False, margin_hz, self._pool)
        self._converters = [copy.deepcopy(converter) for _ in range(self.antennas)]

    def _begin(self) -> None:
        for converter in self._converters:
            converter.reset()
        self._step = np.zeros((self.antennas, STEP_ROWS * self._length), np.complex64)
        self._filled = 0

    def _new_reception(self, start_s: float) -> Reception:
        return Reception(
            self._inner_rates, self.antennas, self._search, self._pool, self._reporter, start_s
        )

    def _renew_reception(self, start_s: float) -> None:
        """After the last step of the one before."""
        old, self._reception = self._reception, self._new_reception(start_s)
        self._reporter.counts["samples_cut"] += old.samples_cut
        self._reception.scheduler.continue_from(old.scheduler)

    def _by_antenna(self, samples: Samples) -> Samples:
        if self.antennas == 1:
            return np.reshape(samples, (1, -1))
        if isinstance(samples, list | tuple) and len({np.shape(own) for own in samples}) > 1:
            raise InputError("all antennas must have equally many samples")
        if np.ndim(samples) != 2 or len(samples) != self.antennas:
            raise InputError(
                f"samples must be indexed by antenna and sample, as ({self.antennas}, n), "
                f"not {np.shape(samples)}"
            )
        return np.asarray(samples)

    def _take(self, by_antenna: list[Samples]) -> list[Frame]:
        frames: list[Frame] = []
        taken, room = 0, self._step.shape[1]
        while count := min(len(by_antenna[0]) - taken, room - self._filled):
            for step, samples in zip(self._step, by_antenna, strict=True):
                step[self._filled : self._filled + count] = samples[taken : taken + count]
            taken, self._filled = taken + count, self._filled + count
            if self._filled == room:
                frames += self._add_step() + self._reception.step()
        return frames

    def _add_step(self) -> list[Frame]:
        """Hands the samples over. Returns the last frames of any reception that has to end."""
        end = -(-self._filled // self._length) * self._length
        self._step[:, self._filled : end], self._filled = 0, 0
        rows = self._step[:, :end].reshape(self.antennas, end // self._length, self._length)
        frames = []
        while rows.size and (rows := rows[:, self._reception.add(rows) :]).size:
            start_s = self._reception.end_s
            frames += self._reception.step(is_last=True)
            self._renew_reception(start_s)
        return frames

    def _end(self) -> list[Frame]:
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            frames = self._take([each.flush() for each in self._converters]) + self._add_step()
            return frames + self._reception.step(is_last=True)

    def _interrupt(self, rates: Rates | None = None) -> list[Frame]:
        frames = self._end()
        if rates:
            self.rates = rates
            self._tune()
        self._renew_reception(self._position / self.rates.outer_rate)
        self._begin()
        return self._not_yet_given(frames)

    def _is_all_in(self, frame: Frame) -> bool:
        end_s = self._position / self.rates.outer_rate + 1 / self.rates.symbol_rate
        return frame.time_s + frame.duration_s < end_s

    def _not_yet_given(self, frames: list[Frame]) -> list[Frame]:
        if not self._peeked:
            return frames
        fresh = []
        for frame in frames:
            if (twin := self._peeked_twin(frame)) is None:
                fresh.append(frame)
            else:
                self._peeked.remove(twin)
                self._reporter.counts["frames" if frame.crc_ok else "bad_crcs"] -= 1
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
