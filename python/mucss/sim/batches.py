"""A point as a series of batches, each with a seed of its own.

Batches may be computed anywhere and in any order, but they are added strictly in order, and the
point stops at the first that meets its rule. So its counts depend on the seed alone.
"""

import math
import time

from .. import checks
from ..theory.confidence import ErrorCounts
from .engines import SIMULATORS
from .results import Point
from .scenario import Scenario
from .stop_rule import StopRule

_BATCH_SAMPLES, _MIN_BATCH_ROWS = 2**21, 1024
_MAX_TASK_BATCHES = 16

Outcome = tuple[ErrorCounts, float]


def batch_rows(scenario: Scenario) -> int:
    if scenario.channel_models:  # a batch is one realisation, and so one draw
        return scenario.draw_symbols
    rows = max(_BATCH_SAMPLES // scenario.chirps.samples_per_symbol, _MIN_BATCH_ROWS)
    return max(1, rows // scenario.draw_symbols) * scenario.draw_symbols


def run_batches(
    scenario: Scenario, engine: str, seed: int, max_rows: int, batches: range
) -> list[Outcome]:
    """The counts of each batch, and the seconds that it took."""
    outcomes, rows = [], batch_rows(scenario)
    for batch in batches:
        start = time.perf_counter()
        counts = SIMULATORS[engine](
            scenario, min(rows, max_rows - batch * rows), checks.seed_sequence(seed, "batch", batch)
        )
        outcomes.append((counts, time.perf_counter() - start))
    return outcomes


class Ledger:
    """Hands out a point's batches, and adds their outcomes in order."""

    def __init__(self, scenario: Scenario, point: Point, stop: StopRule) -> None:
        self.scenario, self.point, self._stop = scenario, point, stop
        self.max_rows = stop.max_rows(scenario)
        self._last_batch = math.ceil(self.max_rows / batch_rows(scenario))
        self._handed_out = point.batches
        self._early: dict[int, Outcome] = {}

    @property
    def progress(self) -> float:
        if self.point.stopped_by:
            return 1.0
        return self._stop.progress(self.scenario, self.point.counts, self.point.seconds)

    @property
    def outstanding(self) -> int:
        return self._handed_out - self.point.batches

    @property
    def has_work(self) -> bool:
        return not self.point.stopped_by and self._handed_out < self._last_batch

    def next_task(self) -> range:
        """Tasks grow with the point, so that few are needed and little is computed in vain."""
        size = 1 if self._stop.max_seconds else min(self.point.batches // 8 + 1, _MAX_TASK_BATCHES)
        first, self._handed_out = self._handed_out, min(self._handed_out + size, self._last_batch)
        return range(first, self._handed_out)

    def add(self, batches: range, outcomes: list[Outcome]) -> None:
        point = self.point
        self._early.update(zip(batches, outcomes, strict=True))
        while not point.stopped_by and point.batches in self._early:
            counts, seconds = self._early.pop(point.batches)
            counts, seconds = point.counts + counts, point.seconds + seconds
            stopped_by = self._stop.reason(self.scenario, counts, seconds)
            # In one step, so that a checkpoint after Ctrl-C never holds half a batch.
            vars(point).update(
                counts=counts, seconds=seconds, batches=point.batches + 1, stopped_by=stopped_by
            )
