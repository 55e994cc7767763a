"""Short names for the settings that tell points and curves apart."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..waveform import FAMILIES
from .scenario import Scenario

Record = Mapping[str, Any]

SETTINGS = tuple(field.name for field in dataclasses.fields(Scenario))

_PATTERNS = {
    "family": "{}",
    "num_users": "N = {}",
    "active": "K = {}",
    "order": "M = {}",
    "samples_per_symbol": "L = {}",
    "direction": "{}-chirps",
    "ebn0_db": "Eb/N0 = {} dB",
    "sigma": "σ = {}T",
    "distribution": "{} delays",
    "phase_mode": "{} phase",
    "powers_db": "powers {} dB",
    "symbols_per_draw": "J = {}",
    "theory_model": "{} model",
    "doppler": "Doppler {}/T",
    "channel": "{}",
    "channel_settings": "{}",
    "detector": "{}",
}


def varying_settings(records: Sequence[Record]) -> list[str]:
    """The settings that differ among records, but for those that just follow from others."""
    differing = [name for name in SETTINGS if len({repr(r.get(name)) for r in records}) > 1]
    followers = ("samples_per_symbol", "constants", "active", "phase_mode")
    leaders = [name for name in differing if name not in followers]
    for name in (name for name in differing if name in followers):
        if _distinct(records, [*leaders, name]) > _distinct(records, leaders):
            leaders.append(name)
    return [name for name in differing if name in leaders]


def describe(record: Record, names: Iterable[str]) -> str:
    return ", ".join(filter(None, (_phrase(name, record.get(name)) for name in names)))


def _phrase(name: str, value: Any) -> str:
    if name == "family" and value in FAMILIES and FAMILIES[value].is_reconstruction:
        return f"{value} (reconstruction)"
    if name == "track_frequency":
        return "" if value else "frequency unknown"
    return "" if value is None else _PATTERNS.get(name, name + " {}").format(show(value))


def describe_common(records: Sequence[Record]) -> str:
    """The main settings that all records share."""
    first = records[0]
    main = ["family", "num_users", "order", "sigma", "channel", "detector", "ebn0_db", "user"]
    if first["active"] != first["num_users"]:
        main.insert(2, "active")
    shared = [name for name in main if all(r.get(name) == first.get(name) for r in records)]
    return describe(first, shared)


def show(value: Any) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{name}={show(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        shown = [show(item) for item in value]
        return " ".join(shown if len(shown) <= 5 else [*shown[:2], "…", shown[-1]])
    return f"{value:g}" if isinstance(value, float) else str(value)


def _distinct(records: Sequence[Record], names: Sequence[str]) -> int:
    return len({repr([record.get(name) for name in names]) for record in records})
