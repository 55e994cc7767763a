"""Creates a recording of any kind. A file appears only once it is complete."""

import contextlib
import hashlib
import io
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Samples
from ..errors import InputError
from ..files import check_writable, replacing
from . import sigmf_metadata
from .kinds import PIPE, classify, sigmf_pair
from .sample_formats import SampleFormat

_WAV_SUBTYPES = {"ci16_le": "PCM_16", "cu8": "PCM_U8", "ci32_le": "PCM_32", "cf32_le": "FLOAT"}
_MAX_WAV_BYTES = 2**32 - 2**10


class Writer:
    """Takes samples, and annotations, which only SigMF keeps."""

    def __init__(self, write: Callable[[Samples], object], keeps_annotations: bool = False) -> None:
        self._write, self._keeps_annotations = write, keeps_annotations
        self.position = 0
        self.annotations: list[sigmf_metadata.Metadata] = []

    def write(self, samples: Samples) -> None:
        self._write(samples)
        self.position += len(samples)

    def annotate(self, start: int, count: int, fields: Mapping[str, Any]) -> None:
        if self._keeps_annotations:
            self.annotations.append(sigmf_metadata.annotation(start, count, fields))


@contextlib.contextmanager
def create_recording(
    path: Path,
    sample_format: str | None,
    sample_rate: float,
    link: Mapping[str, Any],
    frequency_hz: float | None = None,
) -> Iterator[Writer]:
    """`-` is standard output. The default format is cf32, and for WAV cs16."""
    kind, name = classify(path, sample_format)
    stored = SampleFormat(name or ("cs16" if kind == "wav" else "cf32"))
    with contextlib.ExitStack() as stack:
        if kind == "raw":
            file = sys.stdout.buffer if path == PIPE else _create(path, stack)
            yield Writer(lambda samples: (file.write(stored.encode(samples)), file.flush()))
        elif kind == "wav":
            yield Writer(_wav_writer(path, stored, sample_rate, stack))
        else:
            metadata = sigmf_metadata.create(stored.datatype, sample_rate, frequency_hz)
            yield from _write_sigmf(path, kind == "archive", stored, metadata, link, stack)


def _create(path: Path, stack: contextlib.ExitStack) -> IO[bytes]:
    return stack.enter_context(stack.enter_context(replacing(path)).open("wb"))


def _wav_writer(
    path: Path, stored: SampleFormat, sample_rate: float, stack: contextlib.ExitStack
) -> Callable[[Samples], None]:
    import soundfile

    if stored.datatype not in _WAV_SUBTYPES:
        raise InputError(f"a WAV file holds cs16, cu8, ci32_le or cf32, not {stored.datatype}")
    if sample_rate != round(sample_rate) or sample_rate >= 2**31 / stored.sample_bytes:
        raise InputError(f"a WAV file cannot hold a sample rate of {sample_rate:.10g}")
    temporary, subtype = stack.enter_context(replacing(path)), _WAV_SUBTYPES[stored.datatype]
    sound = soundfile.SoundFile(temporary, "w", round(sample_rate), 2, subtype, format="WAV")
    stack.enter_context(sound)

    def write(samples: Samples) -> None:
        if (sound.frames + len(samples)) * stored.sample_bytes > _MAX_WAV_BYTES:
            raise InputError(f"{path} would pass the 4 GiB that a WAV file holds; use SigMF")
        sound.write(np.ascontiguousarray(samples).view(np.float32).reshape(-1, 2))

    return write


def _write_sigmf(
    path: Path,
    as_archive: bool,
    stored: SampleFormat,
    metadata: sigmf_metadata.Metadata,
    link: Mapping[str, Any],
    stack: contextlib.ExitStack,
) -> Iterator[Writer]:
    if as_archive and path.suffix.lower() != ".sigmf":
        raise InputError(f"{path}: compressed archives can be read, but not written; use .sigmf")
    check_writable(path)
    sigmf_metadata.sigmf_file_class()  # now, and not after a long capture
    meta_path, data_path = sigmf_pair(path)
    described = _create(path if as_archive else meta_path, stack)
    scratch = tempfile.TemporaryFile
    data = (
        stack.enter_context(scratch(dir=path.parent)) if as_archive else _create(data_path, stack)
    )
    checksum = hashlib.sha512()

    def write(samples: Samples) -> None:
        encoded = stored.encode(samples)
        data.write(encoded)
        checksum.update(encoded)

    writer = Writer(write, keeps_annotations=True)
    yield writer
    metadata["global"]["core:sha512"] = checksum.hexdigest()
    sigmf_metadata.describe(metadata, link, writer.annotations)
    text = sigmf_metadata.validated_text(metadata).encode()
    if not as_archive:
        described.write(text)
        return
    with tarfile.open(fileobj=described, mode="w", format=tarfile.PAX_FORMAT) as archive:
        # The metadata goes first, so that a truncated archive can still be read.
        for member_path, content in [(meta_path, io.BytesIO(text)), (data_path, data)]:
            member = tarfile.TarInfo(f"{path.stem}/{member_path.name}")
            member.size, member.mtime = content.seek(0, io.SEEK_END), int(time.time())
            content.seek(0)
            archive.addfile(member, content)
