"""Draws error rate curves."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..sim.labels import Record, describe, varying_settings
from ..theory import single_user_ber
from ..waveform import ORDERS
from .curves import curves_figure
from .figures import COLOURS, add_grid, plain

#: The settings that can run along the horizontal axis, in order of preference.
AXIS_LABELS = {
    "ebn0_db": "$E_b/N_0$ (dB)",
    "doppler": "Largest Doppler shift (1/T)",
    "sigma": "Delay spread σ (symbols)",
    "num_users": "Users N",
    "active": "Active users K",
}
_LOWEST_THEORY = 1e-8
MARKERS = ("o", "s", "^", "D", "v", "P", "X")


def ber_figure(records: Sequence[Record], title: str | None = None) -> Figure:
    return curves_figure(records, title)


def draw_curves(axes: Axes, records: Sequence[Record]) -> None:
    """Measurements are markers with 95% intervals, theory is lines, and bounds are arrows."""
    records = [record for record in records if record["ber"] is not None]
    if not records:
        raise InputError("no point has a result yet")
    varying = varying_settings(records)
    numeric = [n for n in varying if all(isinstance(r[n], int | float) for r in records)]
    x_name = next((name for name in AXIS_LABELS if name in numeric), "ebn0_db")
    distinguishing = [name for name in varying if name != x_name] or ["family"]
    curves = defaultdict(list)
    for record in records:
        curves[repr([record[name] for name in distinguishing])].append(record)

    styles = zip(itertools.cycle(COLOURS), itertools.cycle(MARKERS))
    for curve, (colour, marker) in zip(curves.values(), styles, strict=False):
        curve.sort(key=lambda record: record[x_name])
        _draw_curve(axes, curve, x_name, describe(curve[0], distinguishing), colour, marker)
    if any(r["bits"] for r in records) and any(r.get("theory") for r in records):
        axes.plot([], [], color="0.4", linewidth=1.2, label="theory")
    if x_name == "ebn0_db":
        _draw_single_user(axes, records)

    lowest = min(
        (r["ber"] or r["ci_high"]) if r["bits"] else max(r["ber"], _LOWEST_THEORY) for r in records
    )
    axes.set_yscale("log")
    axes.set_ylim(10 ** np.floor(np.log10(lowest / 1.5)), 0.6)
    axes.set(xlabel=AXIS_LABELS[x_name], ylabel="Bit error rate")
    add_grid(axes)
    axes.legend(fontsize=8, loc="best", framealpha=0.9)


def _draw_curve(
    axes: Axes, curve: Sequence[Record], x_name: str, label: str, colour: str, marker: str
) -> None:
    x, ber, low, high, bits, theory = (
        np.array([record.get(name) for record in curve], float)
        for name in (x_name, "ber", "ci_low", "ci_high", "bits", "theory")
    )
    has_theory, seen = np.isfinite(theory).any(), (bits > 0) & (ber > 0)
    if not bits.any():
        axes.plot(x, theory, color=colour, marker="." if len(x) == 1 else "", label=plain(label))
        return
    axes.plot(x, theory, color=colour, linewidth=1.2)
    style = {"linestyle": "none" if has_theory else "--", "linewidth": 1, "markersize": 5}
    axes.plot(x[seen], ber[seen], color=colour, marker=marker, label=plain(label), **style)
    axes.vlines(x[seen], low[seen], high[seen], color=colour, linewidth=1)
    axes.plot(x[~seen], high[~seen], linestyle="none", marker=r"$\downarrow$", color=colour)


def _draw_single_user(axes: Axes, records: Sequence[Record]) -> None:
    levels_db = [record["ebn0_db"] for record in records]
    orders = {record["order"] for record in records}
    if len(orders) == 1 and orders <= set(ORDERS) and min(levels_db) < max(levels_db):
        x = np.linspace(min(levels_db), max(levels_db), 100)
        coherent = any(record["detector"] != "noncoherent" for record in records)
        bound = single_user_ber(x, orders.pop(), coherent)
        axes.plot(x, bound, ":", color="0.2", linewidth=1.2, label="one user alone in noise")
