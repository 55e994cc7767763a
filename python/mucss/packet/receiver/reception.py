"""The receiver's loop, over one unbroken stream at the chirps' own sample rate."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._packet import MAX_EXCURSION
from ...arrays import Samples
from ..frame import Frame
from ..rate_conversion import Rates
from .conditioning import DcCanceller, Level
from .incoming import MAX_PASSES, Incoming
from .interference import Excisor
from .pulses import pulse_reach
from .search import Finder, Search
from .store import Store

#: The stream is taken this many symbol periods at a time, however it is handed over.
STEP_ROWS = 256

# A frame that cannot be decoded waits this long after its end, for those on top of it to be.
_PATIENCE_ROWS = 1024
# These two bound the work of a step, whatever the load.
_MAX_ROUNDS, _MAX_UNDECODED = 24, 256
# How much the residual's energy around a frame must change before it gets another pass: for one
# that is stuck, one that is still arriving or cannot be read, and one that is decoded.
_STUCK_CHANGE, _ARRIVING_CHANGE, _DECODED_CHANGE = 0.01, 0.1, 0.5
# Frames that say the same within this many symbols are one frame and its echo.
_SAME_FRAME_ROWS = 16


class Reception:
    """Conditions and stores each step's samples, and then goes round until nothing improves:
    search the residual, give a pass to each frame that may gain from one, and cut interference.

    All frames that start before `_settled_row` have had their chance to be found. Frames are
    followed only up to there, so that none can swallow another's preamble.

    Args:
        longest_rows: The longest frame of any format.
        start_s: The time of the first sample.

    Attributes:
        counts: Under the names of `ReceiverCounts`.
        unknown_versions: Of frames that were skipped.
        cut_short: How many frames the stream's end has cost.
    """

    def __init__(
        self, rates: Rates, finders: Sequence[Finder], longest_rows: int, start_s: float
    ) -> None:
        chirps, self._rates, self._start_s = rates.chirps, rates, start_s
        length = chirps.samples_per_symbol
        # How far a frame's pulses, with their padding, can reach beyond its rows.
        self._margin = math.ceil(MAX_EXCURSION + (pulse_reach(chirps) + 8) / length) + 1
        self._level, self._dc = Level(), DcCanceller(length, rates.dc_frequency)
        self._search, self._excisor = Search(finders, self._margin), Excisor(chirps)
        self._lookahead = self._search.rows_after + self._excisor.margin_rows
        self._memory = longest_rows + _PATIENCE_ROWS
        spare = self._lookahead + self._search.rows_before + self._excisor.margin_rows + STEP_ROWS
        self._store = Store(length, self._memory + spare, STEP_ROWS + self._lookahead)
        self._settled_row = -self._lookahead
        self._frames: list[Incoming] = []
        self._delivered: list[Incoming] = []
        self.counts: Counter[str] = Counter()
        self.unknown_versions: set[int] = set()
        self.cut_short = 0

    @property
    def end_s(self) -> float:
        return self._start_s + self._store.end_row / self._rates.symbol_rate

    @property
    def samples_cut(self) -> int:
        """As impulses, at the chirps' own rate."""
        return self._excisor.samples_cut

    def step(self, rows: Samples) -> list[Frame] | None:
        """The frames that these rows settle; None if their level needs a new reception."""
        scaled = self._level.apply(rows)
        if scaled is None:
            return None
        self._dc.subtract(scaled, self._store.end_row)
        self._store.append(scaled)
        if self._store.end_row - self._lookahead - self._settled_row < STEP_ROWS:
            return []
        self._work_until(self._store.end_row - self._lookahead)
        return self._collect(is_final=False)

    def finish(self, try_truncated: bool = True) -> list[Frame]:
        """All frames that are left."""
        end_row = self._store.end_row + 1  # a frame's delay may carry it into one more row
        self._store.append(np.zeros((self._lookahead + 1, self._store.samples_per_symbol), "F"))
        self._work_until(end_row)
        for frame in self._frames:
            if frame.is_truncated and try_truncated:
                frame.decode_truncated()
            self.cut_short += frame.is_truncated
        return self._collect(is_final=True)

    def _work_until(self, end_row: int) -> None:
        begin, self._settled_row = self._settled_row, end_row
        for frame in self._frames:
            frame.begin_step()
        self._excisor.begin_step(self._store, begin, end_row)
        self._settle(after_cut=False)
        while self._excisor.peel(self._store):
            self._settle(after_cut=True)
        self._dc.learn(self._excisor.uncut(self._store, begin, end_row), begin)

    def _settle(self, after_cut: bool) -> None:
        for round_number in range(_MAX_ROUNDS):
            has_found = self._find_frames()
            has_tried = self._improve_frames(after_cut and round_number == 0)
            if not (has_found or has_tried or self._try_long_lists()):
                return

    def _find_frames(self) -> bool:
        count, end = len(self._frames), self._settled_row
        room = _MAX_UNDECODED - sum(not frame.is_decoded for frame in self._frames)
        for found in self._search.find(self._store, end - self._memory, end):
            if len(self._frames) - count >= room:
                break
            frame = Incoming(found, self._margin)
            near = (
                other
                for other in (*self._frames, *self._delivered)
                if abs(other.first_row - frame.first_row) < 3
            )
            if not any(frame.is_same_as(other) for other in near):
                self.counts["candidates"] += 1
                self._frames.append(frame)
                frame.improve(self._store, frame.first_row)
        return len(self._frames) > count

    def _improve_frames(self, redo_arriving: bool) -> bool:
        """Gives a pass to each frame that has new symbols, or less interference than before."""
        if not self._frames:
            return False
        begin = min(frame.first_row for frame in self._frames)
        end = max(frame.first_row + frame.seen for frame in self._frames)
        sums = [0.0, *np.cumsum(self._store.energies(begin, max(end, self._settled_row))).tolist()]
        stuck_end = max(
            (f.first_row + f.seen for f in self._frames if f.is_stuck), default=-math.inf
        )
        has_tried = False
        for frame in sorted(self._frames, key=lambda frame: (frame.is_complete, -frame.first_row)):
            first = frame.first_row - begin
            energy = (sums[first + frame.seen] - sums[first]) / frame.seen + 1e-30
            change = 1 - min(energy, frame.energy) / max(energy, frame.energy)
            if frame.lags(self._settled_row):
                is_due = True
            elif frame.is_decoded:
                is_due = change > _DECODED_CHANGE and frame.passes < MAX_PASSES
            elif frame.is_stuck:
                is_due = change > _STUCK_CHANGE or frame.passes < 2
            else:
                is_in_the_way = frame.first_row < stuck_end and frame.passes < MAX_PASSES
                is_due = redo_arriving or (is_in_the_way and change > _ARRIVING_CHANGE)
            if is_due:
                frame.energy, has_tried = energy, True
                frame.improve(self._store, self._settled_row)
        return has_tried

    def _try_long_lists(self) -> bool:
        """The last resort, when passes have stopped helping. Returns whether it decoded a frame."""
        for frame in self._frames:
            if frame.deserves_long_list:
                frame.improve(self._store, self._settled_row, long_list=True)
                if frame.is_decoded:
                    return True
        return False

    def _collect(self, is_final: bool) -> list[Frame]:
        """Reports good frames at once, and bad ones when nothing more can mend them."""
        oldest = self._settled_row - self._memory + STEP_ROWS
        arriving = [frame.first_row for frame in self._frames if not frame.is_complete]
        is_quiet = not arriving and not any(frame.is_stuck for frame in self._frames)
        self._delivered = [
            frame for frame in self._delivered if frame.first_row > oldest - 2 * STEP_ROWS
        ]
        reports, kept = [], []
        for frame in sorted(self._frames, key=lambda frame: not frame.is_decoded):
            end_row = frame.first_row + frame.seen
            is_alone = is_quiet or end_row < min(arriving, default=self._settled_row - STEP_ROWS)
            is_over = frame.is_complete and (
                is_alone or end_row < self._settled_row - _PATIENCE_ROWS
            )
            is_leaving = is_final or is_over or frame.first_row < oldest
            if (frame.is_decoded or is_leaving) and not frame.is_reported:
                frame.is_reported = True
                reports += self._report(frame)
            if not is_leaving:
                kept.append(frame)
        self._frames = kept
        return sorted(reports, key=lambda report: report.time_s)

    def _report(self, frame: Incoming) -> list[Frame]:
        for other in self._delivered:
            is_alike = other.contents == frame.contents or not frame.is_decoded
            if (
                abs(other.start - frame.start) < _SAME_FRAME_ROWS
                and is_alike
                and other.coder is frame.coder
                and other.header == frame.header
            ):
                return []
        if frame.header is None or not (frame.header_is_sure or frame.is_decoded):
            self.counts["bad_headers"] += 1
            return []
        version = (
            frame.contents.version if frame.contents and frame.is_decoded else frame.header.version
        )
        if version != frame.coder.version:
            self.unknown_versions.add(version)
            return []
        if frame.contents is None or not (frame.is_decoded or frame.is_complete):
            return []
        if frame.is_decoded:
            self._delivered.append(frame)
        self.counts["frames" if frame.is_decoded else "bad_crcs"] += 1
        return [frame.report(self._start_s, self._rates.symbol_rate, self._level.scale)]
