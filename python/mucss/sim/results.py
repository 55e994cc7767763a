"""The results of a sweep, and their files."""

import csv
import dataclasses
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import checks
from .._kernels import VERSION
from ..errors import InputError
from ..files import replacing
from ..text_files import from_table, naming, read_json
from ..theory.confidence import ErrorCounts
from .labels import SETTINGS, show
from .stop_rule import StopRule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, FORMAT_VERSION = "mucss-ber", 1

_COUNTS = [each.name for each in dataclasses.fields(ErrorCounts)]
_PLOTTED_NUMBERS = ("num_users", "order", "ebn0_db", "sigma", "doppler")


@dataclass
class Point:
    """One scenario's result.

    Attributes:
        settings: Those of its Scenario, with the defaults resolved.
        stopped_by: "errors", "width", "bits", "time" or "theory"; None while it is unfinished.
        theory: The predicted error rate, where there is one.
    """

    settings: dict[str, Any]
    fingerprint: str
    counts: ErrorCounts = field(default_factory=ErrorCounts)
    batches: int = 0
    seconds: float = 0.0
    stopped_by: str | None = None
    theory: float | None = None

    @property
    def ber(self) -> float | None:
        """As measured, or from the theory engine; None if there is neither yet."""
        return (
            self.theory
            if self.stopped_by == "theory"
            else (self.counts.ber if self.counts.bits else None)
        )

    def record(self) -> dict[str, Any]:
        """Settings and results side by side, as in the files."""
        low, high = (
            (self.theory, self.theory) if self.stopped_by == "theory" else self.counts.interval
        )
        return {
            **self.settings,
            "ber": self.ber,
            "ci_low": low,
            "ci_high": high,
            "theory": self.theory,
            **vars(self.counts),
            "stopped_by": self.stopped_by,
            "batches": self.batches,
            "fingerprint": self.fingerprint,
        }


@dataclass
class Results:
    """The points of a sweep, and what it takes to repeat it."""

    engine: str
    seed: int
    stop: StopRule
    points: list[Point]
    software_version: str = VERSION

    def records(self) -> list[dict[str, Any]]:
        """A dict per point; `pandas.DataFrame` takes them."""
        return [point.record() for point in self.points]

    def to_json(self) -> str:
        document = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "software_version": self.software_version,
            "engine": self.engine,
            "seed": self.seed,
            "stop": vars(self.stop),
            "points": self.records(),
        }
        if self.stop.max_seconds:  # otherwise left out, so that a seed repeats to the byte
            document["seconds"] = [point.seconds for point in self.points]
        return json.dumps(document, indent=1, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes NAME.json and NAME.csv, each atomically. `path` may be either."""
        json_path, csv_path = result_paths(path)
        with replacing(json_path) as temporary:
            temporary.write_text(self.to_json() + "\n", encoding="utf-8")
        rows = [{**record, "engine": self.engine, "seed": self.seed} for record in self.records()]
        with (
            replacing(csv_path) as temporary,
            temporary.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.writer(file)
            writer.writerow([*rows[0], "version"])
            writer.writerows([*map(_cell, row.values()), FORMAT_VERSION] for row in rows)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Results":
        """Reads NAME.json. `path` may also name its CSV twin."""
        json_path, _ = result_paths(path)
        with naming(json_path):
            document = read_json(json_path, FORMAT, FORMAT_VERSION)
            try:
                points = [_point(record) for record in document["points"]]
                for point, seconds in zip(points, document.get("seconds", []), strict=False):
                    point.seconds = checks.real("seconds", seconds, 0, 1e12)
                if not points:
                    raise InputError("has no points")
                return cls(
                    str(document["engine"]),
                    checks.integer("seed", document["seed"], 0, 2**64 - 1),
                    from_table(StopRule, document["stop"]),
                    points,
                    str(document["software_version"]),
                )
            except KeyError as error:
                raise InputError(f"is damaged: it lacks the key {error}") from None
            except TypeError:
                raise InputError("is damaged: points must be a list of objects") from None

    def figure(self, title: str | None = None) -> "Figure":
        """The curves, as a matplotlib figure."""
        from ..plots.ber_plot import ber_figure

        return ber_figure(self.records(), title)


def result_paths(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    path = Path(path)
    if path.suffix.lower() not in (".json", ".csv"):
        raise InputError(f"the name of a results file must end in .json or .csv, not {path.name!r}")
    is_json = path.suffix.lower() == ".json"
    return (path, path.with_suffix(".csv")) if is_json else (path.with_suffix(".json"), path)


def _point(record: dict[str, Any]) -> Point:
    settings = {name: record[name] for name in SETTINGS}
    for name in _PLOTTED_NUMBERS:
        checks.real(name, settings[name], -1e9, 1e9)
    counts = ErrorCounts(*(checks.integer(name, record[name], 0, 2**100) for name in _COUNTS))
    if counts.errors > counts.bits or not isinstance(settings["family"], str):
        raise InputError("is damaged: a point has more errors than bits, or no family")
    theory = None if record["theory"] is None else checks.real("theory", record["theory"], 0, 1)
    batches = checks.integer("batches", record["batches"], 0, 2**62)
    return Point(
        settings, record["fingerprint"], counts, batches, 0.0, record["stopped_by"], theory
    )


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    text = " ".join(map(str, value)) if isinstance(value, list) else show(value)
    # A spreadsheet would run these as formulas.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
