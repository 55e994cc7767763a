"""Writes SigMF: a pair of files, or an archive."""

import hashlib
import io
import tarfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, Protocol

from ..arrays import Samples
from ..timestamps import format_datetime
from . import sigmf_metadata
from .kinds import sigmf_pair
from .sample_formats import SampleFormat
from .sigmf_metadata import Metadata
from .writer import Opener, Writer

# Rewriting the metadata takes longer as it grows. This is the most of the time that it may take.
_CHECKPOINT_SHARE = 0.02
# In a growing archive, the room for captures and annotations ahead of the samples.
_SPARE_METADATA_BYTES = 2**18


class Store(Protocol):
    """Where the two parts of a recording go."""

    def append(self, data: bytes) -> None: ...

    def describe(self, metadata: Metadata, is_final: bool) -> None: ...


class SigmfWriter(Writer):
    """A gap, a new frequency or a time starts a capture; `core:global_index` tells the gap."""

    def __init__(self, store: Store, sample_format: SampleFormat, metadata: Metadata) -> None:
        super().__init__(self._append)
        self._store, self._format, self._metadata = store, sample_format, metadata
        self._frames = sigmf_metadata.FrameAnnotations()
        self._checksum = hashlib.sha512()
        self._lost, self._frequency_hz = 0, metadata["captures"][0].get("core:frequency")
        self._has_changed, self._next_checkpoint = False, 0.0

    def skip(self, lost: int) -> None:
        self._lost += lost
        self._start_capture()

    def retune(self, frequency_hz: float) -> None:
        self._frequency_hz = frequency_hz
        self._start_capture()

    def set_time(self, time_ns: int) -> None:
        self._start_capture()
        self._metadata["captures"][-1]["core:datetime"] = format_datetime(time_ns)

    def annotate(self, start: int, count: int, fields: Mapping[str, Any]) -> None:
        self._frames.add(start, count, fields)
        self._has_changed = True

    def checkpoint(self) -> None:
        if self._has_changed and self.position and time.monotonic() >= self._next_checkpoint:
            began = time.monotonic()
            self._describe(is_final=False)
            self._next_checkpoint = began + (time.monotonic() - began) / _CHECKPOINT_SHARE

    def finish(self) -> None:
        self._metadata["global"]["core:sha512"] = self._checksum.hexdigest()
        self._describe(is_final=True)

    def _append(self, samples: Samples) -> None:
        if self.position == 0:
            self._describe(is_final=False)
        encoded = self._format.encode(samples)
        self._store.append(encoded)
        self._checksum.update(encoded)

    def _start_capture(self) -> None:
        captures = self._metadata["captures"]
        if captures[-1]["core:sample_start"] == self.position:
            captures.pop()
        captures.append(sigmf_metadata.capture(self.position, self._lost, self._frequency_hz))
        self._has_changed = True

    def _describe(self, is_final: bool) -> None:
        self._has_changed = False
        annotations = self._frames.within(self.position)
        self._store.describe({**self._metadata, "annotations": annotations}, is_final)


class Pair:
    """A data file and a metadata file, which is written once, at the end."""

    def __init__(self, meta: Opener, data: Opener) -> None:
        self._meta, self._data = meta, data

    def append(self, data: bytes) -> None:
        self._data().write(data)

    def describe(self, metadata: Metadata, is_final: bool) -> None:
        if is_final:
            self._meta().write(sigmf_metadata.encode(metadata))


class GrowingPair:
    """The metadata file is replaced as a whole, so it is valid at any time."""

    def __init__(self, meta_path: Path, data: Opener) -> None:
        self._meta_path, self._data = meta_path, data

    def append(self, data: bytes) -> None:
        self._data().write(data)
        self._data().flush()

    def describe(self, metadata: Metadata, is_final: bool) -> None:
        sigmf_metadata.save(metadata, self._meta_path, sync=is_final)


class PackedArchive:
    """A tar file, packed at the end. The metadata is first, so a truncated copy can be read."""

    def __init__(self, path: Path, file: Opener, scratch: IO[bytes]) -> None:
        self._path, self._file, self._scratch = path, file, scratch

    def append(self, data: bytes) -> None:
        self._scratch.write(data)

    def describe(self, metadata: Metadata, is_final: bool) -> None:
        if not is_final:
            return
        contents = io.BytesIO(sigmf_metadata.encode(metadata)), self._scratch
        with tarfile.open(fileobj=self._file(), mode="w", format=tarfile.PAX_FORMAT) as archive:
            for name, content in zip(_member_names(self._path), contents, strict=True):
                member = _member(name, content.seek(0, io.SEEK_END))
                content.seek(0)
                archive.addfile(member, content)


class GrowingArchive:
    """A tar file that is whole after each write, and needs no packing at the end.

    The metadata comes first, padded with spaces so that it can be rewritten in place. If it
    outgrows that room, it does without its annotations until the end, and then moves behind the
    samples.
    """

    def __init__(self, path: Path, file: Opener) -> None:
        self._file = file
        self._meta_name, self._data_name = _member_names(path)
        self._room = self._data_bytes = 0

    def append(self, data: bytes) -> None:
        self._put(self._data_end, data + _padding(self._data_bytes + len(data)) + _END_OF_ARCHIVE)
        self._data_bytes += len(data)
        self._put(self._meta_end, _header(self._data_name, self._data_bytes))

    def describe(self, metadata: Metadata, is_final: bool) -> None:
        text = sigmf_metadata.encode(metadata)
        self._room = self._room or len(text + _padding(len(text))) + _SPARE_METADATA_BYTES
        if len(text) > self._room and not is_final:
            text = sigmf_metadata.encode({**metadata, "annotations": []})
        if len(text) <= self._room:
            self._put(0, _header(self._meta_name, self._room) + text.ljust(self._room))
        elif is_final:
            member = _header(self._meta_name, len(text)) + text + _padding(len(text))
            self._put(self._data_end + len(_padding(self._data_bytes)), member + _END_OF_ARCHIVE)
            self._put(0, _comment(self._meta_end))

    @property
    def _meta_end(self) -> int:
        return len(_header(self._meta_name, 0)) + self._room

    @property
    def _data_end(self) -> int:
        return self._meta_end + len(_header(self._data_name, 0)) + self._data_bytes

    def _put(self, position: int, data: bytes) -> None:
        file = self._file()
        file.seek(position)
        file.write(data)
        file.flush()


_END_OF_ARCHIVE = bytes(2 * tarfile.BLOCKSIZE)


def _member_names(path: Path) -> list[str]:
    return [f"{path.stem}/{each.name}" for each in sigmf_pair(path)]


def _member(name: str, size: int) -> tarfile.TarInfo:
    member = tarfile.TarInfo(name)
    member.size, member.mtime = size, int(time.time())
    return member


def _header(name: str, size: int) -> bytes:
    """A tar member's header, of fixed length: a pax record states `size`, always in 20 digits."""
    member = _member(name, size)
    member.pax_headers = {"size": f"{size:020d}"}
    return member.tobuf(tarfile.PAX_FORMAT)


def _padding(size: int) -> bytes:
    return bytes(-size % tarfile.BLOCKSIZE)


def _comment(size: int) -> bytes:
    """So many bytes that every reader of tar passes over: a global pax header with a comment."""
    text = " " * (size - tarfile.BLOCKSIZE - 100)  # the record's framing and padding fill the rest
    return tarfile.TarInfo.create_pax_global_header({"comment": text})
