"""Tells the kind of a recording by its name, or by the format that the user gave."""

from pathlib import Path

from ..errors import InputError
from .sample_formats import ALIASES

PIPE = Path("-")

_SIGMF_PAIR = (".sigmf-meta", ".sigmf-data")
_SIGMF_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def classify(path: Path, sample_format: str | None) -> tuple[str, str | None]:
    """The container (raw, wav, sigmf or archive), and the sample format if that is settled."""
    name = path.name.lower()
    if name.endswith(_SIGMF_PAIR):
        return "sigmf", sample_format
    if name.endswith(_SIGMF_ARCHIVES):
        return "archive", sample_format
    if name.endswith(".wav"):
        return "wav", sample_format
    extension = path.suffix[1:].lower()
    if sample_format or extension in ALIASES or path == PIPE:
        return "raw", sample_format or extension or "cf32"
    raise InputError(
        f"{path}: the name does not tell the format. Use .cf32, .cs16, .cs8, .cu8, .wav, "
        ".sigmf-meta or .sigmf, or give --format"
    )


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The metadata and the data file, from the name of either."""
    return path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
