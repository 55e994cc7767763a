"""Draws chirp sets in time and frequency, and the cross-ambiguity of a pair of users."""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator
from scipy import signal

from .. import checks
from ..arrays import Floats
from ..errors import InputError
from ..sim.labels import describe
from ..theory.correlations import widest_beat
from ..waveform import ChirpSet, check_user
from . import figures
from .figures import NotebookFigure

MAX_SETS = 12
#: Of a larger set, this many evenly spaced users are drawn.
MAX_DRAWN_USERS = 64

_SPECTRUM_POINTS = 600
_SPECTRUM_RANGE_DB = 30

#: The ambiguity's peaks are about 1/T wide in Doppler and T/N in delay. Each axis may span this
#: many of them to either side, and its grid then has two points to a peak.
_MAX_PEAK_WIDTHS = 100
_AMBIGUITY_POINTS = 401


def set_figure(sets: Sequence[ChirpSet], title: str | None = None) -> NotebookFigure:
    """A row for each set: every user's frequency over a symbol, and beside it their spectra.

    If any set varies its amplitude, a third column shows that.
    """
    checks.integer("the number of sets", len(sets), 1, MAX_SETS)
    widths = [3, 2, 2] if any(chirps.family.envelope for chirps in sets) else [3, 2]
    figure = figures.new_figure(1.7 * sum(widths), 0.7 + 2.7 * len(sets))
    rows = figure.subplots(
        len(sets), len(widths), squeeze=False, gridspec_kw={"width_ratios": widths}
    )
    u = np.linspace(0, 1, 513)
    middles = (u[1:] + u[:-1]) / 2
    for chirps, (time_axes, spectrum_axes, *amplitude_axes) in zip(sets, rows, strict=True):
        users = chirps.active_users(min(chirps.num_users, MAX_DRAWN_USERS))
        frequencies = [np.diff(chirps.phase(user, u)) / np.diff(u) for user in users]
        lines = _draw_by_user(time_axes, chirps, users, middles, frequencies)
        ticks = MaxNLocator(5, integer=True, min_n_ticks=1)
        figure.colorbar(lines, ax=time_axes, label="User", ticks=ticks, pad=0.02)
        for edge in (0, 2 * chirps.num_users):
            time_axes.axhline(edge, color="0.3", linestyle=":", linewidth=1)
        low, high = min(0, chirps.frequency_range[0]), max(chirps.frequency_range[1], edge)
        margin = max(1.0, 0.08 * (high - low))
        time_axes.set(ylabel="Frequency in the sub-band (1/T)", ylim=(low - margin, high + margin))
        drawn = f" ({len(users)} drawn)" if len(users) < chirps.num_users else ""
        time_axes.set_title(figures.wrapped(_name(chirps) + drawn, 4), fontsize=10)
        spectrum_axes.sharey(time_axes)
        _draw_spectra(figure, spectrum_axes, chirps, users, time_axes.get_ylim())
        for axes in amplitude_axes:
            amplitudes = [np.abs(chirps.evaluate(user, 0, middles)) for user in users]
            _draw_by_user(axes, chirps, users, middles, amplitudes)
            axes.set(ylabel="Amplitude", ylim=(0, 1.1 * np.max(amplitudes)))
    figures.add_title(figure, title or "")
    return figure


def energy_spectra(chirps: ChirpSet, users: Sequence[int], low: float, high: float) -> Floats:
    """The share of a symbol's energy per 1/T, by user and by frequency in the sub-band.

    Each value is the mean over one of _SPECTRUM_POINTS equal steps from `low` to `high`.
    """
    per_step = math.ceil(2 * (high - low) / _SPECTRUM_POINTS)  # so that no tone slips between
    count = per_step * _SPECTRUM_POINTS
    half_step = (high - low) / count / 2
    u = _times(max(abs(low), abs(high)) + widest_beat(chirps, 1))
    zoom = signal.ZoomFFT(len(u), [low + half_step, high + half_step], count, fs=len(u))
    to_lower_edge = np.exp(1j * np.pi * chirps.bandwidth * u) / len(u)
    powers = [np.abs(zoom(chirps.evaluate(user, 0, u) * to_lower_edge)) ** 2 for user in users]
    return np.reshape(powers, (len(users), _SPECTRUM_POINTS, per_step)).mean(axis=2)


def cross_ambiguity(
    chirps: ChirpSet, m: int, k: int, delays: Floats, max_doppler: float, count: int
) -> Floats:
    """|ρ| of user `m` with a late and shifted user `k`, by delay and by Doppler shift.

    It is |∫ s(m, u) · conj(s(k, (u − delay) mod 1) · exp(j2π · shift · u)) du|, which with no shift
    is `theory.correlation`. The `count` shifts run from −`max_doppler` to `max_doppler`.
    """
    u = _times(widest_beat(chirps, 1) + max_doppler)
    zoom = signal.ZoomFFT(len(u), [-max_doppler, max_doppler], count, fs=len(u), endpoint=True)
    own = chirps.evaluate(m, 0, u) / len(u)
    return np.abs([zoom(own * chirps.evaluate(k, 0, (u - d) % 1).conj()) for d in delays])


def ambiguity_figure(
    sets: Sequence[ChirpSet],
    pair: Sequence[int],
    max_delay: float | None = None,
    max_doppler: float | None = None,
    title: str | None = None,
) -> NotebookFigure:
    """A panel for each set, on one colour scale. Delay is in symbols, and Doppler in 1/T."""
    checks.integer("the number of sets", len(sets), 1, MAX_SETS)
    if len(pair) != 2:
        raise InputError(f"a pair is two users, such as 3,4, not {checks.quote(pair)}")
    for chirps in sets:
        m, k = (check_user(chirps, user) for user in pair)
    size = max(chirps.num_users for chirps in sets)
    widest_delay = min(1, _MAX_PEAK_WIDTHS / size)
    if max_delay is None:
        max_delay = widest_delay / 2
    if max_doppler is None:
        max_doppler = min(max(size, 4), _MAX_PEAK_WIDTHS / 2)
    checks.real(f"the largest delay, for {size} users,", max_delay, 1e-6, widest_delay)
    checks.real("the largest Doppler shift", max_doppler, 1e-3, _MAX_PEAK_WIDTHS)

    rows, columns = figures.grid_shape(len(sets))
    figure = figures.new_figure(1.6 + 3.3 * columns, 0.9 + 3 * rows)
    cells = figure.add_gridspec(rows, columns)
    grid = figures.shared_axes(figure, [cells[index] for index in range(len(sets))])
    delays = np.linspace(-max_delay, max_delay, _AMBIGUITY_POINTS)
    # An image's extent runs to the outer edges of its pixels, half a step past their centres.
    extent = np.array([-max_delay, max_delay, -max_doppler, max_doppler])
    extent = extent * _AMBIGUITY_POINTS / (_AMBIGUITY_POINTS - 1)
    for axes, chirps in zip(grid, sets, strict=True):
        values = cross_ambiguity(chirps, m, k, delays, max_doppler, _AMBIGUITY_POINTS)
        image = axes.imshow(
            values.T, origin="lower", aspect="auto", extent=extent, vmin=0, vmax=1, cmap="magma"
        )
        for draw_axis in (axes.axhline, axes.axvline):
            draw_axis(0, color="white", linewidth=0.5, alpha=0.5)
        axes.set_title(figures.wrapped(f"{_name(chirps)}, peak {values.max():.2f}", 3.3), size=10)
    labels = f"Delay of user {k} (symbols)", f"Doppler shift of user {k} (1/T)"
    figures.label_edges(grid, columns, *labels)
    figure.colorbar(image, ax=grid, label="|ρ|", pad=0.02)
    figures.add_title(figure, f"Cross-ambiguity of users {m} and {k}" if title is None else title)
    return figure


def _name(chirps: ChirpSet) -> str:
    names = ["family", "num_users", *(["direction"] if chirps.direction != "up" else [])]
    changed = [
        f", {name} = {value:g}"
        for name, value in chirps.constants.items()
        if value != chirps.family.constants[name]
    ]
    return describe(chirps.settings(), names) + "".join(changed)


def _times(highest_frequency: float) -> Floats:
    """Mid-points of a symbol, fine enough to integrate up to that many cycles."""
    count = max(2048, 8 * math.ceil(highest_frequency))
    return (np.arange(count) + 0.5) / count


def _draw_by_user(
    axes: Axes, chirps: ChirpSet, users: Sequence[int], u: Floats, traces: Sequence[Floats]
) -> LineCollection:
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, chirps.num_users))
    lines = LineCollection(
        [np.column_stack([u, trace]) for trace in traces],
        array=np.array(users),
        cmap=ListedColormap(shades),
        norm=Normalize(-0.5, chirps.num_users - 0.5),
        linewidths=1.4 if len(users) <= 20 else 0.7,
    )
    axes.add_collection(lines)
    axes.set(xlabel="Time (T)", xlim=(0, 1))
    figures.add_grid(axes)
    return lines


def _draw_spectra(
    figure: NotebookFigure,
    axes: Axes,
    chirps: ChirpSet,
    users: Sequence[int],
    span: tuple[float, float],
) -> None:
    spectra = energy_spectra(chirps, users, *span)
    # A tone reaches 0 dB. All but very wide sweeps share that scale, and so compare by eye.
    peak_db = 10 * np.log10(spectra.max())
    top_db = 0 if peak_db > -15 else peak_db
    image = axes.imshow(
        10 * np.log10(spectra.T + 1e-30),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, chirps.num_users - 0.5, *span),
        vmax=top_db,
        vmin=top_db - _SPECTRUM_RANGE_DB,
        cmap="magma",
    )
    axes.set_xlabel("User")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    figure.colorbar(image, ax=axes, label="Share of energy per 1/T (dB)", pad=0.03)
