"""Opens a recording of any kind as a series of pieces."""

import contextlib
import hashlib
import lzma
import sys
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import checks
from ..arrays import Samples
from ..errors import InputError
from ..text_files import MAX_WRITTEN_BYTES, naming
from . import sigmf_metadata
from .kinds import PIPE, classify, sigmf_pair
from .piece import Piece
from .sample_formats import PIECE_SAMPLES, SampleFormat

_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)


@dataclass
class Recording:
    """Samples, and what their source says of them; None where it says nothing."""

    pieces: Iterator[Piece]
    sample_rate: float | None = None
    frequency_hz: float | None = None
    #: The link's settings, if one of our commands wrote it.
    link: dict[str, Any] = field(default_factory=dict)


@contextlib.contextmanager
def open_recording(path: Path, sample_format: str | None = None) -> Iterator[Recording]:
    """`-` is standard input. `sample_format` is for raw samples whose name does not give it."""
    if not path.exists() and Path(f"{path}.sigmf-meta").exists():
        path = Path(f"{path}.sigmf-meta")
    kind, sample_format = classify(path, sample_format)
    with contextlib.ExitStack() as stack:
        if kind == "raw":
            file = sys.stdin.buffer if path == PIPE else stack.enter_context(path.open("rb"))
            yield Recording(map(Piece, SampleFormat(sample_format).pieces(file, path)))
            return
        opener = {"wav": _open_wav, "sigmf": _open_pair, "archive": _open_archive}[kind]
        with naming(sigmf_pair(path)[0] if kind == "sigmf" else path):
            recording = opener(path, stack)
        yield recording


def _open_wav(path: Path, stack: contextlib.ExitStack) -> Recording:
    import soundfile

    file = stack.enter_context(path.open("rb"))
    head = file.read(8)
    file.seek(0)
    try:
        sound = stack.enter_context(soundfile.SoundFile(file))
    except RuntimeError as error:
        raise InputError(f"is not a WAV file: {str(error).rpartition(': ')[2]}") from None
    if sound.channels != 2:
        kind = "real-valued" if sound.channels == 1 else f"of {sound.channels} channels"
        raise InputError(f"is {kind}, but IQ samples need two channels")
    declared = int.from_bytes(head[4:], "little") + 8
    if head.startswith(b"RIFF") and path.stat().st_size < declared < 2**32:
        warnings.warn(f"{path} is truncated: its header declares {declared} bytes", stacklevel=1)

    def pieces() -> Iterator[Samples]:
        while len(piece := sound.read(PIECE_SAMPLES, "float32")):
            yield piece.view(np.complex64)[:, 0]

    return Recording(map(Piece, pieces()), float(sound.samplerate))


def _open_pair(path: Path, stack: contextlib.ExitStack) -> Recording:
    meta_path, data_path = sigmf_pair(path)
    metadata = sigmf_metadata.load(meta_path)
    sample_format = _sample_format(metadata)
    if dataset := metadata["global"].get("core:dataset"):
        data_path = meta_path.parent / Path(str(dataset)).name
    data = stack.enter_context(data_path.open("rb"))
    return _from_sigmf(metadata, sample_format, data, data_path, data_path.stat().st_size)


def _open_archive(path: Path, stack: contextlib.ExitStack) -> Recording:
    """Streams the data out of the archive, where the sigmf package would load or map all of it."""
    chosen: dict[str, Any] = {}
    members: list[tuple[str, int, Any]]
    try:
        if path.suffix.lower() == ".zip":
            zipped = stack.enter_context(zipfile.ZipFile(path))
            members = [(i.filename, i.file_size, i) for i in zipped.infolist()]
            open_member: Any = zipped.open
        else:
            tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
            members, open_member = list(_tar_members(tar)), tar.extractfile
        for suffix in (".sigmf-meta", ".sigmf-data"):
            found = [m for m in members if m[0].endswith(suffix) and "/._" not in f"/{m[0]}"]
            if len(found) != 1:
                raise InputError(
                    f"must hold one {suffix} file, but holds {len(found)} that can be read"
                )
            chosen[suffix] = found[0]
        text = open_member(chosen[".sigmf-meta"][2]).read(MAX_WRITTEN_BYTES)
        _, size, member = chosen[".sigmf-data"]
        data = _EndsAtDamage(open_member(member))
    except _ARCHIVE_ERRORS as error:
        raise InputError(f"is not a readable archive: {str(error).splitlines()[0]}") from None
    metadata = sigmf_metadata.parse(text.decode("utf-8-sig", "replace"))
    return _from_sigmf(metadata, _sample_format(metadata), data, path, size)  # type: ignore[arg-type]


def _tar_members(tar: tarfile.TarFile) -> Iterator[tuple[str, int, tarfile.TarInfo]]:
    with contextlib.suppress(*_ARCHIVE_ERRORS):  # those before a truncation can still be read
        for member in tar:
            if member.isfile():
                yield member.name, member.size, member


class _EndsAtDamage:
    """A member of an archive that ends, rather than fails, where the archive is cut off."""

    def __init__(self, member: IO[bytes]) -> None:
        self._member = member

    def read(self, size: int) -> bytes:
        try:
            return self._member.read(min(size, 2**14))
        except _ARCHIVE_ERRORS:
            return b""


def _sample_format(metadata: sigmf_metadata.Metadata) -> SampleFormat:
    sample_format = SampleFormat(metadata["global"]["core:datatype"])
    channels = metadata["global"].get("core:num_channels", 1)
    if checks.integer("core:num_channels", channels, 1, 2**31) != 1:
        raise InputError(f"has {channels} channels; split off the one to receive")
    return sample_format


def _from_sigmf(
    metadata: sigmf_metadata.Metadata,
    sample_format: SampleFormat,
    data: IO[bytes],
    name: Path,
    size: int,
) -> Recording:
    settings, captures = metadata["global"], metadata["captures"] or [{}]
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise InputError("has headers between its captures, which are not supported")
    header = checks.integer("core:header_bytes", captures[0].get("core:header_bytes", 0), 0, size)
    trailer = settings.get("core:trailing_bytes", 0)
    size -= header + checks.integer("core:trailing_bytes", trailer, 0, size - header)
    checked = _Checksummed(data, name, settings.get("core:sha512"))
    while header and (skipped := checked.read(min(header, 2**20))):
        header -= len(skipped)

    def pieces() -> Iterator[Samples]:
        yield from sample_format.pieces(checked, name, size)  # type: ignore[arg-type]
        checked.verify()

    rate, frequency = settings.get("core:sample_rate"), captures[0].get("core:frequency")
    return Recording(
        map(Piece, pieces()),
        None if rate is None else checks.real("core:sample_rate", rate, 1e-3, 1e12),
        None if frequency is None else checks.real("core:frequency", frequency, -1e15, 1e15),
        sigmf_metadata.link_settings(metadata),
    )


class _Checksummed:
    """Hashes a file as it is read, which finds a truncation without a pass of its own."""

    def __init__(self, file: IO[bytes], name: Path, sha512: object) -> None:
        self._file, self._name, self._expected = file, name, sha512
        self._hash = hashlib.sha512()

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        if self._expected:
            self._hash.update(data)
        return data

    def verify(self) -> None:
        while self.read(2**20):
            pass
        if self._expected and self._hash.hexdigest() != str(self._expected).lower():
            message = f"{self._name} is truncated or altered: its core:sha512 does not match"
            warnings.warn(message, stacklevel=1)
