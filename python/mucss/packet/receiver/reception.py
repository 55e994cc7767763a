"""The receiver's loop, over one unbroken stream at the chirps' own sample rate."""

import math

import numpy as np

from ..._packet import MAX_EXCURSION, DcCanceller, Residual
from ...arrays import Samples
from ..frame import Frame
from ..rate_conversion import Rates
from .finders import Finders
from .incoming import Incoming
from .interference import Excisor
from .level import Level
from .pulses import pulse_reach
from .reports import Reporter

#: The stream is taken this many symbol periods at a time, however it is handed over.
STEP_ROWS = 384

# A frame that cannot be decoded waits this long after its end, for those on top of it to be.
_PATIENCE_ROWS = 1024
# These two bound the work of a step, whatever the load.
_MAX_ROUNDS, _MAX_UNDECODED = 40, 256
# Enough to part two pulses that are 98% alike.
_RELAXATION_TURNS = 30


class Reception:
    """Conditions and stores each step's samples, and then goes round until nothing improves:
    give a pass to each frame that may gain from one, search the residual, and cut interference.

    Args:
        longest_rows: The longest frame of any format.
        start_s: The time of the first sample.

    Attributes:
        cut_short: How many frames the stream's end has cost.
    """

    def __init__(self, rates: Rates, finders: Finders, longest_rows: int, start_s: float) -> None:
        chirps, self._symbol_rate, self._start_s = (
            rates.chirps,
            rates.resampled_symbol_rate,
            start_s,
        )
        length = chirps.samples_per_symbol
        # How far a frame's pulses, with their padding, can reach beyond its rows.
        self._margin_rows = math.ceil(MAX_EXCURSION + (pulse_reach(chirps) + 8) / length) + 1
        self._level, self._dc = Level(), DcCanceller(length, rates.dc_frequency)
        self._finders, self._search = finders, finders.new_search(self._margin_rows)
        self.excisor = Excisor(chirps)
        self.reporter, self.cut_short = Reporter(start_s, self._symbol_rate), 0
        # From the last row searched: on to the newest, and back to the oldest frame's start.
        self._ahead_rows = self._search.rows_after + self.excisor.margin_rows
        self._memory_rows = longest_rows + _PATIENCE_ROWS
        # The last step is the longest: the silence after the stream's end comes with it.
        longest_step = STEP_ROWS + self._ahead_rows + 1
        depth = self._search.rows_before + self._memory_rows + self._ahead_rows + longest_step
        self._residual = Residual(length, depth, longest_step)
        # How far preambles have been looked for, and how far frames may be followed.
        self._searched_row, self._usable_row = -self._ahead_rows, 0
        self._frames: list[Incoming] = []

    @property
    def end_s(self) -> float:
        return self._start_s + self._residual.end_row / self._symbol_rate

    def add(self, rows: Samples) -> int:
        """Stores up to a step of rows. Returns how many: the rest need a new reception, as their
        level is beyond what this one's floats can follow."""
        scaled = self._level.apply(rows)
        if len(scaled):
            self._dc.subtract(scaled, self._residual.end_row)
            self._residual.append(scaled)
        return len(scaled)

    def step(self) -> list[Frame]:
        """The frames that the rows just added settle."""
        end_row = self._residual.end_row
        self._work(end_row - self._ahead_rows, end_row - self.excisor.margin_rows)
        return self._collect(is_final=False)

    def finish(self, try_truncated: bool = True) -> list[Frame]:
        """Like `step`, for the stream's last rows. It gives all frames that are left."""
        end_row = self._residual.end_row + 1  # a frame's delay may carry it into one more row
        silence = np.zeros((self._ahead_rows + 1, self._residual.samples_per_symbol), np.complex64)
        self._residual.append(silence)
        self._work(end_row, end_row)
        for frame in self._frames:
            if frame.is_truncated and try_truncated:
                frame.decode_truncated()
            self.cut_short += frame.is_truncated
        return self._collect(is_final=True)

    def _work(self, searched_row: int, usable_row: int) -> None:
        begin, self._searched_row, self._usable_row = self._searched_row, searched_row, usable_row
        for frame in self._frames:
            frame.begin_step(begin - self.excisor.margin_rows if self.excisor.is_active else None)
        self.excisor.begin_step(self._residual, begin, searched_row)
        self._search.cover(searched_row - self._memory_rows, searched_row)
        earlier = set(self._frames)
        self._settle()
        while (safe_power := self.excisor.plan_layer(self._residual)) is not None:
            self._withdraw_frames(begin, safe_power, earlier)
            self.excisor.cut_layer(self._residual)
            self._settle()
        self._dc.learn(self.excisor.uncut(self._residual, begin, searched_row), begin)

    def _withdraw_frames(self, begin_row: int, safe_power: float, earlier: set[Incoming]) -> None:
        """A frame under interference takes some of it for itself, which would hide it from the
        excisor. So those too weak to be cut start afresh, or are found again if they are new."""
        kept = []
        for frame in self._frames:
            if not frame.is_decoded and frame.end_row > begin_row - self.excisor.margin_rows:
                frame.begin_step(begin_row - self.excisor.margin_rows)
                if frame.arrival.amplitude**2 < safe_power:
                    frame.restart(self._residual)
                    if frame not in earlier:
                        self._search.forget(frame.found)
                        continue
            kept.append(frame)
        self._frames = kept

    def _settle(self) -> None:
        # Frames of known length go first, so that the search is spared them. The others might
        # swallow the next preamble of their chirp, so they wait until it has been looked for.
        for frame in self._frames:
            if frame.length and frame.lags(self._usable_row):
                frame.improve(self._residual, self._usable_row)
        for _ in range(_MAX_ROUNDS):
            has_found = self._find_frames(is_thorough=False)
            has_tried = self._improve_frames()
            if not (has_found or has_tried or self._try_last_resorts()):
                return

    def _find_frames(self, is_thorough: bool) -> bool:
        count = len(self._frames)
        room = _MAX_UNDECODED - sum(not frame.is_decoded for frame in self._frames)
        if room <= 0:
            return False
        self._search.scan(self._residual, is_thorough)
        length = self._residual.samples_per_symbol
        while len(self._frames) - count < room and (found := self._search.next(self._residual)):
            frame = Incoming(found, *self._finders.identify(found), length, self._margin_rows)
            self._frames.append(frame)
            frame.cancel_preamble(self._residual)
        return len(self._frames) > count

    def _improve_frames(self) -> bool:
        """Gives a pass to each frame that has new symbols, or less interference than before."""
        # The newest go first: they are the interference that the older ones still have.
        frames = sorted(self._frames, key=lambda frame: -frame.first_row)
        energies = [frame.energy_around(self._residual) for frame in frames]
        stuck_end = max((frame.end_row for frame in frames if frame.is_stuck), default=-math.inf)
        has_tried = False
        for frame, energy in zip(frames, energies, strict=True):
            end_row = self._usable_row if frame.length else self._searched_row
            if frame.lags(end_row) or frame.would_gain(energy, frame.first_row < stuck_end):
                frame.improve(self._residual, end_row, energy)
                has_tried = True
        return has_tried

    def _try_last_resorts(self) -> bool:
        """For when passes have stopped helping. Returns whether they may help again."""
        return (
            self._find_frames(is_thorough=True)
            or any(frame.try_long_list(self._residual) for frame in self._frames)
            or self._relax_uncoded()
            or self._drop_a_shadow()
            or self._give_one_back()
        )

    def _drop_a_shadow(self) -> bool:
        """A frame that was found twice is split in two, and then neither half can be decoded."""
        for frame in self._frames:
            if frame.is_stuck and any(map(frame.is_shadow_of, self._frames)):
                frame.restart(self._residual)
                self._frames.remove(frame)
                return True
        return False

    def _give_one_back(self) -> bool:
        """A preamble found in a crowd may have a wrong start, word or frequency."""
        for frame in self._frames:
            if frame.should_be_found_again(self._residual):
                frame.restart(self._residual)
                self._search.forget(frame.found)
                self._frames.remove(frame)
                return True
        return False

    def _relax_uncoded(self) -> bool:
        uncoded = [frame for frame in self._frames if frame.is_uncoded and not frame.is_decoded]
        if len(uncoded) < 2 or not sum(frame.begin_relaxing() for frame in uncoded):
            return False
        for frame in uncoded * _RELAXATION_TURNS:
            frame.relax(self._residual)
        return True

    def _collect(self, is_final: bool) -> list[Frame]:
        """Reports good frames at once, and bad ones when nothing more can mend them."""
        oldest_row = self._searched_row - self._memory_rows + STEP_ROWS
        # Nothing changes before this row any more, unless a frame there is decoded.
        arriving = [frame.first_row for frame in self._frames if not frame.is_complete]
        changing_row = max(
            min([self._searched_row, *arriving]), self._searched_row - _PATIENCE_ROWS
        )
        reports, kept = [], []
        for frame in sorted(self._frames, key=lambda frame: not frame.is_decoded):
            is_over = frame.is_complete and frame.end_row < changing_row
            is_leaving = is_final or is_over or frame.first_row < oldest_row
            if (frame.is_decoded or is_leaving) and not frame.is_reported:
                frame.is_reported = True
                reports.append(self.reporter.report(frame, self._level.scale))
            if not is_leaving:
                kept.append(frame)
        self._frames = kept
        self.reporter.forget_before(oldest_row - 2 * STEP_ROWS)
        return sorted(filter(None, reports), key=lambda report: report.time_s)
