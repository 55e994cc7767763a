"""The receiver's loop, over one unbroken stream at the chirps' own sample rate."""

import numpy as np

from ..._packet import DcCanceller, Scheduler, Search, ThreadPool
from ...arrays import Samples
from ..frame import Frame
from ..rate_conversion import Rates
from .interference import Excisor
from .level import Level
from .reports import Reporter

#: The stream is taken this many symbol periods at a time, however it is handed over. A longer step
#: would repeat less work on frames that are still arriving, but give frames later.
STEP_ROWS = 384


class Reception:
    """Conditions and stores each step's samples. The scheduler then works on its frames, and the
    excisor cuts interference, in turns.

    Args:
        start_s: The time of the first sample.
    """

    def __init__(
        self, rates: Rates, search: Search, pool: ThreadPool, reporter: Reporter, start_s: float
    ) -> None:
        self._rates, self._reporter, self._start_s = rates, reporter, start_s
        self._symbol_rate, length = rates.resampled_symbol_rate, rates.chirps.samples_per_symbol
        self._level, self._dc = Level(), DcCanceller(length, rates.dc_frequency)
        self._excisor = Excisor(rates.chirps)
        self.scheduler = Scheduler(search, length, STEP_ROWS, self._excisor.margin_rows, pool)

    @property
    def end_s(self) -> float:
        return self._time_s(self.scheduler.residual.end_row)

    @property
    def samples_cut(self) -> int:
        """Of the input, as impulses."""
        return round(self._excisor.samples_cut * self._rates.ratio)

    def add(self, rows: Samples) -> int:
        """Stores up to a step of rows. Returns how many: the rest need a new reception, as their
        level is beyond what this one's floats can follow."""
        scaled, residual = self._level.apply(rows), self.scheduler.residual
        if len(scaled):
            self._dc.subtract(scaled, residual.end_row)
            residual.append(scaled)
        return len(scaled)

    def step(self, is_last: bool = False) -> list[Frame]:
        """The frames that the rows just added settle; after the last step, all that are left."""
        scheduler, residual, excisor = self.scheduler, self.scheduler.residual, self._excisor
        if is_last:  # a frame's delay may carry it into one more row
            rows = scheduler.ahead_rows + 1
            residual.append(np.zeros((rows, residual.samples_per_symbol), np.complex64))
        begin = scheduler.searched_row
        scheduler.begin_step(is_last)
        end, changing_row = scheduler.searched_row, begin - excisor.margin_rows
        if excisor.is_active:
            scheduler.expect_change(changing_row)
        excisor.begin_step(residual, begin, end)
        scheduler.run(with_rescues=False)
        while (safe_power := excisor.plan_layer(residual)) is not None:
            scheduler.withdraw_weak_frames(changing_row, safe_power)
            excisor.cut_layer(residual)
            scheduler.run(with_rescues=False)
        scheduler.run(with_rescues=True)
        self._dc.learn(excisor.uncut(residual, begin, end), begin)
        return self._report()

    def _report(self) -> list[Frame]:
        # Good frames go first, so that a bad copy of one is known for what it is.
        outcomes = sorted(self.scheduler.collect(), key=lambda each: each.state != "decoded")
        frames = [
            self._reporter.report(each, self._start_s, self._level.scale) for each in outcomes
        ]
        self._reporter.forget_before(self._time_s(self.scheduler.oldest_row - STEP_ROWS))
        return sorted(filter(None, frames), key=lambda frame: frame.time_s)

    def _time_s(self, row: int) -> float:
        return self._start_s + row / self._symbol_rate
