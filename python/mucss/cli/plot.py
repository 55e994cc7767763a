"""Draws the results that `ber --output` saved; or a channel's delay profile and delay spread."""

import argparse
from pathlib import Path

from ..channel.air_ground import PRESETS, ChannelRealisation, channel_model
from ..errors import InputError
from ..plots import figures
from ..plots.ber_plot import ber_figure
from ..plots.channel_plot import channel_figure, survey
from ..sim import Results
from .channel_flags import add_channel_flags, channel_settings
from .display import note
from .values import number, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="*", type=Path, metavar="RESULTS", help="JSON files, drawn together")
    add("--output", type=Path, metavar="FILE", help=".png (default), .svg or .pdf")
    add("--title", help="in place of the settings that the curves share")
    add("--channel", help=f"draws this channel: {', '.join(PRESETS)}, or a file")
    add("--duration", type=number, default=60, metavar="S", help="of the channel's flight")
    add("--seed", type=whole_number, default=0, help="of the channel")
    add_channel_flags(parser, "Changes to the model.")


def run(arguments: argparse.Namespace) -> int:
    if bool(arguments.results) == (arguments.channel is not None):
        raise InputError("give either RESULTS or --channel")
    if arguments.results:
        _plot_results(arguments)
    else:
        _plot_channel(arguments)
    return 0


def _plot_results(arguments: argparse.Namespace) -> None:
    records = [record for path in arguments.results for record in Results.load(path).records()]
    path = arguments.output or arguments.results[0].with_suffix(".png")
    figures.check_plot_path(path)
    if unfinished := sum(not record["stopped_by"] for record in records):
        note(f"warning: {unfinished} of {len(records)} points are unfinished")
    figures.save(ber_figure(records, arguments.title), path)
    note(f"the plot is in {path}")


def _plot_channel(arguments: argparse.Namespace) -> None:
    path = arguments.output or Path("channel.png")
    figures.check_plot_path(path)
    model = channel_model(arguments.channel, **channel_settings(arguments))
    realisation = ChannelRealisation(model, arguments.seed)
    spreads_ns = survey(realisation, arguments.duration)
    figures.save(channel_figure(realisation, spreads_ns), path)
    print(
        f"{path}: RMS delay spread over {arguments.duration:g} s has a mean of "
        f"{spreads_ns.mean():.1f} ns and a maximum of {spreads_ns.max():.1f} ns"
    )
