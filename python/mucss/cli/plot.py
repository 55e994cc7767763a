"""Draws a channel's delay profile over time, and the distribution of its delay spread."""

import argparse
from pathlib import Path

from ..channel.air_ground import PRESETS, ChannelRealisation, channel_model
from ..sim import figures
from ..sim.channel_plot import channel_figure, survey
from .channel_flags import add_channel_flags, channel_settings
from .values import number, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channel", required=True, help=f"{', '.join(PRESETS)}, or a file")
    parser.add_argument("--output", type=Path, metavar="FILE", help="default: channel.png")
    parser.add_argument("--duration", type=number, default=60, metavar="S", help="of the flight")
    parser.add_argument("--seed", type=whole_number, default=0)
    add_channel_flags(parser, "Changes to the model.")


def run(arguments: argparse.Namespace) -> int:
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
    return 0
