"""A QT display of several links' error rates, beside theory."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import pmt

from .. import checks
from ..errors import InputError
from ..theory.confidence import ErrorCounts
from ..theory.correlations import MAX_DELAY
from ..waveform import ChirpSet, require_chirp_set
from .base import Block

MAX_LINKS = 8

_SETTLING_REPORTS = 4
_KEPT_REPORTS = 1000
#: A level's error rate stays on the curves if it rested on this many reports.
_REPORTS_TO_STAY = 10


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


class ber_display(Block):
    """Shows the error rates of several links on a log scale, as bars and against Eb/N0.

    Each link's `ber_probe` sends its `report` to a port: `report0`, `report1` and so on, or
    `report` if there is only one. The counts start again when `ebn0_db` or `sigma` changes.

    Args:
        links: For each link's name, the ChirpSet whose theory is drawn with it, or None for no
            theory. That is `theory.mean_ber`: matched filters, with all users on the air.
        ebn0_db: Of the links.
        sigma: The deviation of their Gaussian delays, in symbols.
    """

    def __init__(self, links: Mapping[str, ChirpSet | None], ebn0_db: float, sigma: float) -> None:
        if not isinstance(links, Mapping) or not 1 <= len(links) <= MAX_LINKS:
            raise InputError(
                f"links must be a dict of 1 to {MAX_LINKS} names, each with a ChirpSet or None, "
                f"not {checks.quote(links)}"
            )
        self._sets = [None if each is None else require_chirp_set(each) for each in links.values()]
        if len({chirps.order for chirps in self._sets if chirps}) > 1:
            raise InputError("the links' chirp sets must have the same order")
        self._ebn0_db, self._sigma = checks.ebn0_db(ebn0_db), _check_sigma(sigma)
        super().__init__([], [], required_outputs=0)
        self._links = {name: _Link() for name in links}
        self._widget: Any = None
        for index, link in enumerate(self._links.values()):
            self._listen("report" if len(links) == 1 else f"report{index}", link)

    def counts(self, name: str) -> ErrorCounts:
        """What is shown for one link."""
        with self._lock:
            return self._links[checks.choice("name", name, self._links)].counts()

    def set_ebn0_db(self, ebn0_db: float) -> None:
        ebn0_db = checks.ebn0_db(ebn0_db)
        with self._lock:
            if ebn0_db == self._ebn0_db:
                return
            for link in self._links.values():
                if (counts := link.counts()).errors and counts.draws >= _REPORTS_TO_STAY:
                    link.earlier[self._ebn0_db] = counts.ber
                link.clear()
            self._ebn0_db = ebn0_db

    def set_sigma(self, sigma: float) -> None:
        sigma = _check_sigma(sigma)
        with self._lock:
            if sigma == self._sigma:
                return
            for link in self._links.values():
                link.earlier.clear()
                link.clear()
            self._sigma = sigma

    def qwidget(self) -> Any:
        """The widget, for a window's layout. A QApplication must exist."""
        if self._widget is None:
            from ..plots.live_widget import LiveWidget

            names = [str(name) for name in self._links]
            self._widget = LiveWidget(names, self._sets, self._reading)
        return self._widget

    def start(self) -> bool:
        return True

    def _reading(self) -> tuple[float, float, list[ErrorCounts], list[dict[float, float]]]:
        with self._lock:
            counts = [link.counts() for link in self._links.values()]
            earlier = [dict(link.earlier) for link in self._links.values()]
            return self._ebn0_db, self._sigma, counts, earlier

    def _listen(self, port: str, link: _Link) -> None:
        def take(message: Any) -> None:
            report = pmt.to_python(message)
            if isinstance(report, dict) and all(
                type(report.get(k)) is int for k in ("errors", "bits")
            ):
                with self._lock:
                    link.add(report["errors"], report["bits"])
            else:
                self._tell(f"{port} takes a BER Probe's reports; another message is skipped")

        # GNU Radio finds a handler by its name, among the block's attributes.
        take.__name__ = f"_take_{port}"
        setattr(self, take.__name__, take)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), take)


def _check_sigma(sigma: float) -> float:
    return checks.real("sigma", sigma, 0, MAX_DELAY)
