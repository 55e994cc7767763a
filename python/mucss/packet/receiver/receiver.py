"""From samples to frames, with nothing known in advance but the chirps."""

import copy
import dataclasses
import math
from collections import Counter

import numpy as np

from ... import checks
from ...arrays import Samples
from ...detection.demodulator import check_detector
from ...link_state import NO_SAMPLES
from ...waveform import ChirpSet, Users
from ...waveform.sampling import DEFAULT_SYMBOL_RATE
from ..frame import Frame
from ..frames.convolutional import libfec
from ..frames.preamble import Preamble
from ..frames.version1 import VERSION
from ..rate_conversion import RateConverter, Rates
from .counts import ReceiverCounts
from .demodulation import GUARD_ROWS, STEP_ROWS, demodulate_step
from .incoming import Incoming
from .row_buffer import RowBuffer
from .synchroniser import HOP_ROWS, Synchroniser
from .tracking import Tracker

#: In cycles per symbol.
DEFAULT_MAX_FREQUENCY = 6.0

_MAX_SECOND_LOOKS = 3


class Receiver:
    """Finds, tracks and jointly detects every user's frames.

    The stream is taken in steps of 120 symbols. A first search runs ahead of the demodulator.
    A second runs behind it, on what is left once the known frames are cancelled; when that finds
    a frame, the steps since its start are done again.

    Args:
        chirps: The waveforms; up to 128 users.
        active: Whom to look for: "all", a count for that many evenly spaced, or their indices.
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
        preamble_rows = len(Preamble(chirps))
        # One user's consecutive frames can share a step.
        check_detector("joint", chirps, 2 * len(self.users))
        max_frequency = checks.real("max_frequency", max_frequency, 0, 1000)
        max_frequency = min(max_frequency, self._length / 2 - 1)
        libfec()
        self._margin_hz = max_frequency * symbol_rate
        self._converter = RateConverter(self.rates, False, self._margin_hz)
        self._tracker = Tracker(chirps)
        self._synchroniser = Synchroniser(chirps, self.users, self._tracker, max_frequency)
        # How far the first search, the demodulator and the second search trail the input.
        self._search_lag = _round_up(self._synchroniser.rows_after - HOP_ROWS, HOP_ROWS)
        self._demodulator_lag = _round_up(self._search_lag + HOP_ROWS + GUARD_ROWS, STEP_ROWS)
        self._second_lag = self._demodulator_lag + _round_up(preamble_rows - HOP_ROWS, HOP_ROWS)
        self._history = self._second_lag + self._synchroniser.rows_before + 3 * STEP_ROWS
        self.reset()

    def reset(self) -> None:
        self._counts: Counter[str] = Counter()
        self._position = 0
        self._shown: list[Frame] = []
        self._unknown_versions: set[int] = set()
        self._restart()

    @property
    def counts(self) -> ReceiverCounts:
        return ReceiverCounts(**self._counts)

    def skip(self, num_samples: int) -> list[Frame]:
        """Passes over input samples that were lost, so that later frames' times stay true."""
        frames = self.flush()
        self._position += checks.integer("num_samples", num_samples, 0, 2**62)
        self._counts["samples_lost"] += num_samples
        self._restart()
        return frames

    def retune(self, offset_hz: float) -> list[Frame]:
        """From the next sample on, the centre of the band lies at `offset_hz`."""
        rates = dataclasses.replace(self.rates, offset_hz=offset_hz)
        frames, self.rates = self.flush(), rates
        self._converter = RateConverter(rates, False, self._margin_hz)
        self._restart()
        return frames

    def peek(self) -> list[Frame]:
        """For when the input pauses: the good frames whose last sample is already in.

        They are not given again, and the stream can go on as if nothing had been asked.
        """
        shared = [self.rates, self._tracker, self._synchroniser]
        for frame in self._frames:
            shared += [frame.acquired, frame.at_preamble, *frame.after_step.values()]
        twin = copy.deepcopy(self, {id(each): each for each in shared})
        frames = [frame for frame in twin.flush() if frame.crc_ok]
        self._shown = self._shown[-256:] + frames
        self._counts["frames"] += len(frames)
        return frames

    def _restart(self) -> None:
        self._start_s = self._position / self.rates.outer_rate
        self._converter.reset()
        self._buffer = RowBuffer(self._length, self._history, self.rates.dc_frequency)
        self._waiting = NO_SAMPLES
        self._frames: list[Incoming] = []
        self._reported: set[Incoming] = set()
        self._cut_short = 0

    def process(self, samples: Samples) -> list[Frame]:
        """The frames that these samples complete, those with a bad CRC included."""
        samples = np.asarray(samples, np.complex64)
        is_finite = np.isfinite(samples)
        self._position += len(samples)
        if not is_finite.all():
            self._counts["samples_cut"] += int(np.count_nonzero(~is_finite))
            samples = np.where(is_finite, samples, np.complex64(0))
        with np.errstate(over="ignore", invalid="ignore"):
            return self._take(self._converter.process(samples))

    def flush(self) -> list[Frame]:
        frames = self._take(self._converter.flush())
        last_row = self._buffer.end_row + len(self._waiting) / self._length
        silence = np.zeros(STEP_ROWS * self._length, np.complex64)
        cut_short: set[Incoming] = set()
        while self._frames or self._buffer.end_row < last_row + self._second_lag:
            frames += self._take(silence)
            cut_short |= {frame for frame in self._frames if frame.declared_end_row > last_row}
        self._cut_short = sum(not frame.crc_ok for frame in cut_short)
        end_s = self._start_s + (last_row + 1) / self.rates.symbol_rate
        return [
            frame for frame in frames if frame.crc_ok or frame.time_s + frame.duration_s < end_s
        ]

    def warnings(self) -> list[str]:
        """What the user should know of the stream, once it has been flushed."""
        found = [
            f"frames of format version {version} were skipped; this one reads version {VERSION}"
            for version in sorted(self._unknown_versions)
        ]
        if self._cut_short:
            found.append(f"the stream is truncated: it ends within {self._cut_short} frame(s)")
        return found

    def _take(self, samples: Samples) -> list[Frame]:
        samples = np.concatenate([self._waiting, samples])
        whole = len(samples) - len(samples) % (STEP_ROWS * self._length)
        self._waiting = samples[whole:].copy()
        steps = samples[:whole].reshape(-1, STEP_ROWS, self._length)
        return [frame for rows in steps for frame in self._step(rows)]

    def _step(self, rows: Samples) -> list[Frame]:
        factor = self._buffer.append(rows)
        if factor != 1:
            for frame in self._frames:
                frame.rescale(factor)
        self._synchroniser.find(self._buffer, self._windows(self._search_lag), self._frames)
        front = self._buffer.end_row - self._demodulator_lag
        self._demodulate(front - STEP_ROWS, front)

        windows = self._windows(self._second_lag)
        begin, end = windows[0], windows[-1] + self._synchroniser.rows_after
        if any(frame.first_row < end and frame.end_row > begin for frame in self._frames):
            for _ in range(_MAX_SECOND_LOOKS):
                found = self._synchroniser.find(self._buffer, windows, self._frames)
                if not found:
                    break
                self._demodulate(min(frame.first_row for frame in found), front)
        self._buffer.follow_dc(front - STEP_ROWS, front)
        return self._collect(begin - self._synchroniser.rows_before)

    def _windows(self, lag: int) -> range:
        end = self._buffer.end_row - lag
        return range(end - STEP_ROWS, end, HOP_ROWS)

    def _demodulate(self, begin_row: int, end_row: int) -> None:
        for step in range(begin_row // STEP_ROWS, end_row // STEP_ROWS):
            demodulate_step(self._buffer, self._tracker, step, self._frames)

    def _collect(self, settled_row: int) -> list[Frame]:
        """Reports good frames at once, and bad ones when no second look can mend them."""
        ready, kept = [], []
        for frame in self._frames:
            is_settled = frame.end_row + GUARD_ROWS <= settled_row
            is_due = frame.crc_ok or (is_settled and frame.payload is not None)
            if is_due and frame not in self._reported:
                ready.append(frame)
            if frame.header and frame.header.version != VERSION:
                self._unknown_versions.add(frame.header.version)
            if not is_settled:
                kept.append(frame)
            else:
                self._counts.update(candidates=1, bad_headers=int(frame.header is None))
        self._frames, self._reported = kept, self._reported.union(ready).intersection(kept)
        reports = [frame.report(self.rates.symbol_rate, self._buffer.scale) for frame in ready]
        reports = [dataclasses.replace(r, time_s=r.time_s + self._start_s) for r in reports]
        reports = [
            report
            for report in reports
            if not any(
                shown.user == report.user
                and abs(shown.time_s - report.time_s) < shown.duration_s / 4
                for shown in self._shown
            )
        ]
        self._counts.update("frames" if report.crc_ok else "bad_crcs" for report in reports)
        return sorted(reports, key=lambda report: report.time_s)


def _round_up(rows: int, multiple: int) -> int:
    return math.ceil(rows / multiple) * multiple
