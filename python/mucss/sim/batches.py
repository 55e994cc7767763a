"""A point as a series of batches, each with a seed of its own.

Batches may be computed anywhere and in any order, but they are added strictly in order, and the
point stops at the first that meets its rule. So its counts depend on the seed alone.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from .. import checks
from ..arrays import Seed
from .base_scenario import BaseScenario
from .points import Point
from .stop_rule import StopRule
from .tally import Tally

_MAX_TASK_BATCHES = 16

#: Runs so many rows of a scenario as one stream.
Simulator = Callable[[Any, int, Seed], Tally]
#: What a batch counted, and the seconds that it took.
Outcome = tuple[Tally, float]


def rows_and_seed(scenario: BaseScenario, seed: int, max_rows: int, batch: int) -> tuple[int, Seed]:
    """Of a point's batch with this number."""
    rows = min(scenario.batch_rows, max_rows - batch * scenario.batch_rows)
    return rows, checks.seed_sequence(seed, "batch", batch)


def run_batches(
    scenario: BaseScenario, simulate: Simulator, seed: int, max_rows: int, batches: range
) -> list[Outcome]:
    outcomes = []
    for batch in batches:
        start = time.perf_counter()
        tally = simulate(scenario, *rows_and_seed(scenario, seed, max_rows, batch))
        outcomes.append((tally, time.perf_counter() - start))
    return outcomes


class Ledger:
    """Hands out a point's batches, and adds their outcomes in order.

    Attributes:
        is_held: Whether it waits to hear if its curve ends before it.
    """

    def __init__(self, scenario: BaseScenario, point: Point, stop: StopRule) -> None:
        self.scenario, self.point, self._stop = scenario, point, stop
        self.max_rows = stop.max_rows(scenario)
        self.is_held = False
        self._last_batch = math.ceil(self.max_rows / scenario.batch_rows)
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
        return not (self.point.stopped_by or self.is_held) and self._handed_out < self._last_batch

    def next_task(self) -> range:
        """Tasks grow with the point, so that few are needed and little is computed in vain."""
        size = 1 if self._stop.max_seconds else min(self.point.batches // 8 + 1, _MAX_TASK_BATCHES)
        first, self._handed_out = self._handed_out, min(self._handed_out + size, self._last_batch)
        return range(first, self._handed_out)

    def add(self, batches: range, outcomes: list[Outcome]) -> None:
        point = self.point
        self._early.update(zip(batches, outcomes, strict=True))
        while not point.stopped_by and point.batches in self._early:
            tally, seconds = self._early.pop(point.batches)
            tally, seconds = point.tally + tally, point.seconds + seconds
            is_short = (point.batches + 1) * self.scenario.batch_rows > self.max_rows
            point.advance(
                tally,
                point.batches + 1,
                seconds=seconds,
                stopped_by=self._stop.reason(self.scenario, tally.counts, seconds),
                whole_batches=point.tally if is_short and point.batches else None,
            )

    def skip(self) -> None:
        self.point.advance(Tally(), 0, seconds=0.0, stopped_by="skipped", whole_batches=None)
