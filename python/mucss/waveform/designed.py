"""Families that `design` has found, and their files."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Floats
from ..errors import InputError
from ..files import replacing
from ..text_files import check_format, naming, read_json
from .families import Family, quartic_phase

FORMAT, FORMAT_VERSION = "mucss-chirp-set", 1
MAX_DESIGNED_USERS, MAX_TERMS = 128, 256

#: Each has a folder here, with a file for each number of users.
SHIPPED_FAMILIES = ("optimized", "optimized_spread")


def phase_basis(u: Floats, terms: int) -> Floats:
    """The integrals of cos(π j u) for j below `terms`, by term and time."""
    return u * np.sinc(np.multiply.outer(np.arange(terms), u))


@dataclass(frozen=True)
class CosineLaw:
    """The quartic phase law, with a cosine series added to each user's frequency."""

    coefficients: tuple[tuple[float, ...], ...]

    def __call__(self, u: Floats, user: int, num_users: int) -> Floats:
        series = self.coefficients[user]
        added = np.tensordot(series, phase_basis(u, len(series)), 1)
        return quartic_phase(u, user, num_users, 1.0) + added


@dataclass(frozen=True)
class DesignedFamily(Family):
    """A family for one number of users.

    Attributes:
        origin: How it was designed.
    """

    phase: CosineLaw
    origin: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def document(self) -> dict[str, Any]:
        """What its file holds."""
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "name": self.name,
            "num_users": self.num_users,
            "origin": dict(self.origin),
            "cosines": [list(series) for series in self.phase.coefficients],
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a .json file, whose path then works wherever a family's name does."""
        document = self.document()
        rows = ",\n".join(f"  {json.dumps(series)}" for series in document.pop("cosines"))
        fields = "".join(
            f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in document.items()
        )
        with replacing(check_set_path(path)) as temporary:
            temporary.write_text(f'{{\n{fields} "cosines": [\n{rows}\n ]\n}}\n', encoding="utf-8")


def check_set_path(path: str | os.PathLike[str]) -> Path:
    if Path(path).suffix.lower() != ".json":
        raise InputError(f"the name of a set file must end in .json, not {Path(path).name!r}")
    return Path(path)


def from_document(document: Any) -> DesignedFamily:
    check_format(document, FORMAT, FORMAT_VERSION)
    count = checks.integer("num_users", document.get("num_users"), 1, MAX_DESIGNED_USERS)
    rows, name, origin = document.get("cosines"), document.get("name"), document.get("origin", {})
    if not (isinstance(name, str) and name and isinstance(origin, dict)):
        raise InputError("is damaged: name must be text, and origin an object")
    if not (isinstance(rows, list) and len(rows) == count):
        raise InputError(f"is damaged: cosines must hold a list for each of the {count} users")
    coefficients = []
    for user, row in enumerate(rows):
        if not (isinstance(row, list) and len(row) == len(rows[0]) and 0 < len(row) <= MAX_TERMS):
            raise InputError(
                f"is damaged: user {user} needs as many cosines as the others, up to {MAX_TERMS}"
            )
        values = [checks.real(f"a cosine of user {user}", value, -1e4, 1e4) for value in row]
        coefficients.append(tuple(values))
    return DesignedFamily(name, CosineLaw(tuple(coefficients)), num_users=count, origin=origin)


def load(path: str | os.PathLike[str]) -> DesignedFamily:
    with naming(path):
        return from_document(read_json(check_set_path(path), FORMAT, FORMAT_VERSION))


def shipped(name: str, num_users: int) -> DesignedFamily:
    folder = Path(__file__).with_name(name)
    sizes = sorted(int(path.stem) for path in folder.glob("*.json"))
    if num_users not in sizes:
        limit = " --max-concentration quartic" if name == "optimized_spread" else ""
        raise InputError(
            f"the {name} family exists for {', '.join(map(str, sizes))} users, not {num_users}; "
            f"make one with `mucss design --users {num_users}{limit} --output set.json`, "
            "and give set.json as the family"
        )
    return load(folder / f"{num_users}.json")
