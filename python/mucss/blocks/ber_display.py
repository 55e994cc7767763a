"""A QT display of several links' error rates, beside theory."""

import weakref
from collections.abc import Mapping
from typing import Any

import pmt

from .. import checks
from ..errors import InputError
from ..measurement.live_counts import LiveCounts
from ..theory.confidence import ErrorCounts
from ..theory.correlations import MAX_DELAY
from ..waveform import ChirpSet, require_chirp_set
from .base import Block

MAX_LINKS = 8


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
        self._live = LiveCounts(links, checks.ebn0_db(ebn0_db), _check_sigma(sigma))
        super().__init__([], [], required_outputs=0)
        self._widget: Any = None
        for index, name in enumerate(links):
            self._listen("report" if len(links) == 1 else f"report{index}", name)

    def counts(self, name: str) -> ErrorCounts:
        """What is shown for one link."""
        place = self._live.names.index(checks.choice("name", name, self._live.names))
        return self._live.reading().counts[place]

    def set_ebn0_db(self, ebn0_db: float) -> None:
        self._live.set_ebn0_db(checks.ebn0_db(ebn0_db))

    def set_sigma(self, sigma: float) -> None:
        self._live.set_sigma(_check_sigma(sigma))

    def qwidget(self) -> Any:
        """The widget, for a window's layout. A QApplication must exist."""
        if self._widget is None:
            from ..plots.live_widget import LiveWidget

            names = [str(name) for name in self._live.names]
            self._widget = LiveWidget(names, self._sets, self._live.reading)
        return self._widget

    def _listen(self, port: str, name: str) -> None:
        block = weakref.proxy(self)  # a handler that held the block would keep it for ever

        def take(message: Any) -> None:
            report = pmt.to_python(message)
            totals = [report.get(key) for key in ("errors", "bits")] if type(report) is dict else []
            if [type(total) for total in totals] == [int, int]:
                block._live.add(name, *totals)
            else:
                block._tell(f"{port} takes a BER Probe's reports; another message is skipped")

        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), take)


def _check_sigma(sigma: float) -> float:
    return checks.real("sigma", sigma, 0, MAX_DELAY)
