"""The flags that change a channel model, for the commands that take one."""

import argparse
from typing import Any

from .values import numbers

#: Flag, channel setting and unit.
CHANNEL_FLAGS = (
    ("--carrier", "carrier_hz", "HZ"),
    ("--aircraft-height", "aircraft_height_m", "M"),
    ("--station-height", "station_height_m", "M"),
    ("--range", "range_m", "M"),
    ("--speed", "speed_m_per_s", "M/S"),
    ("--heading", "heading_deg", "DEG"),
    ("--k-factor", "k_factor_db", "DB"),
    ("--delay-spread", "delay_spread_ns", "NS"),
)


def add_channel_flags(parser: argparse.ArgumentParser, description: str) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("channel settings", description)
    for flag, name, unit in CHANNEL_FLAGS:
        group.add_argument(flag, dest=name, type=numbers, metavar=unit, help=f"sets {name}")
    group.add_argument("--path-loss", action="store_true", help="let power fall with range")
    return group


def channel_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for _, name, _ in CHANNEL_FLAGS}
    settings = {name: v[0] if len(v) == 1 else v for name, v in given.items() if v}
    return {**settings, "path_loss": True} if arguments.path_loss else settings
