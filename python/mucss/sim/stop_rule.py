"""When a point has been measured well enough."""

import math
from dataclasses import dataclass

from .. import checks
from ..theory.confidence import ErrorCounts
from .scenario import Scenario

_MAX_COUNT = 10**15
_MIN_DRAWS, _USER_DRAWS = 32, 20_000


@dataclass(frozen=True, kw_only=True)
class StopRule:
    """A point stops at the first batch that meets one of these.

    Attributes:
        min_errors: This many errors, and `min_draws` draws.
        max_width: In place of that: an interval no wider than this fraction of the error rate,
            and `min_draws` draws.
        min_draws: Errors cluster in the draws with unlucky delays, so a point needs many draws
            however many errors it has. By default enough for 20,000 users' delays, and 32.
        max_bits: This many bits.
        max_seconds: This much computing, on all workers together. Unlike the others, it does
            not give the same counts every time.
    """

    min_errors: int = 200
    max_width: float | None = None
    min_draws: int | None = None
    max_bits: int = 10**7
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            min_errors=checks.integer("min_errors", self.min_errors, 1, _MAX_COUNT),
            min_draws=checks.optional_integer("min_draws", self.min_draws, 1, _MAX_COUNT),
            max_bits=checks.integer("max_bits", self.max_bits, 1, _MAX_COUNT),
        )
        for name in ("max_width", "max_seconds"):
            if getattr(self, name) is not None:
                checks.real_fields(self, **{name: (1e-6, 1e9)})

    def reason(self, scenario: Scenario, counts: ErrorCounts, seconds: float) -> str | None:
        """Why to stop: "errors", "width", "bits" or "time"; None to go on."""
        if self._precision(scenario, counts) >= 1:
            return "errors" if self.max_width is None else "width"
        if counts.bits >= self.max_rows(scenario) * scenario.bits_per_row:
            return "bits"
        return "time" if seconds >= (self.max_seconds or math.inf) else None

    def progress(self, scenario: Scenario, counts: ErrorCounts, seconds: float) -> float:
        """Roughly how much of the work is done, from 0 to 1."""
        limits = [counts.bits / self.max_bits, seconds / (self.max_seconds or math.inf)]
        return min(1.0, max(self._precision(scenario, counts), *limits))

    def max_rows(self, scenario: Scenario) -> int:
        return max(1, self.max_bits // scenario.bits_per_row)

    def _precision(self, scenario: Scenario, counts: ErrorCounts) -> float:
        """1 when the error rate is known well enough."""
        known = counts.errors / self.min_errors
        if self.max_width is not None and counts.errors:
            low, high = counts.interval
            known = (self.max_width * counts.ber / (high - low)) ** 2
        return min(known, counts.draws / self._draws_needed(scenario))

    def _draws_needed(self, scenario: Scenario) -> int:
        if self.min_draws is not None:
            return self.min_draws
        if not scenario.has_random_draws:
            return _MIN_DRAWS
        counted_users = scenario.bits_per_row // scenario.chirps.bits_per_symbol
        user_draws = counted_users * scenario.draw_symbols / scenario.symbols_per_draw
        return max(_MIN_DRAWS, math.ceil(_USER_DRAWS / user_draws))
