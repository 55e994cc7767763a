"""Draws a recording's spectrogram, and the frames that were decoded from it or lost."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from ..packet import Frame, FrameTrace
from . import figures
from .figures import COLOURS, NotebookFigure
from .spectrogram import Spectrogram

MAX_MARKS = 10_000

_MAX_SENDER_ROWS = 24
_MAX_OUTLINES = 50
_MAX_NAMED_RETUNES = 12
_LEAST_RANGE_DB, _MOST_RANGE_DB = 10, 60
_OUTLINE_COLOUR, _GAP_COLOUR = "cyan", "0.6"
#: For each of `FrameTrace.ending` that is drawn: its words in the legend, its colour and its hatch.
_ENDINGS = {
    "decoded": ("decoded", COLOURS[0], ""),
    "bad_crc": ("failed CRC", COLOURS[3], ""),
    "bad_header": ("with no readable header", COLOURS[1], "xxxx"),
    "unknown_version": ("of an unknown version", COLOURS[2], "...."),
    "truncated": ("cut short", "#666666", "||||"),
}


class Mark(NamedTuple):
    """A frame, or a run of a sender's frames. `centre_hz` is its place in the spectrogram."""

    user: int
    address: int | None
    ending: str
    start_s: float
    end_s: float
    centre_hz: float


class FrameMarks:
    """Where frames lie. Past MAX_MARKS of them, those that follow closely are joined into runs.

    Attributes:
        counts: Of the frames, by their ending.
    """

    def __init__(self, bandwidth_hz: float) -> None:
        self.bandwidth_hz = bandwidth_hz
        self.marks: list[Mark] = []
        self.counts: Counter[str] = Counter()
        self._addresses: set[int] = set()
        self._joined_gap_s = 1e-4

    def add(self, frame: Frame | FrameTrace, band_offset_hz: float) -> None:
        if isinstance(frame, FrameTrace):
            ending, address = frame.ending, None
        else:
            ending, address = ("decoded", frame.address) if frame.crc_ok else ("bad_crc", None)
        self.counts[ending] += 1
        if address is not None and self.has_few_senders:
            self._addresses.add(address)
        times_s = frame.time_s, frame.time_s + frame.duration_s
        centre_hz = band_offset_hz + frame.frequency_offset_hz
        self.marks.append(Mark(frame.user, address, ending, *times_s, centre_hz))
        if len(self.marks) > MAX_MARKS:
            self._join()
            while len(self.marks) > MAX_MARKS // 2:
                self._joined_gap_s *= 2
                self._join()

    @property
    def has_few_senders(self) -> bool:
        """Whether each address can have a row. Otherwise frames go in the row of their chirp."""
        return len(self._addresses) <= _MAX_SENDER_ROWS

    def row_of(self, mark: Mark) -> tuple[bool, int]:
        """Whether it goes by address, and that address or else its user."""
        if mark.address is not None and self.has_few_senders:
            return True, mark.address
        return False, mark.user

    def _join(self) -> None:
        runs: list[Mark] = []
        for mark in sorted(self.marks, key=lambda m: (self.row_of(m), m.ending, m.start_s)):
            last = runs[-1] if runs else None
            is_alike = last and (self.row_of(last), last.ending) == (self.row_of(mark), mark.ending)
            if last and is_alike and mark.start_s - last.end_s < self._joined_gap_s:
                runs[-1] = last._replace(end_s=max(last.end_s, mark.end_s))
            else:
                runs.append(mark)
        self.marks = runs


def recording_figure(
    spectrogram: Spectrogram,
    sample_rate: float,
    start_s: float,
    tunings: Sequence[tuple[float, float]],
    frames: FrameMarks | None,
    title: str,
) -> NotebookFigure:
    """The spectrogram, and under it a row of bars for each sender's frames.

    Args:
        start_s: The time of the spectrogram's first sample.
        tunings: Each centre frequency of the stream, after the time at which it begins; none if
            they are not known.
    """
    rows = sorted({frames.row_of(mark) for mark in frames.marks}) if frames else []
    heights = [3.6, 0.6 + 0.15 * min(len(rows), _MAX_SENDER_ROWS)] if rows else [3.6]
    figure = figures.new_figure(9, 0.8 + sum(heights))
    axes, *below = figure.subplots(
        len(heights), sharex=True, squeeze=False, gridspec_kw={"height_ratios": heights}
    )[:, 0]
    unit_hz, unit = (1e6, "MHz") if sample_rate > 4e6 else (1e3, "kHz")
    _draw_powers(figure, axes, spectrogram, sample_rate, start_s, unit_hz)
    centre = f"{tunings[0][1] / 1e6:.10g} MHz" if len(tunings) == 1 else "the centre"
    axes.set_ylabel(f"Frequency from {centre} ({unit})")
    if len(tunings) > 1:
        _draw_tunings(axes, tunings)
    if frames and rows:
        if frames.counts.total() <= _MAX_OUTLINES:
            _draw_outlines(axes, frames, unit_hz)
        _draw_rows(below[0], frames, rows)
    [axes, *below][-1].set_xlabel("Time (s)")
    axes.ticklabel_format(axis="x", useOffset=False)
    figures.add_title(figure, title)
    return figure


def _draw_powers(
    figure: NotebookFigure,
    axes: Axes,
    spectrogram: Spectrogram,
    sample_rate: float,
    start_s: float,
    unit_hz: float,
) -> None:
    powers, column_samples = spectrogram.powers()
    levels_db = 10 * np.log10(powers.T + 1e-30)
    # The scale ends above all but spurs, such as a radio's DC spike, and starts at the noise.
    top_db = math.ceil(np.nanmax(np.sort(levels_db, axis=0)[-4]))
    bottom_db = max(np.nanpercentile(levels_db, 10), top_db - _MOST_RANGE_DB)
    top_db = max(top_db, bottom_db + _LEAST_RANGE_DB)
    edges_hz = (np.array([-0.5, 0.5]) - 0.5 / len(levels_db)) * sample_rate
    image = axes.imshow(
        levels_db,
        origin="lower",
        aspect="auto",
        extent=(start_s, start_s + len(powers) * column_samples / sample_rate, *edges_hz / unit_hz),
        vmin=bottom_db,
        vmax=top_db,
        cmap=matplotlib.colormaps["magma"].with_extremes(bad=_GAP_COLOUR),
    )
    axes.set_xlim(start_s, start_s + spectrogram.position / sample_rate)
    axes.set_autoscale_on(False)
    figure.colorbar(image, ax=axes, label="Power in a bin (dBFS)", pad=0.015)


def _draw_tunings(axes: Axes, tunings: Sequence[tuple[float, float]]) -> None:
    across = axes.get_xaxis_transform()
    axes.vlines([time_s for time_s, _ in tunings[1:]], 0, 1, "white", "--", transform=across)
    for time_s, centre_hz in tunings if len(tunings) <= _MAX_NAMED_RETUNES else []:
        name = f" {centre_hz / 1e6:.10g} MHz"
        axes.text(time_s, 1.01, name, transform=across, fontsize=8, va="bottom")


def _draw_outlines(axes: Axes, frames: FrameMarks, unit_hz: float) -> None:
    for mark in frames.marks:
        corner = mark.start_s, (mark.centre_hz - frames.bandwidth_hz / 2) / unit_hz
        size = mark.end_s - mark.start_s, frames.bandwidth_hz / unit_hz
        style = {
            "edgecolor": _OUTLINE_COLOUR,
            "linestyle": "-" if mark.ending == "decoded" else ":",
        }
        axes.add_patch(Rectangle(corner, *size, fill=False, linewidth=0.9, **style))


def _bar_style(ending: str) -> dict[str, Any]:
    """The edge keeps a frame visible when it is narrower than a pixel."""
    _, colour, hatch = _ENDINGS[ending]
    return {"facecolor": f"{colour}80", "edgecolor": colour, "linewidth": 0.7, "hatch": hatch}


def _draw_rows(axes: Axes, frames: FrameMarks, rows: Sequence[tuple[bool, int]]) -> None:
    for place, row in enumerate(rows):
        marks = [mark for mark in frames.marks if frames.row_of(mark) == row]
        for ending in _ENDINGS:
            if spans := [(m.start_s, m.end_s - m.start_s) for m in marks if m.ending == ending]:
                axes.broken_barh(spans, (place - 0.35, 0.7), **_bar_style(ending))
    names = [f"{number:06X}" if is_address else f"user {number}" for is_address, number in rows]
    step = math.ceil(len(rows) / _MAX_SENDER_ROWS)
    axes.set_yticks(range(0, len(rows), step), names[::step], fontsize=8)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    handles = [
        Patch(label=f"{frames.counts[ending]} {words}", **_bar_style(ending))
        for ending, (words, _, _) in _ENDINGS.items()
        if frames.counts[ending]
    ]
    axes.legend(
        handles=handles,
        fontsize=8,
        ncol=len(handles),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        frameon=False,
        borderaxespad=0,
    )
