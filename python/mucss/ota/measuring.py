"""Counts a test's bit errors in a capture, with the simulator's own detectors."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from .. import checks
from ..arrays import Booleans, Samples
from ..errors import InputError
from ..sim import Point, Results, Scenario, engines
from ..sim.prediction import predict
from ..sim.sweeps import curves
from ..sim.tally import Tally
from .alignment import align
from .capture import Capture
from .impairments import Impairments
from .layout import Batch
from .plan import Plan, PlannedPoint

#: A point that the radios cost more than this gets a warning.
MAX_RADIO_LOSS_DB = 0.3


class _OpenBatch:
    """The batch whose blocks are arriving. Each takes the place of the one that was simulated."""

    def __init__(self, batch: Batch, with_noise: bool) -> None:
        self.batch, self.stream = batch, batch.simulate(with_noise)
        self.sent = self.stream.samples.copy()
        self.arrived = np.zeros(batch.num_blocks, bool)


class Measurement:
    """A row of symbols is counted once, however often the capture holds it, and only if all the
    blocks that it touches have arrived.

    Attributes:
        arrived: Whether each block of the test has.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._is_added = plan, plan.noise == "added"
        self._impairments = Impairments(plan)
        self.arrived = np.zeros(plan.layout.num_blocks, bool)
        self._tallies = [Tally() for _ in plan.points]
        # The rows of each batch that have been counted, for batches that still lack some.
        self._counted: dict[Batch, Booleans] = {}
        self._complete: set[Batch] = set()
        self._open: _OpenBatch | None = None
        # One batch is detected while the next is aligned. The detectors release the GIL.
        self._detecting = ThreadPoolExecutor(1)
        self._pending: dict[int, Future[Tally]] = {}
        self._has_blocks = self._has_foreign_markers = False

    @property
    def received_share(self) -> float:
        return np.count_nonzero(self.arrived) / len(self.arrived)

    def take(
        self,
        pieces: Iterable[Samples],
        sample_rate: float,
        offset_hz: float,
        patience_s: float = math.inf,
    ) -> Iterator[int]:
        """Measures a capture, and yields each block's number as it passes.

        It stops reading once it has the whole test, or has had no marker for `patience_s`.
        """
        layout, capture = self._plan.layout, Capture(self._plan, pieces, sample_rate)
        aligned = None
        for block in capture.blocks(patience_s):
            number, self._has_blocks = block.opening.number, True
            batch, place = layout.locate(number)
            if batch not in self._complete and not (opened := self._opened(batch)).arrived[place]:
                if aligned := align(capture, block, opened.sent[batch.span(place)], aligned):
                    opened.stream.samples[batch.payload(place)] = aligned.samples
                    opened.arrived[place] = self.arrived[number] = True
                    self._impairments.add(capture, block, aligned, offset_hz)
                if opened.arrived.all():
                    self._count()
            yield number
            if len(self._complete) == len(layout.batches):
                break
        self._has_foreign_markers |= capture.has_foreign_markers

    def results(self, label: str) -> Results:
        """Raises InputError, with the likely cause, if nothing arrived."""
        self._count()
        self._collect()
        if not self.arrived.any():
            raise InputError(self._why_nothing_arrived())
        plan = self._plan
        measured = [
            self._point(*pair, label) for pair in zip(plan.points, self._tallies, strict=True)
        ]
        scenarios, points = [each[0] for each in measured], [each[1] for each in measured]
        for curve in curves(scenarios, points):
            if any(points[place].theory is None for place in curve):
                rates = predict([scenarios[place] for place in curve], required=False)
                for place, rate in zip(curve, rates, strict=True):
                    points[place].theory = rate
        radios = {**self._impairments.figures(), "received_share": self.received_share}
        return Results("ota", plan.seed, plan.stop, points, radios=radios)

    def is_limited_by_radios(self, place: int) -> bool:
        """Whether they cost the point at this place more than MAX_RADIO_LOSS_DB, beyond chance."""
        planned = self._plan.points[place]
        noise = self._impairments.noise[planned.signal]
        if not noise.blocks:
            return False
        allowed_db = MAX_RADIO_LOSS_DB + 3 * noise.loss_deviation_db(self._is_added)
        return noise.loss_db(planned.scenario, self._is_added) > allowed_db

    def _opened(self, batch: Batch) -> _OpenBatch:
        if self._open is None or self._open.batch is not batch:
            self._count()
            self._open = _OpenBatch(batch, self._is_added)
        return self._open

    def _count(self) -> None:
        """Closes the open batch, and starts to detect it."""
        opened, self._open = self._open, None
        if opened is None:
            return
        self._collect()
        batch, (symbols, _, pieces) = opened.batch, opened.stream
        counted = self._counted.setdefault(batch, np.zeros(batch.rows, bool))
        new_rows = batch.rows_within(opened.arrived) & ~counted
        for place, planned in enumerate(self._plan.points):
            if planned.signal == batch.signal and new_rows.any():
                scenario = self._as_received(planned)
                self._pending[place] = self._detecting.submit(
                    engines.count_errors, scenario, symbols, pieces, batch.seed, new_rows
                )
        counted |= new_rows
        if counted.all():
            self._complete.add(batch)
            del self._counted[batch]

    def _collect(self) -> None:
        while self._pending:
            place, tally = self._pending.popitem()
            self._tallies[place] += tally.result()

    def _as_received(self, planned: PlannedPoint) -> Scenario:
        """With the measured Eb/N0, which the detectors need to know."""
        level_db = self._impairments.noise[planned.signal].ebn0_db(planned.scenario, self._is_added)
        level_db = min(max(round(level_db, 2), checks.MIN_EBN0_DB), checks.MAX_EBN0_DB) or 0.0
        return dataclasses.replace(planned.scenario, ebn0_db=level_db)

    def _point(self, planned: PlannedPoint, tally: Tally, label: str) -> tuple[Scenario, Point]:
        scenario, rows = planned.scenario, self._plan.signals[planned.signal].rows
        noise = self._impairments.noise[planned.signal]
        radios: dict[str, float | None] = {
            "lost_bits": rows * scenario.bits_per_row - tally.counts.bits,
            "nominal_ebn0_db": float(scenario.ebn0_db),
            **dict.fromkeys(["measured_ebn0_db", "evm_db", "radio_loss_db"]),
        }
        variant = ", ".join(filter(None, [planned.point.variant, label])) or None
        point = dataclasses.replace(planned.point, variant=variant, radios=radios)
        if not tally.counts.bits:
            point.stopped_by = None if rows else "skipped"
            return scenario, point

        received = self._as_received(planned)
        radios["measured_ebn0_db"] = received.ebn0_db
        radios["evm_db"] = noise.evm_db
        radios["radio_loss_db"] = noise.loss_db(scenario, self._is_added)
        if not self._is_added:
            scenario, point.theory = received, None
            point.settings = {**point.settings, "ebn0_db": received.ebn0_db}
        # Where no rule is met, the test had no more bits to give.
        reason = self._plan.stop.reason(scenario, tally.counts, 0) or "bits"
        point.advance(tally, math.ceil(rows / scenario.batch_rows), stopped_by=reason)
        return scenario, point

    def _why_nothing_arrived(self) -> str:
        if self._has_blocks:
            return (
                "the test's markers arrive, but its signal cannot be found between them: "
                "it is too weak or too distorted, or samples are dropped all the time"
            )
        if self._has_foreign_markers:
            return "the capture is of another test; each seed and setting makes a different one"
        return (
            "no whole block of the test was found. Check the sample rate and the format, that the "
            "band lies within the capture, and that the signal is neither too weak nor too short"
        )
