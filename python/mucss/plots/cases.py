"""Draws the unrelated cases of a scenario file, which share no x axis, as a row for each point."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..sim.labels import LEVELS, Record, describe, varying_settings
from . import figures, styles
from .figures import COLOURS, NotebookFigure
from .layout import is_number
from .quantities import AXIS_LABELS, Quantity

MAX_ROWS = 200


def by_case(records: Sequence[Record]) -> list[list[Record]]:
    cases = defaultdict(list)
    for record in records:
        cases[record.get("case")].append(record)
    return list(cases.values())


def common_axis(cases: Sequence[Sequence[Record]]) -> str | None:
    """A number that varies within every case, if there is one."""
    for name in (*AXIS_LABELS, *varying_settings(cases[0])):
        if all(
            name in varying_settings(case) and all(is_number(r.get(name)) for r in case)
            for case in cases
        ):
            return name
    return None


def cases_figure(
    cases: Sequence[Sequence[Record]], quantity: Quantity, size: Sequence[float] | None
) -> NotebookFigure:
    records = [record for case in cases for record in case]
    if len(records) > MAX_ROWS:
        raise InputError(f"{len(records)} points are more than {MAX_ROWS} rows; choose an x axis")
    levels = [name for name in varying_settings(records) if name in LEVELS]
    names = []
    for case in cases:
        shown = dict.fromkeys(["case", *varying_settings(case), *levels])
        names += [figures.plain(describe(record, shown)) for record in case]

    natural = 4.6 + 0.06 * max(map(len, names)), 1.4 + 0.19 * len(records)
    figure = figures.new_figure(*(natural if size is None else figures.check_size(size)))
    axes, rows = figure.subplots(), np.arange(len(records))
    value, low, high = quantity.columns(records)
    is_bound = (value == 0) & quantity.is_error_rate
    seen = {"color": COLOURS[0], "linestyle": "none", **styles.marker(0)}
    axes.plot(value[~is_bound], rows[~is_bound], **seen)
    axes.hlines(rows[~is_bound], low[~is_bound], high[~is_bound], color=COLOURS[0], linewidth=1)
    if is_bound.any():
        bound = {**seen, "marker": r"$\leftarrow$", "markersize": 9}
        axes.plot(high[is_bound], rows[is_bound], label=styles.UPPER_BOUND_LABEL, **bound)
        axes.legend(fontsize=8)
    axes.set_xlim(quantity.limits(records))
    axes.set(xlabel=quantity.label, xscale=quantity.scale, ylim=(len(records) - 0.4, -0.6))
    axes.set_yticks(rows, names, fontsize=8)
    figures.add_grid(axes)
    return figure
