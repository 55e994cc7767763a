"""Tells the kind of a recording by its name."""

from pathlib import Path

from ..errors import InputError
from .sample_formats import ALIASES

PIPE = Path("-")

_SUFFIXES = {
    "sigmf": (".sigmf-meta", ".sigmf-data"),
    "archive": (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"),
    "wav": (".wav", ".wave", ".rf64"),
}


def container(path: Path) -> str:
    """One of sigmf (a pair of files), archive (of SigMF), wav and raw."""
    name = path.name.lower()
    return next((kind for kind, ends in _SUFFIXES.items() if name.endswith(ends)), "raw")


def raw_format(path: Path, default: str | None) -> str:
    """The sample format that a raw file's extension stands for."""
    if found := ALIASES.get(path.suffix[1:].lower(), default):
        return found
    raise InputError(
        f"{path}: the name does not tell the format. Use .cf32, .cs16, .cs8, .cu8, .wav, "
        ".sigmf-meta or .sigmf, or give --format"
    )


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The metadata and the data file, from the name of either."""
    return path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")


def files_of(path: Path) -> list[Path]:
    """The files that a recording of this name is written to."""
    return list(sigmf_pair(path)) if container(path) == "sigmf" else [path]
