"""Measures bit error rates, and shows them beside theory as a table and a plot.

Flags that take a LIST are swept, in every combination: 8,12 or start:step:stop, as 0:2:16.
Flags overrule the scenario file.
"""

import argparse
import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..channel.air_ground import PRESETS
from ..errors import InputError
from ..sim import Results, Scenario, StopRule, grid, sweep
from ..sim.labels import describe, describe_common, show, varying_settings
from ..sim.sweeps import ENGINES
from ..text_files import naming
from .channel_flags import add_channel_flags, channel_settings
from .display import note, print_table, progress_bars
from .scenario_file import read_scenario_file
from .values import list_of, number, numbers, whole_number, whole_numbers

_NAMES = list_of(str)
#: Flag, Scenario field, parser and help.
_SWEPT = (
    ("--family", "family", _NAMES, "chirp families (default: linear,sinusoidal,quartic)"),
    ("--users", "num_users", whole_numbers, "N, the size of the set (default: 10)"),
    ("--active", "active", whole_numbers, "K evenly spaced users on the air (default: all)"),
    ("--order", "order", whole_numbers, "M: 2, 4, 8 or 16 (default: 2)"),
    ("--direction", "direction", _NAMES, "up (default) or down"),
    ("--samples-per-symbol", "samples_per_symbol", whole_numbers, "default: 4NM"),
    ("--sigma", "sigma", numbers, "delay spread in symbols (default: 0.1, or 0 with --delays)"),
    ("--distribution", "distribution", _NAMES, "of the delays: gaussian (default) or uniform"),
    ("--symbols-per-draw", "symbols_per_draw", whole_numbers, "default: 64"),
    ("--phase-mode", "phase_mode", _NAMES, "uniform, fixed (default with --delays) or paper"),
    ("--doppler", "doppler", numbers, "largest Doppler shift in 1/T; users draw headings"),
    ("--channel", "channel", _NAMES, f"awgn (default), {', '.join(PRESETS)}, or a file"),
    ("--symbol-rate", "symbol_rate", numbers, "for the channel (default: 10e3)"),
    ("--detector", "detector", _NAMES, "matched (default), noncoherent, mmse or joint"),
    ("--theory-model", "theory_model", _NAMES, "exact (default) or published"),
    ("--user", "user", whole_numbers, "count only this user's errors"),
    ("--ebn0", "ebn0_db", numbers, "Eb/N0 in dB of a user at 0 dB (default: 0:2:16)"),
)
_PER_USER = (
    ("--delays", "delays", "in symbols"),
    ("--powers", "powers_db", "in dB"),
    ("--frequencies", "frequencies", "carrier offsets, in 1/T"),
)
_STOP = (
    ("min_errors", whole_number, "E", "and enough draws (default: 200)"),
    ("max_width", number, "W", "in place of that: the interval's width, as a fraction of the BER"),
    ("min_draws", whole_number, "D", "default: 20,000 over the number of users"),
    ("max_bits", whole_number, "B", "default: 1e7"),
    ("max_seconds", number, "S", "of computing for each point"),
)
_DEFAULTS = {"family": ["linear", "sinusoidal", "quartic"], "ebn0_db": numbers("0:2:16")}
_MAX_BARS = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", type=Path, help="a TOML file of settings")
    swept = parser.add_argument_group("swept settings")
    for flag, name, parse, help_text in _SWEPT:
        swept.add_argument(flag, dest=name, type=parse, metavar="LIST", help=help_text)
    swept.add_argument(
        "--no-track-frequency",
        action="store_true",
        help="hide offsets from the noncoherent detector",
    )
    per_user = parser.add_argument_group("per user", "One value for all active users, or one each.")
    for flag, name, help_text in _PER_USER:
        per_user.add_argument(flag, dest=name, type=numbers, metavar="VALUES", help=help_text)
    add_channel_flags(parser, "One value for all active users, or one each.")
    stop = parser.add_argument_group("when a point stops")
    for name, parse_one, metavar, help_text in _STOP:
        stop.add_argument(
            f"--{name.replace('_', '-')}", type=parse_one, metavar=metavar, help=help_text
        )

    add = parser.add_argument_group("running").add_argument
    add("--engine", choices=ENGINES, help="default: flowgraph; direct is faster, with equal counts")
    add("--seed", type=whole_number, help="default: a fresh one, which is shown")
    add("--workers", type=whole_number, metavar="W", help="default: one per core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--output", type=Path, metavar="FILE", help="keep FILE.json and .csv, and resume from them")
    add("--overwrite", action="store_true", help="replace the results that --output holds")
    add("--plot", type=Path, metavar="FILE", help="default: ber.png, unless --json or --output")
    add("--json", action="store_true", help="print JSON in place of the table")


def run(arguments: argparse.Namespace) -> int:
    from ..plots import figures

    wants_default_plot = not (arguments.json or arguments.output)
    plot_path = arguments.plot or (Path("ber.png") if wants_default_plot else None)
    if plot_path:
        figures.check_plot_path(plot_path)
    scenarios, options = _plan(arguments)
    try:
        with progress_bars() as show_bars:
            results = sweep(
                scenarios,
                **options,
                workers=arguments.workers,
                scheduler=arguments.scheduler,
                output=arguments.output,
                overwrite=arguments.overwrite,
                progress=partial(_show_progress, show_bars, _labels(scenarios)),
            )
    except KeyboardInterrupt:
        if arguments.output:
            less = ", less --overwrite," if arguments.overwrite else ""
            note(f"the same command{less} resumes from {arguments.output}")
        raise
    if arguments.json:
        print(results.to_json())
    else:
        _print_results(results)
    if plot_path:
        figures.save(results.figure(), plot_path)
        note(f"the plot is in {plot_path}")
    return 0


def _plan(arguments: argparse.Namespace) -> tuple[list[Scenario], dict[str, Any]]:
    """The scenarios, and the sweep's stop rule, engine and seed."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    flag_names = {flag[2:].replace("-", "_"): name for flag, name, *_ in (*_SWEPT, *_PER_USER)}
    filed = read_scenario_file(arguments.scenario, flag_names) if arguments.scenario else {}
    stop = {**filed.pop("stop", {}), **{name: given[name] for name, *_ in _STOP if name in given}}
    engine, seed = filed.pop("engine", "flowgraph"), filed.pop("seed", None)
    options = {
        "stop": StopRule(**stop),
        "engine": given.get("engine", engine),
        "seed": given.get("seed", seed),
    }

    settings = {
        **_DEFAULTS,
        **filed,
        **{name: given[name] for _, name, *_ in _SWEPT if name in given},
    }
    for _, name, _ in _PER_USER:
        if name in given:
            settings[name] = given[name] if len(given[name]) > 1 else given[name][0]
    if arguments.no_track_frequency:
        settings["track_frequency"] = False
    if changes := channel_settings(arguments):
        if not isinstance(earlier := settings.get("channel_settings", {}), dict):
            raise InputError("channel flags cannot be added to a list of channel_settings")
        settings["channel_settings"] = {**earlier, **changes}
    # In Scenario's order, with Eb/N0 last, so that each curve's points are together.
    order = [field.name for field in dataclasses.fields(Scenario) if field.name != "ebn0_db"]
    ordered = {name: settings[name] for name in [*order, "ebn0_db"] if name in settings}
    if not arguments.scenario:
        return grid(**ordered), options
    with naming(arguments.scenario):
        return grid(**ordered), options


def _labels(scenarios: list[Scenario]) -> list[str]:
    settings = [scenario.settings() for scenario in scenarios]
    names = varying_settings(settings) or ["family"]
    return [describe(each, names) for each in settings]


def _show_progress(
    show_bars: Callable[[dict[str, float]], None],
    labels: list[str],
    results: Results,
    fractions: list[float],
) -> None:
    begun = [(label, done) for label, done in zip(labels, fractions, strict=True) if 0 < done < 1]
    show_bars({f"{len(labels)} points": sum(fractions) / len(fractions), **dict(begun[:_MAX_BARS])})


def _print_results(results: Results) -> None:
    records = results.records()
    names = varying_settings(records) or ["family"]
    is_measured = results.engine != "theory"
    rows = []
    for record in records:
        cells = [
            describe(record, [name]) if name == "family" else show(record[name]) for name in names
        ]
        if is_measured:
            cells += [f"{record['ber']:.2e}", f"{record['ci_low']:.2e} to {record['ci_high']:.2e}"]
        cells.append("" if record["theory"] is None else f"{record['theory']:.2e}")
        if is_measured:
            cells += [str(record[name]) for name in ("errors", "bits", "stopped_by")]
        rows.append(cells)
    measured = ["BER", "95% interval", "theory", "errors", "bits", "stop"]
    caption = f"{results.engine} engine, seed {results.seed}" if is_measured else ""
    print_table(
        describe_common(records), names + (measured if is_measured else ["theory"]), rows, caption
    )
