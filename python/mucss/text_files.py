"""Reads the text files that users write, however their editor or spreadsheet saved them."""

import codecs
import contextlib
import dataclasses
import json
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from . import checks
from .errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Table = TypeVar("Table")

MAX_TYPED_BYTES = 2**22
MAX_WRITTEN_BYTES = 2**28

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKED_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_STRING_OR_NO_BREAK_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u202f]""")


@contextlib.contextmanager
def naming(where: object) -> Iterator[None]:
    """Puts a file's name, or a place in it, before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def read_text(path: Path, max_bytes: int = MAX_TYPED_BYTES) -> str:
    """A file's text, with plain line ends and no byte-order mark."""
    return _read_and_decode(path, max_bytes)[0]


def _read_and_decode(path: Path, max_bytes: int) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes // 2**20} MiB")
    encoding = next((name for marks, name in _MARKED_ENCODINGS if data.startswith(marks)), "utf-8")
    try:
        text, is_guessed = data.decode(encoding), False
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page: a wrong guess harms only names and remarks.
        text, is_guessed = data.decode("cp1252", "replace"), True
    if "\0" in text:
        raise InputError("is not text; save it as UTF-8")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return text, is_guessed


def read_toml(path: Path) -> dict[str, Any]:
    """Also as it is pasted from a web page: with its Markdown fence, or no-break spaces."""
    text, is_guessed = _read_and_decode(path, MAX_TYPED_BYTES)
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^ *```\w* *$", "", text)
    text = _STRING_OR_NO_BREAK_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}") from None
    if is_guessed and not json.dumps(table, ensure_ascii=False, default=str).isascii():
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252; "
            "if its names look wrong, save it as UTF-8",
            stacklevel=2,
        )
    return table


def check_keys(table: Mapping[str, Any], allowed: list[str]) -> None:
    for key in table:
        if key not in allowed:
            hint = checks.suggestion(key, allowed) or f"; the keys are {', '.join(allowed)}"
            raise InputError(f"unknown key {checks.quote(key)}{hint}")


def from_table(kind: type[Table], table: Any) -> Table:
    """A dataclass from a table of its fields, with errors that name the key."""
    if isinstance(table, kind):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"must be a table of keys and values, not {checks.quote(table)}")
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    check_keys(table, [field.name for field in fields])
    for field in fields:
        is_required = field.default is field.default_factory is dataclasses.MISSING
        if is_required and field.name not in table:
            raise InputError(f"the key {field.name!r} is missing")
    return kind(**table)


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None


def read_json(path: Path, kind: str, latest_version: int) -> dict[str, Any]:
    """One of our own files, which name their `format` and its `version`."""
    document = parse_json(read_text(path, MAX_WRITTEN_BYTES))
    check_format(document, kind, latest_version)
    return document


def check_format(document: Any, kind: str, latest_version: int) -> None:
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f"is not a {kind} file")
    check_version(document.get("version"), latest_version)


def check_version(version: Any, latest: int) -> None:
    if isinstance(version, int) and version > latest:
        raise InputError(
            f"has version {version}, which needs a newer gr-mucss; this reads {latest}"
        )
    checks.integer("version", version, 1, latest)
