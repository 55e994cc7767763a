"""What Jupyter shows for results and chirp sets. All text is escaped, since users name things."""

import base64
import html
from collections.abc import Iterable, Sequence

from ..errors import InputError
from ..sim.labels import Record, describe, describe_common, show, varying_settings
from ..waveform import ChirpSet
from .chirp_plot import set_figure
from .curves import curves_figure
from .figures import NotebookFigure

MAX_TABLE_ROWS = 200

_COLUMNS = (
    *("ber", "fer", "ci_low", "ci_high", "theory", "throughput_per_s"),
    *("errors", "bits", "lost", "frames", "stopped_by"),
)


def results_html(records: Sequence[Record]) -> str:
    """The curves, and under them the numbers, folded away."""
    if not records:
        return "<p>No points.</p>"
    caption = describe_common(records)
    try:
        picture = _image(curves_figure(records), f"Error rates: {caption}")
    except InputError as error:
        picture = f"<p>{_text(f'No plot: {error}.')}</p>"
    names = varying_settings(records)
    columns = [name for name in _COLUMNS if any(r.get(name) is not None for r in records)]
    rows = [
        [describe(record, names), *(_cell(record.get(name)) for name in columns)]
        for record in records[:MAX_TABLE_ROWS]
    ]
    count = f"{len(records)} point{'s' * (len(records) > 1)}"
    if len(rows) < len(records):
        count = f"The first {len(rows)} of {count}"
    summary = f"<summary>{_text(f'{count}: {caption}')}</summary>"
    return f"<div>{picture}<details>{summary}{_table(['', *columns], rows)}</details></div>"


def chirp_set_html(chirps: ChirpSet) -> str:
    """The set in time and frequency, and its settings."""
    settings = {name: show(value) for name, value in chirps.settings().items() if value}
    picture = _image(set_figure([chirps]), f"The chirps in time and frequency: {chirps}")
    return f"<div>{picture}{_table(settings, [settings.values()])}</div>"


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)


def _text(text: str) -> str:
    # Jupyter's MathJax reads what lies between two dollars of one element as mathematics.
    return html.escape(text).replace("$", "<span>$</span>")


def _image(figure: NotebookFigure, description: str) -> str:
    data = base64.b64encode(figure._repr_png_()).decode()
    return f'<img src="data:image/png;base64,{data}" alt="{html.escape(description)}">'


def _table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{row('th', head)}{''.join(row('td', cells) for cells in rows)}</table>"
