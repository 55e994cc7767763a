"""Draws the error rates or the throughput of a sweep, against any of its settings."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..sim.labels import Record, describe, describe_common, with_channel_columns
from . import figures, styles
from .cases import by_case, cases_figure, common_axis
from .figures import NotebookFigure, plain
from .layout import Curve, Layout
from .legends import add_legend
from .quantities import AXIS_LABELS, THROUGHPUT, Quantity, chosen_quantity, error_rate
from .references import draw_references
from .theory_lines import WORK_PER_FIGURE, theory_line

#: Theory where there is no line to draw: at a lone point, or between categories.
_THEORY_TICK = {"linestyle": "none", "marker": "_", "markersize": 14}

#: Names along the x axis that take more than this stand upright.
_MAX_TICK_CHARACTERS = 40


def curves_figure(
    records: Sequence[Record],
    title: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    colour: str | None = None,
    marker: str | None = None,
    panel: str | None = None,
    size: Sequence[float] | None = None,
) -> NotebookFigure:
    """Measurements are markers with 95% intervals, theory is lines, and bounds are arrows.

    Args:
        title: In place of the settings that all points share; "" for none.
        x, colour, marker, panel: The setting that each stands for. See Layout.
        y: "ber", "fer" or "throughput". By default the error rate, and against the offered
            load the throughput too.
        size: Width and height in inches.
    """
    rate = error_rate(records)
    records = [record for record in with_channel_columns(records) if record[rate.value] is not None]
    if not records:
        raise InputError("no point has a result yet")
    quantities = [chosen_quantity(y, records) if y else rate]
    records = [record for record in records if record[quantities[0].value] is not None]
    title = describe_common(records) if title is None else title
    if len(cases := by_case(records)) > 1:
        x = x or common_axis(cases) or "case"
        if x == "case" and not (colour or marker or panel):
            figure = cases_figure(cases, quantities[0], size)
            figures.add_title(figure, title)
            return figure
    layout = Layout(records, x, colour, marker, panel)
    if not y and layout.x == "load_per_s" and all(r[THROUGHPUT.value] is not None for r in records):
        quantities.insert(0, THROUGHPUT)

    figure, groups, columns = _make_axes(len(layout.panels), len(quantities), size)
    handles = _legend_entries(layout, records, quantities[-1])
    for quantity, group in zip(quantities, groups, strict=True):
        handles += _draw_panels(group, layout, quantity, figure.get_figwidth() / columns)
        _scale_x(group[0], layout, records)
        group[0].set_ylim(quantity.limits(records))
        group[0].set_yscale(quantity.scale)
        figures.label_edges(
            group, columns, AXIS_LABELS.get(layout.x) or plain(layout.x), quantity.label
        )
    if len(figure.axes) == 1 and not layout.panels[0][0]:
        figure.axes[0].set_title(figures.wrapped(title, figure.get_figwidth() - 0.6), fontsize=10)
        title = ""
    add_legend(figure, columns, handles, may_grow=size is None)
    figures.add_title(figure, title)
    return figure


def _make_axes(
    panels: int, quantities: int, size: Sequence[float] | None
) -> tuple[NotebookFigure, list[list[Axes]], int]:
    """A figure; for each quantity its panels, which share both axes; and how many fill a row."""
    rows, columns = figures.grid_shape(panels)
    shape = (1, quantities) if panels == 1 else (rows * quantities, columns)
    natural = (6.4, 4.6) if shape == (1, 1) else (0.6 + 3.2 * shape[1], 0.9 + 2.9 * shape[0])
    figure = figures.new_figure(*(natural if size is None else figures.check_size(size)))
    cells = figure.add_gridspec(*shape)
    groups = [
        figures.shared_axes(figure, [cells[first + index] for index in range(panels)])
        for first in range(0, quantities * rows * columns, rows * columns)
    ]
    return figure, groups, shape[1]


def _draw_panels(
    group: Sequence[Axes], layout: Layout, quantity: Quantity, width_inches: float
) -> list[Line2D]:
    """Returns one of each reference line, for the legend."""
    work = WORK_PER_FIGURE / sum(len(curves) for _, curves in layout.panels)
    references = []
    for axes, (name, curves) in zip(group, layout.panels, strict=True):
        for curve in curves:
            _draw_curve(axes, layout, curve, quantity, work)
        if layout.is_numeric:
            shown = [record for curve in curves for record in curve.records]
            references += draw_references(axes, shown, layout.x, quantity)
        axes.set_title(figures.wrapped(name, width_inches), fontsize=10)
        figures.add_grid(axes)
    return list({line.get_label(): line for line in references}.values())


def _has_theory(record: Record) -> bool:
    return record.get("theory") is not None


def _style(
    records: Sequence[Record], quantity: Quantity, colour: str, marker: int
) -> dict[str, Any]:
    """Theory alone has no markers, so its dashes stand in for them."""
    if not any(map(quantity.is_measured, records)):
        return {"color": colour, "linewidth": 1.4, **styles.dashes(marker)}
    joined = "none" if all(map(_has_theory, records)) else "--"
    return {"color": colour, "linewidth": 0.9, "linestyle": joined, **styles.marker(marker)}


def _draw_curve(axes: Axes, layout: Layout, curve: Curve, quantity: Quantity, work: float) -> None:
    colour, label = layout.colours[curve.colour], plain(curve.label)
    style = _style(curve.records, quantity, colour, curve.marker)
    placed = [record for record in curve.records if math.isfinite(layout.position(record))]
    for record in curve.records[len(placed) :]:
        _draw_level(axes, record, quantity, style, "_" if placed else label)
    if not placed:
        return
    predicted = list(filter(_has_theory, placed))
    measured = list(filter(quantity.is_measured, placed))
    is_line = layout.is_numeric and len({layout.position(record) for record in predicted}) > 1
    points = [layout.position(r) for r in predicted], [r["theory"] for r in predicted]
    theory = theory_line(predicted, layout.x, work) if is_line else points
    if not measured:
        axes.plot(*theory, label=label, **style, **({} if is_line else styles.marker(curve.marker)))
        return
    if predicted:
        axes.plot(*theory, color=colour, **({"linewidth": 1.2} if is_line else _THEORY_TICK))

    x = np.array([layout.position(record) for record in measured])
    value, low, high = quantity.columns(measured)
    is_bound = (value == 0) & quantity.is_error_rate
    axes.plot(x[~is_bound], value[~is_bound], label=label, **style)
    axes.vlines(x[~is_bound], low[~is_bound], high[~is_bound], color=colour, linewidth=1)
    if is_bound.any():
        axes.plot(x[is_bound], high[is_bound], color=colour, **styles.UPPER_BOUND)
        faint = {**styles.marker(curve.marker), "linestyle": "none", "alpha": 0.45}
        axes.plot(x[is_bound], high[is_bound], color=colour, **faint)


def _draw_level(
    axes: Axes, record: Record, quantity: Quantity, style: dict[str, Any], label: str
) -> None:
    """A point that the x axis does not apply to, such as one without the interferer, spans it."""
    value, low, high = quantity.columns([record])[:, 0]
    line = {**style, "linestyle": "--"} if quantity.is_measured(record) else style
    across = {"transform": axes.get_yaxis_transform(), "scalex": False, "markevery": [1]}
    axes.plot([0, 0.02, 1], [value or np.nan] * 3, label=label, **line, **across)
    if quantity.is_measured(record) and _has_theory(record):
        axes.axhline(record["theory"], color=style["color"], linewidth=1.2)
    axes.axhspan(low, high, color=style["color"], alpha=0.15, linewidth=0)


def _scale_x(axes: Axes, layout: Layout, records: Sequence[Record]) -> None:
    if not layout.is_numeric:
        names = [plain(describe(group[0], [layout.x])) for group in layout.categories.values()]
        axes.set_xticks(range(len(names)), names)
        if len(names) * max(map(len, names)) > _MAX_TICK_CHARACTERS:
            for each in axes.figure.axes:
                each.tick_params(axis="x", labelrotation=90)
        axes.set_xlim(-0.5, len(names) - 0.5)
        return
    values = [record[layout.x] for record in records if record.get(layout.x) is not None]
    is_linear = layout.x.endswith("_db") or layout.x == "load_per_s"
    if not is_linear and 0 < 100 * min(values) <= max(values):
        axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _legend_entries(layout: Layout, records: Sequence[Record], quantity: Quantity) -> list[Line2D]:
    """One for each kind of curve; or, where that is shorter, one for each colour and marker."""
    curves = [curve for _, curves in layout.panels for curve in curves]
    kinds = {(curve.colour, curve.marker): curve for curve in curves}
    if len(kinds) <= len(layout.colours) + len(layout.marker_labels):
        styled = [
            (curve.label, _style(curve.records, quantity, layout.colours[colour], marker))
            for (colour, marker), curve in kinds.items()
        ]
    else:
        styled = [
            (label, {"color": colour, "linewidth": 4})
            for label, colour in zip(layout.colour_labels, layout.colours, strict=True)
        ]
        for index, label in enumerate(layout.marker_labels):
            alike = [record for c in curves if c.marker == index for record in c.records]
            styled.append((label, _style(alike, quantity, "0.3", index)))
    measured = list(filter(quantity.is_measured, records))
    if not styled[0][0] and len(styled) == 1:
        styled = [("measured" if measured else "theory", styled[0][1])]
    if measured and any(map(_has_theory, records)):
        line = {"linewidth": 1.2} if layout.is_numeric else _THEORY_TICK
        styled.append(("theory", {"color": "0.4", **line}))
    if quantity.is_error_rate and any(record[quantity.value] == 0 for record in measured):
        arrow = {"color": "0.4", "linestyle": "none", "marker": r"$\downarrow$"}
        styled.append((styles.UPPER_BOUND_LABEL, arrow))
    unnamed = "simulated" if any("radio_loss_db" in record for record in records) else "otherwise"
    return [Line2D([], [], label=plain(label) or unnamed, **style) for label, style in styled]
