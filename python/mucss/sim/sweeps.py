"""Measures many scenarios on many workers."""

import os
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent import futures
from functools import partial
from typing import Any, NamedTuple

from .. import checks
from ..errors import InputError, SetupError
from .batches import Ledger, run_batches
from .checkpoints import resume
from .engines import SIMULATORS
from .prediction import predict
from .results import Point, Results
from .scenario import Scenario
from .stop_rule import StopRule
from .workers import Workers, open_workers

ENGINES = (*SIMULATORS, "theory")

_CHECKPOINT_PERIOD_S = 1.0
_MAX_ATTEMPTS = 5

#: Is told the results so far, and how far each point has got, from 0 to 1.
Progress = Callable[[Results, list[float]], None]


def sweep(
    scenarios: Iterable[Scenario],
    stop: StopRule | None = None,
    *,
    engine: str = "direct",
    seed: int | None = None,
    theory: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Measures each scenario until `stop` is met.

    Args:
        scenarios: From `grid`, say.
        engine: "direct", "flowgraph" or "theory". The first two give the same counts.
        seed: The same seed gives the same counts on any number of workers. By default that of
            `output`, or a fresh one. All points share it, so they see the same delay draws.
        theory: Whether to add theory to measured points, where there is any.
        workers: How many processes; by default one per core.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        output: A .json file that is kept up to date, with a .csv twin. If it holds this very
            sweep, that is resumed; if another, it is refused unless `overwrite` is set.
    """
    scenarios = list(scenarios)
    if not (scenarios and all(isinstance(each, Scenario) for each in scenarios)):
        raise InputError("a sweep needs a list of Scenario, with at least one")
    results = Results(
        checks.choice("engine", engine, ENGINES),
        secrets.randbits(32) if seed is None else checks.integer("seed", seed, 0, 2**64 - 1),
        stop or StopRule(),
        [Point(scenario.settings(), scenario.fingerprint()) for scenario in scenarios],
    )
    if output is not None:
        results = resume(results, output, seed is not None, overwrite)
    with open_workers(workers, scheduler) as pool:
        _Sweep(scenarios, results, theory, output, progress).run(pool)
    return results


def measure(
    scenario: Scenario,
    stop: StopRule | None = None,
    engine: str = "direct",
    seed: int | None = None,
) -> Point:
    """One scenario, in this process, and without theory beside it."""
    return sweep([scenario], stop, engine=engine, seed=seed, theory=False, workers=1).points[0]


class _Task(NamedTuple):
    call: Callable[[], Any]
    deliver: Callable[[Any], None]
    attempt: int = 1


class _Sweep:
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        results: Results,
        with_theory: bool,
        output: str | os.PathLike[str] | None,
        progress: Progress | None,
    ) -> None:
        self._results, self._output, self._progress = results, output, progress
        self._ledgers = [
            Ledger(scenario, point, results.stop)
            for scenario, point in zip(scenarios, results.points, strict=True)
        ]
        self._is_simulated = results.engine != "theory"
        self._queued = deque(self._theory_tasks() if with_theory or not self._is_simulated else ())
        self._running: dict[futures.Future[Any], _Task] = {}
        self._has_news = False

    def run(self, workers: Workers) -> None:
        save_at = 0.0
        try:
            while True:
                while len(self._running) < workers.capacity and (task := self._next_task()):
                    self._running[workers.submit(task.call)] = task
                if not self._running:
                    return
                for future in futures.wait(self._running, return_when=futures.FIRST_COMPLETED).done:
                    self._collect(future, self._running.pop(future))
                if self._progress:
                    self._progress(self._results, [ledger.progress for ledger in self._ledgers])
                if time.monotonic() >= save_at:
                    self._save()
                    save_at = time.monotonic() + _CHECKPOINT_PERIOD_S
        finally:
            self._save()

    def _theory_tasks(self) -> list[_Task]:
        curves: dict[str, list[Ledger]] = defaultdict(list)
        for ledger in self._ledgers:
            if ledger.point.theory is None:
                point = ledger.point
                curves[repr([{**point.settings, "ebn0_db": 0}, point.fingerprint])].append(ledger)
        return [
            _Task(
                partial(predict, [ledger.scenario for ledger in curve], not self._is_simulated),
                partial(self._add_theory, curve),
            )
            for curve in curves.values()
        ]

    def _add_theory(self, curve: list[Ledger], rates: list[float | None]) -> None:
        for ledger, rate in zip(curve, rates, strict=True):
            ledger.point.theory = rate
            if not self._is_simulated:
                ledger.point.stopped_by = "theory"

    def _next_task(self) -> _Task | None:
        if self._queued:
            return self._queued.popleft()
        # A point with nothing under way comes first, as only its next batch is surely needed.
        waiting = (ledger for ledger in self._ledgers if self._is_simulated and ledger.has_work)
        ledger = min(waiting, key=lambda each: each.outstanding, default=None)
        if ledger is None:
            return None
        batches, results = ledger.next_task(), self._results
        call = partial(
            run_batches, ledger.scenario, results.engine, results.seed, ledger.max_rows, batches
        )
        return _Task(call, partial(ledger.add, batches))

    def _collect(self, future: futures.Future[Any], task: _Task) -> None:
        try:
            task.deliver(future.result())
            self._has_news = True
        except futures.BrokenExecutor:
            if task.attempt == _MAX_ATTEMPTS:
                raise SetupError(
                    "workers keep dying, perhaps for lack of memory; use fewer"
                ) from None
            self._queued.append(task._replace(attempt=task.attempt + 1))

    def _save(self) -> None:
        if self._output is not None and self._has_news:
            self._results.save(self._output)
            self._has_news = False
