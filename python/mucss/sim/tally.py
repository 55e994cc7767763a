"""All that is counted in a batch, or in several."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..theory.confidence import ErrorCounts


@dataclass(frozen=True)
class Tally:
    """Tallies combine with `+`.

    Attributes:
        counts: Wrong bits among bits, or lost frames among frames.
        users: The same for each user or device, if that was asked for.
        events: Whatever else is counted, such as false frames.
    """

    counts: ErrorCounts = field(default_factory=ErrorCounts)
    users: Mapping[int, ErrorCounts] = field(default_factory=dict)
    events: Mapping[str, int] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.counts + other.counts,
            _merged(self.users, other.users),
            _merged(self.events, other.events),
        )


def _merged(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> dict[Any, Any]:
    sums = {key: first[key] + value for key, value in second.items() if key in first}
    return {**first, **second, **sums}
