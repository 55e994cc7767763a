"""Claims, and how the data decide them. A comparison within its interval decides nothing."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

THEORY, SIMULATION = "theory", "simulation"

VERDICTS = {
    "holds": "the test could have failed, and passes in every case",
    "holds in part": "it passes in some cases and fails in others",
    "does not hold": "it fails, and passes in no case",
    "undecided": "no case fails, but in some the difference is within its interval",
    "assumed": "we fitted or chose something to make it so, and passing shows nothing",
}

# The error bounds of `theory.mean_ber`.
_THEORY_RELATIVE_ERROR, _THEORY_ABSOLUTE_ERROR = 0.005, 1e-14


@dataclass(frozen=True)
class Outcome:
    """Of one case. `passed` is None if it is undecided."""

    passed: bool | None
    sources: frozenset[str] = frozenset([THEORY])


def all_of(outcomes: Iterable[Outcome]) -> Outcome:
    """One case that fails if any of these does."""
    outcomes = list(outcomes)
    results = {outcome.passed for outcome in outcomes}
    passed = False if False in results else None if None in results else True
    return Outcome(passed, frozenset().union(*(outcome.sources for outcome in outcomes)))


@dataclass(frozen=True)
class Estimate:
    """An error rate, or a ratio of them, with the interval that holds it."""

    value: float
    low: float
    high: float
    sources: frozenset[str]

    @classmethod
    def from_theory(cls, value: float) -> "Estimate":
        error = _THEORY_RELATIVE_ERROR * value + _THEORY_ABSOLUTE_ERROR
        return cls(value, max(value - error, 0), value + error, frozenset([THEORY]))

    @classmethod
    def from_simulation(cls, value: float, low: float, high: float) -> "Estimate":
        return cls(value, low, high, frozenset([SIMULATION]))

    def __format__(self, pattern: str) -> str:
        return format(self.value, pattern)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        """The interval spans both intervals' extremes, which errs on the side of undecided."""
        pairs = [(self.value, other.value), (self.low, other.high), (self.high, other.low)]
        value, low, high = (top / bottom if bottom else math.inf for top, bottom in pairs)
        return Estimate(value, low, high, self.sources | other.sources)

    def between(self, least: float, most: float) -> Outcome:
        if least <= self.low and self.high <= most:
            return Outcome(True, self.sources)
        return Outcome(False if self.high < least or self.low > most else None, self.sources)

    def below(self, other: "Estimate") -> Outcome:
        return (self / other).between(0, 1)


@dataclass(frozen=True)
class Claim:
    """Something that the paper's text says, in our words.

    Attributes:
        test: What the data must show.
        outcomes: Whether it does, in each of the cases that the claim covers: an Outcome, or a
            truth value from a direct calculation.
        evidence: Our figures.
        assumption: What we fitted or chose so that it would pass, if anything.
        stand_in: What of ours takes the place of something that the paper does not give.
        verdicts_by_db: The verdict at each Eb/N0, for a claim about error rates.
    """

    text: str
    test: str
    outcomes: Sequence[object]
    evidence: str
    assumption: str = ""
    stand_in: str = ""
    verdicts_by_db: Mapping[float, str] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        results = {outcome.passed for outcome in self._outcomes}
        if False in results:
            return "holds in part" if True in results and not self.assumption else "does not hold"
        if self.assumption:
            return "assumed"
        return "holds" if results == {True} else "undecided"

    @property
    def basis(self) -> str:
        """Whether the verdict rests on theory, simulation or both, and on what of ours."""
        sources = " and ".join(sorted(all_of(self._outcomes).sources, reverse=True))
        return f"{sources}, with {self.stand_in}" if self.stand_in else sources

    @property
    def remark(self) -> str:
        """What was assumed, or how the verdict changes with Eb/N0. Empty if neither applies."""
        if self.assumption or len({self.verdict, *self.verdicts_by_db.values()}) == 1:
            return self.assumption
        spans = []
        for verdict, run in itertools.groupby(self.verdicts_by_db, self.verdicts_by_db.get):
            first, *rest = run
            spans.append(f"{verdict} at {first:g}{f' to {rest[-1]:g}' if rest else ''} dB")
        return f"Changes with Eb/N0: {'; '.join(spans)}."

    @property
    def _outcomes(self) -> list[Outcome]:
        return [
            each if isinstance(each, Outcome) else Outcome(None if each is None else bool(each))
            for each in self.outcomes
        ]
