"""Reads a sweep's TOML file. Its keys are Scenario's fields, with `engine`, `seed` and `stop`."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..sim import StopRule
from ..sim.labels import SETTINGS
from ..text_files import check_keys, check_version, from_table, naming, read_toml
from .values import numbers

_RANGES = ("ebn0_db", "sigma", "doppler", "num_users", "active")
_STOP_KEYS = [field.name for field in dataclasses.fields(StopRule)]


def read_scenario_file(path: Path, flag_names: dict[str, str]) -> dict[str, Any]:
    """`flag_names` gives the key for each flag's name, which users are likely to write instead."""
    with naming(path):
        table = read_toml(path)
        if not table:
            raise InputError("is empty")
        keys = ["version", "engine", "seed", "stop", *SETTINGS]
        for key in table:
            if key in _STOP_KEYS:
                raise InputError(f"the key {key!r} belongs in a [stop] table")
            if key not in keys and key in flag_names:
                raise InputError(f"unknown key {key!r}; did you mean {flag_names[key]!r}?")
        check_keys(table, keys)
        check_version(table.pop("version", 1), 1)
        with naming("stop"):
            table["stop"] = vars(from_table(StopRule, table.get("stop", {})))
        for key in _RANGES:
            if isinstance(table.get(key), str) and table[key] != "all":
                try:
                    table[key] = numbers(table[key])
                except argparse.ArgumentTypeError as error:
                    raise InputError(f"{key}: {error}") from None
        for key in ("family", "channel"):
            if key in table:
                table[key] = _beside(path, table[key])
    return table


def _beside(path: Path, value: Any) -> Any:
    """Files are named relative to the scenario, so that it works from any folder."""
    if isinstance(value, list):
        return [_beside(path, item) for item in value]
    return str(path.parent / value) if isinstance(value, str) and Path(value).suffix else value
