"""When a point has been measured well enough."""

import math
from dataclasses import dataclass

from .. import checks
from ..theory.confidence import ErrorCounts
from .base_scenario import BaseScenario

_MAX_COUNT = 10**15


@dataclass(frozen=True, kw_only=True)
class StopRule:
    """A point stops at the first batch that meets one of these. A lost frame is an error.

    Attributes:
        min_errors: This many errors, and `min_draws` draws.
        max_width: In place of that: an interval no wider than this fraction of the error rate,
            and `min_draws` draws.
        min_draws: Errors cluster in the draws with unlucky delays, so a point needs many draws
            however many errors it has. By default 32, and for bits enough for 20,000 users' delays.
        max_bits: This many bits, for a Scenario.
        max_frames: This many frames, for a FrameScenario.
        max_seconds: This much computing, on all workers together. Unlike the others, it does
            not give the same counts every time.
        stop_below: A curve ends at its first point whose error rate is below this. Its points at
            higher signal-to-noise ratios are skipped.
    """

    min_errors: int = 200
    max_width: float | None = None
    min_draws: int | None = None
    max_bits: int = 10**7
    max_frames: int = 1000
    max_seconds: float | None = None
    stop_below: float | None = None

    def __post_init__(self) -> None:
        for name in ("min_errors", "max_bits", "max_frames"):
            vars(self)[name] = checks.integer(name, getattr(self, name), 1, _MAX_COUNT)
        vars(self)["min_draws"] = checks.optional_integer(
            "min_draws", self.min_draws, 1, _MAX_COUNT
        )
        optional = {"max_width": (1e-6, 1e9), "max_seconds": (1e-6, 1e9), "stop_below": (1e-15, 1)}
        checks.real_fields(self, **{n: r for n, r in optional.items() if vars(self)[n] is not None})

    def reason(self, scenario: BaseScenario, counts: ErrorCounts, seconds: float) -> str | None:
        """Why to stop: "errors", "width", "bits", "frames" or "time"; None to go on."""
        if self._precision(scenario, counts) >= 1:
            return "errors" if self.max_width is None else "width"
        if counts.bits >= self.max_rows(scenario) * scenario.trials_per_row:
            return scenario.TRIALS
        return "time" if seconds >= (self.max_seconds or math.inf) else None

    def progress(self, scenario: BaseScenario, counts: ErrorCounts, seconds: float) -> float:
        """Roughly how much of the work is done, from 0 to 1."""
        limits = [
            counts.bits / self._max_trials(scenario),
            seconds / (self.max_seconds or math.inf),
        ]
        return min(1.0, max(self._precision(scenario, counts), *limits))

    def max_rows(self, scenario: BaseScenario) -> int:
        return max(1, self._max_trials(scenario) // scenario.trials_per_row)

    def sooner_than(self, other: "StopRule", scenario: BaseScenario) -> str | None:
        """A field by which this rule may stop a point before `other` does, or None if it cannot."""
        widths = self.max_width, other.max_width
        is_sooner = {
            "max_width": (None in widths and any(widths)) or (widths[0] or 0) > (widths[1] or 0),
            "min_errors": self.max_width is None and self.min_errors < other.min_errors,
            "min_draws": self._draws_needed(scenario) < other._draws_needed(scenario),
            f"max_{scenario.TRIALS}": self.max_rows(scenario) < other.max_rows(scenario),
            "max_seconds": (self.max_seconds or math.inf) < (other.max_seconds or math.inf),
            "stop_below": (self.stop_below or 0) > (other.stop_below or 0),
        }
        return next((name for name in is_sooner if is_sooner[name]), None)

    def _max_trials(self, scenario: BaseScenario) -> int:
        return self.max_bits if scenario.TRIALS == "bits" else self.max_frames

    def _precision(self, scenario: BaseScenario, counts: ErrorCounts) -> float:
        """How near the error rate is to being known well enough, which it is at 1."""
        known = counts.errors / self.min_errors
        if self.max_width is not None and counts.errors:
            low, high = counts.interval
            known = (self.max_width * counts.ber / (high - low)) ** 2
        return min(known, counts.draws / self._draws_needed(scenario))

    def _draws_needed(self, scenario: BaseScenario) -> int:
        return self.min_draws or scenario.draws_needed
