"""Measures bit error rates, and shows them beside theory as a table and a plot.

Flags that take a LIST are swept, in every combination: 8,12 or start:step:stop, as 0:2:16.
"""

import argparse
import itertools
import json
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track
from rich.table import Table
from rich.text import Text

from ..channel.air_ground import PRESETS
from ..sim import Scenario, StopRule, measure
from ..sim.engines import SIMULATORS
from ..sim.labels import Record, describe_common, show, varying_settings
from ..sim.prediction import predict
from .channel_flags import add_channel_flags, channel_settings
from .values import list_of, numbers, whole_number, whole_numbers

_NAMES = list_of(str)
#: Flag, Scenario field, parser and help.
_SWEPT = (
    ("--family", "family", _NAMES, "chirp families (default: linear,sinusoidal,quartic)"),
    ("--users", "num_users", whole_numbers, "N, the size of the set (default: 10)"),
    ("--active", "active", whole_numbers, "K evenly spaced users on the air (default: all)"),
    ("--order", "order", whole_numbers, "M: 2, 4, 8 or 16 (default: 2)"),
    ("--sigma", "sigma", numbers, "delay spread in symbols (default: 0.1, or 0 with --delays)"),
    ("--doppler", "doppler", numbers, "largest Doppler shift in 1/T; users draw headings"),
    ("--channel", "channel", _NAMES, f"awgn (default), {', '.join(PRESETS)}, or a file"),
    ("--detector", "detector", _NAMES, "matched (default), noncoherent, mmse, joint"),
    ("--ebn0", "ebn0_db", numbers, "Eb/N0 per user in dB (default: 0:2:16)"),
)
_DEFAULTS = {"family": ["linear", "sinusoidal", "quartic"], "ebn0_db": numbers("0:2:16")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for flag, name, parse, help_text in _SWEPT:
        parser.add_argument(flag, dest=name, type=parse, metavar="LIST", help=help_text)
    add_channel_flags(parser, "One value for all active users, or a list with one each.")
    parser.add_argument("--engine", choices=SIMULATORS, default="flowgraph")
    parser.add_argument("--min-errors", type=whole_number, default=StopRule.min_errors, metavar="E")
    parser.add_argument("--min-draws", type=whole_number, metavar="D")
    parser.add_argument("--unknown-frequency", action="store_true")
    parser.add_argument("--max-bits", type=whole_number, default=StopRule.max_bits, metavar="B")
    parser.add_argument("--seed", type=whole_number, help="default: a fresh one, which is shown")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="default: ber.png")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")


def run(arguments: argparse.Namespace) -> int:
    from ..sim import ber_plot, figures

    plot_path = arguments.plot or (None if arguments.json else Path("ber.png"))
    if plot_path:
        figures.check_plot_path(plot_path)
    given = {name: getattr(arguments, name) or _DEFAULTS.get(name) for _, name, _, _ in _SWEPT}
    axes: dict[str, Any] = {name: values for name, values in given.items() if values}
    scenarios = [
        Scenario(
            **dict(zip(axes, values, strict=True)),
            channel_settings=channel_settings(arguments),
            track_frequency=not arguments.unknown_frequency,
        )
        for values in itertools.product(*axes.values())
    ]
    stop = StopRule(
        min_errors=arguments.min_errors, min_draws=arguments.min_draws, max_bits=arguments.max_bits
    )
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed

    errors = Console(stderr=True)
    progress = track(scenarios, console=errors, transient=True) if errors.is_terminal else scenarios
    points = [measure(scenario, stop, arguments.engine, seed) for scenario in progress]
    records = [
        {**point.record(), "theory": theory}
        for point, theory in zip(points, predict(scenarios), strict=True)
    ]
    if arguments.json:
        print(json.dumps({"engine": arguments.engine, "seed": seed, "points": records}, indent=1))
    else:
        Console().print(_table(records, f"{arguments.engine} engine, seed {seed}"))
    if plot_path:
        figures.save(ber_plot.ber_figure(records), plot_path)
        errors.print(Text(f"Plot: {plot_path}"))
    return 0


def _table(records: Sequence[Record], caption: str) -> Table:
    names = varying_settings(records) or ["family"]
    table = Table(title=Text(describe_common(records)), caption=caption, box=None)
    for name in [*names, "BER", "95% interval", "theory", "errors", "bits"]:
        table.add_column(name, justify="right", no_wrap=True)
    for record in records:
        table.add_row(
            *(Text(show(record[name])) for name in names),
            f"{record['ber']:.2e}",
            f"{record['ci_low']:.2e} … {record['ci_high']:.2e}",
            "" if record["theory"] is None else f"{record['theory']:.2e}",
            str(record["errors"]),
            str(record["bits"]),
        )
    return table
