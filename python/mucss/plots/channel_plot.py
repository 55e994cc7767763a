"""Surveys and draws a channel realisation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import checks
from ..arrays import Floats
from ..channel.air_ground import ChannelRealisation
from .figures import COLOURS, NotebookFigure, add_grid, add_title, new_figure

SURVEY_STEP_S = 0.005
MAX_SURVEY_S = 3600

_PROFILE_S = 2.0
_SOUNDING_RESOLUTION_NS = 20  # that of a 50 MHz sounder
_FLOOR_DB = -45


def survey(realisation: ChannelRealisation, duration_s: float) -> Floats:
    """The RMS delay spread in ns, every SURVEY_STEP_S of a flight."""
    checks.real("duration", duration_s, SURVEY_STEP_S, MAX_SURVEY_S)
    times_s = np.arange(0, duration_s, SURVEY_STEP_S)
    pieces = np.array_split(times_s, len(times_s) // 4096 + 1)
    return 1e9 * np.concatenate([realisation.taps(piece).rms_delay_spread_s for piece in pieces])


def channel_figure(
    realisation: ChannelRealisation, spreads_ns: Floats, title: str | None = None
) -> NotebookFigure:
    model, figure = realisation.model, new_figure(10, 4)
    profile_axes, spread_axes = figure.subplots(1, 2, gridspec_kw={"width_ratios": [3, 2]})
    _draw_profile(
        figure, profile_axes, realisation, min(_PROFILE_S, len(spreads_ns) * SURVEY_STEP_S)
    )
    draw_spreads(spread_axes, spreads_ns)
    settings = (
        f"{model.name}: {model.carrier_hz / 1e9:g} GHz, {model.aircraft_height_m:g} m high, "
        f"from {model.range_m / 1e3:g} km at {model.speed_m_per_s:g} m/s"
    )
    add_title(figure, settings if title is None else title)
    return figure


def _draw_profile(
    figure: Figure, axes: Axes, realisation: ChannelRealisation, duration_s: float
) -> None:
    times_s = np.linspace(0, duration_s, 800)
    taps = realisation.taps(times_s)
    longest_ns = max(1e9 * taps.delays_s.max(), 100)
    width_ns = max(_SOUNDING_RESOLUTION_NS, longest_ns / 100)
    delays_ns = np.linspace(-0.05 * longest_ns, 1.1 * longest_ns, 400)[:, None]
    powers = np.full((len(delays_ns), len(times_s)), 1e-30)
    for path_delays_s, gains in zip(taps.delays_s, taps.gains, strict=True):
        shape = np.exp2(-((2 * (delays_ns - 1e9 * path_delays_s) / width_ns) ** 2))
        powers += shape * np.abs(gains) ** 2
    top_db = round(10 * np.log10(powers.max()))
    image = axes.imshow(
        10 * np.log10(powers),
        origin="lower",
        aspect="auto",
        extent=(0, duration_s, delays_ns.min(), delays_ns.max()),
        vmin=top_db + _FLOOR_DB,
        vmax=top_db,
        cmap="magma",
    )
    axes.set(xlabel="Time (s)", ylabel="Delay after the line of sight (ns)")
    figure.colorbar(image, ax=axes, label="Power (dB)")


def draw_spreads(axes: Axes, spreads_ns: Floats) -> None:
    ordered = np.sort(spreads_ns)[::-1]
    ranks = np.unique(np.geomspace(1, len(ordered), 2000).round().astype(int))
    axes.semilogy(ordered[ranks - 1], ranks / len(ordered), color=COLOURS[0])
    for name, value, style in [("mean", spreads_ns.mean(), "--"), ("maximum", ordered[0], ":")]:
        axes.axvline(value, color="0.3", linestyle=style, label=f"{name} {value:.1f} ns")
    duration_s = len(ordered) * SURVEY_STEP_S
    axes.set(xlabel="RMS delay spread (ns)", ylabel=f"Fraction of {duration_s:.4g} s above it")
    add_grid(axes)
    axes.legend(fontsize=8)
