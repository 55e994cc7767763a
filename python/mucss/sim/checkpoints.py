"""Resumes a sweep from its results file, and never lets another sweep into it."""

import os
from collections.abc import Iterator
from typing import Any

from .. import checks
from ..errors import InputError
from ..files import check_writable
from .results import Results, result_paths


def resume(
    fresh: Results, path: str | os.PathLike[str], has_own_seed: bool, overwrite: bool
) -> Results:
    """What the file holds, if that is this sweep; `fresh` if there is no file."""
    json_path, csv_path = result_paths(path)
    for each in (json_path, csv_path):
        check_writable(each)
    if overwrite or not (json_path.exists() or csv_path.exists()):
        return fresh
    cure = "choose another name, or overwrite it (--overwrite)"
    if not json_path.exists():
        raise InputError(f"{csv_path} exists, but not as the twin of {json_path.name}; {cure}")
    try:
        saved = Results.load(json_path)
    except InputError as error:
        raise InputError(f"{error}; {cure}") from None
    for name, old, new in _comparisons(saved, fresh, has_own_seed):
        if old != new:
            raise InputError(
                f"{json_path} holds another sweep: {name} is {checks.quote(old)} there and "
                f"{checks.quote(new)} here; {cure}"
            )
    return saved


def _comparisons(
    saved: Results, fresh: Results, has_own_seed: bool
) -> Iterator[tuple[str, Any, Any]]:
    yield "engine", saved.engine, fresh.engine
    if has_own_seed:
        yield "seed", saved.seed, fresh.seed
    for name, value in vars(fresh.stop).items():
        yield name, getattr(saved.stop, name), value
    for old, new in zip(saved.points, fresh.points, strict=False):
        for name, value in new.settings.items():
            yield name, old.settings[name], value
        yield "the content of the set or channel", old.fingerprint, new.fingerprint
    yield "the number of points", len(saved.points), len(fresh.points)
    if not all(point.stopped_by for point in saved.points):
        yield "the version of gr-mucss", saved.software_version, fresh.software_version
