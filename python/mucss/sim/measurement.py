"""Measures one point, batch by batch, until its stop rule is met."""

import math
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..theory.confidence import ErrorCounts
from .engines import SIMULATORS
from .scenario import Scenario

_BATCH_SAMPLES = 2**21
_MAX_COUNT = 10**15


@dataclass(frozen=True, kw_only=True)
class StopRule:
    """When a point has been measured well enough.

    Attributes:
        min_errors: It stops once it has this many errors, and `min_draws` draws.
        min_draws: Errors cluster in the draws with unlucky delays, so a point needs many draws
            however many errors it has. By default enough for 20,000 users' delays, and 32.
        max_bits: It stops here in any case.
    """

    min_errors: int = 200
    min_draws: int | None = None
    max_bits: int = 10**7

    def __post_init__(self) -> None:
        checks.integer("min_errors", self.min_errors, 1, _MAX_COUNT)
        checks.integer("max_bits", self.max_bits, 1, _MAX_COUNT)
        if self.min_draws is not None:
            checks.integer("min_draws", self.min_draws, 1, _MAX_COUNT)

    def reason(self, scenario: Scenario, counts: ErrorCounts) -> str | None:
        """Why to stop with these counts, or None to go on."""
        if counts.errors >= self.min_errors and counts.draws >= self._draws_needed(scenario):
            return "errors"
        return "bits" if counts.bits >= self.max_rows(scenario) * scenario.bits_per_row else None

    def max_rows(self, scenario: Scenario) -> int:
        return max(1, int(self.max_bits) // scenario.bits_per_row)

    def _draws_needed(self, scenario: Scenario) -> int:
        if self.min_draws is not None:
            return self.min_draws
        counted_users = scenario.bits_per_row // scenario.chirps.bits_per_symbol
        delay_draws = counted_users * scenario.draw_symbols / scenario.symbols_per_draw
        return max(32, math.ceil(20_000 / delay_draws)) if scenario.has_random_draws else 32


@dataclass(frozen=True)
class Point:
    """A measured scenario: its counts, and why the measurement stopped."""

    scenario: Scenario
    counts: ErrorCounts
    stopped_by: str

    def record(self) -> dict[str, Any]:
        """The settings and the results, in JSON's types."""
        low, high = self.counts.interval
        results = {"ber": self.counts.ber, "ci_low": low, "ci_high": high, **vars(self.counts)}
        return {**self.scenario.settings(), **results, "stopped_by": self.stopped_by}


def measure(
    scenario: Scenario, stop: StopRule | None = None, engine: str = "direct", seed: int = 0
) -> Point:
    """Measures one scenario with the "direct" or the "flowgraph" engine."""
    simulate = SIMULATORS[checks.choice("engine", engine, SIMULATORS)]
    stop = stop or StopRule()
    draw_samples = scenario.draw_symbols * scenario.chirps.samples_per_symbol
    batch_draws = 1 if scenario.channel_models else max(1, _BATCH_SAMPLES // draw_samples)
    batch_rows = batch_draws * scenario.draw_symbols
    counts, batch = ErrorCounts(), 0
    while not (reason := stop.reason(scenario, counts)):
        rows = min(batch_rows, stop.max_rows(scenario) - batch * batch_rows)
        counts += simulate(scenario, rows, checks.seed_sequence(seed, "batch", batch))
        batch += 1
    return Point(scenario, counts, reason)
