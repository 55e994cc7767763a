"""The error rates of running links whose settings somebody keeps changing."""

import threading
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from ..theory.confidence import ErrorCounts

_SETTLING_REPORTS = 4
_KEPT_REPORTS = 1000
#: A level's error rate stays on the curves if it rested on this many reports.
_REPORTS_TO_STAY = 10


class Reading(NamedTuple):
    """The settings, and for each link its counts and its error rates at earlier Eb/N0."""

    ebn0_db: float
    sigma: float
    counts: list[ErrorCounts]
    earlier: list[dict[float, float]]


class _Link:
    """What one probe has reported since the settings last changed."""

    def __init__(self) -> None:
        self._reports: deque[ErrorCounts] = deque(maxlen=_KEPT_REPORTS)
        self._totals = 0, 0
        #: The error rates that were measured at other levels.
        self.earlier: dict[float, float] = {}

    def add(self, total_errors: int, total_bits: int) -> None:
        if total_bits <= self._totals[1]:  # the probe was reset
            self._totals = 0, 0
        errors, bits = total_errors - self._totals[0], total_bits - self._totals[1]
        self._totals = total_errors, total_bits
        if 0 <= errors <= bits > 0:
            self._reports.append(ErrorCounts(errors, bits, 1, errors**2, errors))

    def counts(self) -> ErrorCounts:
        # After a change, samples from before it are still in the buffers. How many depends on the
        # machine, so a growing number of the first reports is left out.
        skipped = max(_SETTLING_REPORTS, len(self._reports) // 4)
        return sum(list(self._reports)[skipped:], ErrorCounts())

    def clear(self) -> None:
        self._reports.clear()


class LiveCounts:
    """Counts that start again at each change of settings. Any thread may call it."""

    def __init__(self, names: Iterable[str], ebn0_db: float, sigma: float) -> None:
        self._links = {name: _Link() for name in names}
        self.names = list(self._links)
        self._ebn0_db, self._sigma = ebn0_db, sigma
        self._lock = threading.Lock()

    def add(self, name: str, total_errors: int, total_bits: int) -> None:
        """Takes a probe's report, which counts from the start of its run."""
        with self._lock:
            self._links[name].add(total_errors, total_bits)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        with self._lock:
            if ebn0_db == self._ebn0_db:
                return
            for link in self._links.values():
                if (counts := link.counts()).errors and counts.draws >= _REPORTS_TO_STAY:
                    link.earlier[self._ebn0_db] = counts.ber
                link.clear()
            self._ebn0_db = ebn0_db

    def set_sigma(self, sigma: float) -> None:
        with self._lock:
            if sigma == self._sigma:
                return
            for link in self._links.values():
                link.earlier.clear()
                link.clear()
            self._sigma = sigma

    def reading(self) -> Reading:
        with self._lock:
            counts = [link.counts() for link in self._links.values()]
            earlier = [dict(link.earlier) for link in self._links.values()]
            return Reading(self._ebn0_db, self._sigma, counts, earlier)
