"""Many scenarios from lists of settings."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..text_files import check_keys
from ..waveform import FAMILIES
from .labels import SETTINGS
from .scenario import Scenario

MAX_POINTS = 10_000
PER_USER_SETTINGS = ("delays", "powers_db", "frequencies")

_SEQUENCES = (list, tuple, range, np.ndarray)


def grid(**settings: Any) -> list[Scenario]:
    """A Scenario for every combination of the settings that are lists; the last varies fastest.

    For `delays`, `powers_db` and `frequencies`, a list has a value per user, and a list of lists
    is swept. For `active`, a list of counts is swept, and so is a list of lists of indices.
    A setting that suits only some families, channels or detectors goes to those alone.
    """
    check_keys(settings, list(SETTINGS))
    axes = {name: _swept_values(name, value) for name, value in settings.items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"the sweep has {count} points; the limit is {MAX_POINTS}")
    combinations = [
        dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())
    ]
    for name, suits in [
        ("constants", _family_has_constants),
        ("channel_settings", lambda each: each.get("channel", "awgn") != "awgn"),
        ("track_frequency", lambda each: each.get("detector") == "noncoherent"),
    ]:
        # If it suits none, it stays, and Scenario says what is wrong.
        if any(map(suits, combinations)):
            for each in itertools.filterfalse(suits, combinations):
                each.pop(name, None)
    return [Scenario(**each) for each in combinations]


def _swept_values(name: str, value: Any) -> list[Any]:
    if not isinstance(value, _SEQUENCES) or (isinstance(value, np.ndarray) and not value.ndim):
        return [value]
    if len(value) == 0:
        raise InputError(f"{name} is an empty list")
    is_per_user = name in PER_USER_SETTINGS and not isinstance(value[0], _SEQUENCES)
    return [value] if is_per_user else list(value)


def _family_has_constants(settings: Mapping[str, Any]) -> bool:
    family, constants = settings.get("family", "quartic"), settings.get("constants")
    known = getattr(FAMILIES.get(family) if isinstance(family, str) else family, "constants", {})
    return isinstance(constants, Mapping) and set(constants) <= set(known)
