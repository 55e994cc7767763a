"""The sections as one self-contained HTML page, and as JSON."""

import base64
import csv
import io
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from .._kernels import VERSION
from .error_rates import JUDGED_DB
from .section import Claim, Effort, Row, Section

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; margin: 1rem 0; }
th, td { border-bottom: 1px solid #ddd; padding: .3rem .7rem; text-align: left; }
img { max-width: 100%; }
pre { max-height: 24rem; overflow: auto; background: #f6f6f6; padding: .5rem; }
td > a, .verdict { white-space: nowrap; }
.verdict { font-weight: 600; color: #067a46; }
.holds-in-part { color: #9a6700; }
.does-not-hold { color: #c1272d; }
"""
_INTRODUCTION = f"""
<p>The figures of Hosseini and Matolak, “Nonlinear Quasi-Synchronous Multi User Chirp Spread
Spectrum Signaling” (arXiv:1909.09887), recomputed. We do not have the paper's plots, so we claim
no match with them. We test what its text says, under our readings of its equations.</p>
<p>A claim holds if its test passes in every case, and holds in part if it passes in some. Error
rates are compared at {JUDGED_DB} dB. Lists run linear, sinusoidal, quartic, or N = 10, 20, 50.</p>
"""


def to_html(sections: Sequence[Section], effort: Effort) -> str:
    run = f"gr-mucss {VERSION}, seed {effort.seed}" + (", quick run" if effort.quick else "")
    summary = "".join(
        f'<tr><td><a href="#{_anchor(section)}">{escape(section.name)}</a></td>'
        f"<td>{escape(claim.text)}</td>{_verdict_cell(claim)}</tr>"
        for section in sections
        for claim in section.claims
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>The paper, recomputed</title><style>{_STYLE}</style></head><body>"
        f"<h1>The paper, recomputed</h1>{_INTRODUCTION}<p>{run}.</p>"
        f"<table><tr><th>Where</th><th>Claim</th><th>Verdict</th></tr>{summary}</table>"
        f"{''.join(map(_section_html, sections))}</body></html>\n"
    )


def to_document(sections: Sequence[Section]) -> dict[str, Any]:
    """In JSON's types."""
    return {
        "sections": [
            {
                "name": section.name,
                "claims": [
                    {"text": c.text, "test": c.test, "evidence": c.evidence, "verdict": c.verdict}
                    for c in section.claims
                ],
                "data": [_plain(row) for row in section.data],
            }
            for section in sections
        ]
    }


def _section_html(section: Section) -> str:
    picture, text = io.BytesIO(), io.StringIO()
    section.figure.savefig(picture, format="svg")
    writer = csv.DictWriter(text, list(section.data[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(_plain, section.data))
    claims = "".join(
        f"<tr><td>{escape(c.text)}</td><td>{escape(c.test)}</td><td>{escape(c.evidence)}</td>"
        f"{_verdict_cell(c)}</tr>"
        for c in section.claims
    )
    image_url = _data_url("image/svg+xml", picture.getvalue())
    table_url = _data_url("text/csv", text.getvalue().encode())
    return (
        f'\n<h2 id="{_anchor(section)}">{escape(section.name)}</h2><p>{escape(section.caption)}</p>'
        f'<img alt="{escape(section.caption)}" src="{image_url}">'
        "<table><tr><th>Claim</th><th>Test</th><th>Our figures</th><th>Verdict</th></tr>"
        f"{claims}</table><details><summary>Data "
        f'(<a download="{_anchor(section)}.csv" href="{table_url}">'
        f"CSV</a>)</summary><pre>{escape(text.getvalue())}</pre></details>"
    )


def _verdict_cell(claim: Claim) -> str:
    return f'<td class="verdict {claim.verdict.replace(" ", "-")}">{claim.verdict}</td>'


def _anchor(section: Section) -> str:
    return section.name.lower().replace(" ", "-")


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _plain(row: Row) -> Row:
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in row.items()
    }
