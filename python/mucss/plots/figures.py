"""What all plots share: their look, and how they are saved."""

from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..files import check_writable, replacing

FORMATS = ("png", "svg", "pdf")

#: Okabe and Ito's palette, which stays distinct for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999933")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")


def new_figure(width_inches: float = 6.4, height_inches: float = 4.6) -> Figure:
    """A figure that needs no display, and leaves pyplot's state alone."""
    return Figure(figsize=(width_inches, height_inches), constrained_layout=True)


def add_grid(axes: Axes) -> None:
    axes.grid(which="major", color="0.85", linewidth=0.7)
    axes.grid(which="minor", color="0.94", linewidth=0.5)
    axes.set_axisbelow(True)


def plain(text: str) -> str:
    """Users' text as matplotlib shows it literally: not as mathematics, nor as a hidden label."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def check_plot_path(path: Path) -> None:
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"a plot's name must end in .png, .svg or .pdf, not {path.name!r}")
    check_writable(path)


def save(figure: Figure, path: Path) -> None:
    check_plot_path(path)
    # Journals ask for TrueType in place of matplotlib's Type 3 fonts.
    with replacing(path) as temporary, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)
