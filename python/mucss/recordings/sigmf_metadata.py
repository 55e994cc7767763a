"""SigMF metadata, with our extension `mucss` for the link's settings and its frames."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, SetupError
from ..files import replacing
from ..text_files import MAX_WRITTEN_BYTES, check_version, naming, parse_json, read_text

EXTENSION = {"name": "mucss", "version": "1.0.0", "optional": True}

_LINK_KEY, _GENERATOR = "mucss:link", "gr-mucss"

Metadata = dict[str, Any]


def parse(text: str) -> Metadata:
    """Checks only what reading relies on, since many recorders stray from the schema."""
    metadata = parse_json(text)
    if not (isinstance(metadata, dict) and isinstance(metadata.get("global"), dict)):
        raise InputError("is not SigMF metadata: it has no 'global' object")
    for key in ("captures", "annotations"):
        segments = metadata.setdefault(key, [])
        if not (isinstance(segments, list) and all(isinstance(item, dict) for item in segments)):
            raise InputError(f"{key!r} must be a list of objects")
    if "core:datatype" not in metadata["global"]:
        raise InputError("lacks core:datatype")
    return metadata


def load(path: Path) -> Metadata:
    return parse(read_text(path, MAX_WRITTEN_BYTES))


def link_settings(metadata: Metadata) -> dict[str, Any]:
    link = metadata["global"].get(_LINK_KEY, {"version": 1})
    if not isinstance(link, dict):
        raise InputError(f"{_LINK_KEY} must be an object")
    with naming(_LINK_KEY):
        check_version(link.get("version"), 1)
    return {name: value for name, value in link.items() if name != "version"}


def create(datatype: str, sample_rate: float, frequency_hz: float | None) -> Metadata:
    capture = {} if frequency_hz is None else {"core:frequency": frequency_hz}
    return {
        "global": {
            "core:datatype": datatype,
            "core:sample_rate": sample_rate,
            "core:recorder": _GENERATOR,
        },
        "captures": [{"core:sample_start": 0, **capture}],
        "annotations": [],
    }


def annotation(start: int, count: int, fields: Mapping[str, Any]) -> Metadata:
    return {
        "core:sample_start": max(start, 0),
        "core:sample_count": count,
        "core:generator": _GENERATOR,
        "core:label": f"user {fields['user']}",
        **{f"mucss:{name}": value for name, value in fields.items()},
    }


def describe(metadata: Metadata, link: Mapping[str, Any], frames: Iterable[Metadata]) -> None:
    """Sets the link's settings, and replaces our own annotations. Those of others stay."""
    extensions = metadata["global"].setdefault("core:extensions", [])
    if isinstance(extensions, list) and EXTENSION not in extensions:
        extensions.append(EXTENSION)
    metadata["global"][_LINK_KEY] = {"version": 1, **link}
    others = [item for item in metadata["annotations"] if item.get("core:generator") != _GENERATOR]
    starts = [item.get("core:sample_start") for item in others]
    if not all(isinstance(start, int) for start in starts):
        raise InputError("an annotation lacks its core:sample_start")
    metadata["annotations"] = sorted([*others, *frames], key=lambda item: item["core:sample_start"])


def sigmf_file_class() -> Any:
    try:
        from sigmf import SigMFFile
    except ImportError:
        raise SetupError("writing SigMF needs the sigmf package: pip install sigmf") from None
    return SigMFFile


def validated_text(metadata: Metadata) -> str:
    recording = sigmf_file_class()(metadata)
    recording.validate()
    return str(recording.dumps())


def save(metadata: Metadata, path: Path) -> None:
    """Keeps every key as it is, valid or not, since the file may be somebody else's."""
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(metadata, indent=4) + "\n", encoding="utf-8")
