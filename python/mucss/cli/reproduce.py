"""Recomputes the paper's figures into one HTML report, with a verdict on each claim of its text."""

import argparse
import json
import textwrap
from pathlib import Path

from .. import checks
from ..files import check_writable, replacing
from ..reproduction import SECTIONS, Effort, reading, report
from .display import note, progress_bars
from .values import list_of, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--figure", type=list_of(str), metavar="LIST", help=f"only these: {', '.join(SECTIONS)}")
    add("--quick", action="store_true", help="fewer points and bits: about a minute")
    add("--output", type=Path, default="report.html", metavar="FILE", help="default: %(default)s")
    add("--seed", type=whole_number, default=1)
    add("--workers", type=whole_number, metavar="W", help="default: one per core")
    add("--json", action="store_true", help="print the claims and data as JSON")


def run(arguments: argparse.Namespace) -> int:
    names = [checks.choice("--figure", name, SECTIONS) for name in arguments.figure or SECTIONS]
    checks.fixed_seed(arguments.seed)
    check_writable(arguments.output)
    effort, sections = Effort(arguments.quick, arguments.seed, arguments.workers), []
    with progress_bars() as show_bars:
        for done, name in enumerate(names):
            show_bars({"figures": done / len(names)})
            sections.append(SECTIONS[name](effort))
    with replacing(arguments.output) as temporary:
        temporary.write_text(report.to_html(sections, effort), encoding="utf-8")
    if arguments.json:
        print(json.dumps(report.to_document(sections)))
    else:
        print(textwrap.fill(reading.statement(), 100), end="\n\n")
        for section in sections:
            for claim in section.claims:
                print(f"{section.name:10} {claim.verdict:14} {claim.text} [{claim.basis}]")
                if claim.remark:
                    print(f"{'':25} {claim.remark}")
    note(f"the report is in {arguments.output}")
    return 0
