"""Channel models by name or from a file."""

import dataclasses
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ... import checks
from ...errors import InputError
from ...text_files import check_keys, check_version, from_table, naming, read_toml
from .model import ChannelModel
from .profile_csv import read_profile

_PRESETS_DIR = Path(__file__).with_name("presets")
PRESETS = tuple(sorted(path.stem for path in _PRESETS_DIR.glob("*.toml")))

#: A preset's name, a TOML model file, a CSV power-delay profile, or a model.
ChannelSource: TypeAlias = str | os.PathLike[str] | ChannelModel
#: One for all users, or one each.
Channels: TypeAlias = ChannelSource | Sequence[ChannelSource]

_KEYS = [field.name for field in dataclasses.fields(ChannelModel)]


def channel_model(source: ChannelSource = "cleveland", **settings: Any) -> ChannelModel:
    """An air-ground channel model.

    Args:
        source: "cleveland", "palmdale", "over_water", "ricean" or "rayleigh"; the path of a
            .toml model or a .csv power-delay profile; or another model.
        **settings: Fields of ChannelModel to change, such as `range_m=20e3`.
            None keeps the model's own.
    """
    model = source if isinstance(source, ChannelModel) else _load(source)
    check_keys(settings, _KEYS)
    changes = {name: value for name, value in settings.items() if value is not None}
    return dataclasses.replace(model, **changes) if changes else model


def models_per_user(sources: Channels, count: int, **settings: Any) -> list[ChannelModel]:
    """A model for each of `count` users. A setting that is a list of numbers has one for each."""
    if isinstance(sources, str) or not isinstance(sources, Sequence):
        models = [channel_model(sources)] * count
    elif len(sources) == count:
        models = [channel_model(source) for source in sources]
    else:
        raise InputError(
            f"channel must be one model, or one for each of the {count} users, not {len(sources)}"
        )
    lists = {
        name: checks.per_user(name, values, count, -math.inf, math.inf)
        for name, values in settings.items()
        if np.ndim(values) and not name.endswith("taps")
    }
    return [
        channel_model(model, **{**settings, **{name: each[place] for name, each in lists.items()}})
        for place, model in enumerate(models)
    ]


def _load(source: Any) -> ChannelModel:
    is_preset = isinstance(source, str) and source in PRESETS
    name = f"{source}.toml" if is_preset else source
    suffix = Path(name).suffix.lower() if isinstance(name, str | os.PathLike) else None
    if suffix not in (".toml", ".csv", ".tsv", ".txt"):
        raise InputError(
            f"a channel is one of {', '.join(PRESETS)}, or a .toml or .csv file, "
            f"not {checks.quote(source)}{checks.suggestion(source, PRESETS)}"
        )
    path = _PRESETS_DIR / name if is_preset else Path(name)
    with naming(path):
        return _from_toml(path) if suffix == ".toml" else _from_profile(path)


def _from_toml(path: Path) -> ChannelModel:
    table = read_toml(path)
    check_keys(table, ["version", "preset", *_KEYS])
    if not table:
        raise InputError("is empty")
    check_version(table.pop("version", 1), 1)
    table.setdefault("name", path.stem)
    if "preset" in table:
        return channel_model(checks.choice("preset", table.pop("preset"), PRESETS), **table)
    return from_table(ChannelModel, table)


def _from_profile(path: Path) -> ChannelModel:
    (first_ns, first_db), *echoes = sorted(read_profile(path))
    taps = [{"delay_ns": ns - first_ns, "power_db": db - first_db} for ns, db in echoes]
    return from_table(ChannelModel, {"name": path.stem, "k_factor_db": -math.inf, "taps": taps})
