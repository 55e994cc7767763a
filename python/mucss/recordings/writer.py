"""Writers of the recordings that hold only samples: raw files, pipes and WAV."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Samples
from ..errors import InputError
from . import wav
from .sample_formats import SampleFormat

#: A longer gap is not filled with zeros, which could fill the disk.
MAX_FILLED_SAMPLES = 2**28

_SILENCE = np.zeros(2**16, np.complex64)


class Writer:
    """Takes samples, and what there is to say of them, of which only SigMF keeps all.

    Attributes:
        position: How many samples of each antenna have been written.
    """

    def __init__(self, write: Callable[[Samples], object]) -> None:
        self._write = write
        self.position = 0

    def write(self, samples: Samples) -> None:
        if samples.size:
            self._write(samples)
            self.position += samples.shape[-1]

    def write_silence(self, count: int) -> None:
        for remaining in range(count, 0, -len(_SILENCE)):
            self.write(_SILENCE[:remaining])

    def skip(self, lost: int) -> None:
        """Marks a gap. Formats without marks get zeros, so that what follows keeps its time."""
        if lost <= MAX_FILLED_SAMPLES:
            self.write_silence(lost)
        else:
            message = f"a gap of {lost} samples is left out of the recording; SigMF would mark it"
            warnings.warn(message, stacklevel=1)

    def retune(self, frequency_hz: float) -> None:
        warnings.warn("the recording cannot mark a change of frequency; SigMF would", stacklevel=1)

    def set_time(self, time_ns: int) -> None:
        """Marks the next sample's absolute time. Call it after any `skip` or `retune`."""
        warnings.warn("the recording cannot keep the absolute time; SigMF would", stacklevel=1)

    def annotate(self, start: int, count: int, fields: Mapping[str, Any]) -> None:
        """Marks a frame."""

    def checkpoint(self) -> None:
        """Brings a growing recording's description up to date, if that is due."""

    def finish(self) -> None:
        """Completes the recording."""


class NullWriter(Writer):
    """Keeps nothing."""

    def __init__(self) -> None:
        super().__init__(lambda samples: None)

    def skip(self, lost: int) -> None:
        pass

    def retune(self, frequency_hz: float) -> None:
        pass

    def set_time(self, time_ns: int) -> None:
        pass


class SplitWriter(Writer):
    """Gives each antenna's samples to a writer of its own."""

    def __init__(self, writers: Sequence[Writer], finish: Callable[[], None]) -> None:
        super().__init__(self._append)
        self._writers, self._finish = writers, finish

    def _append(self, samples: Samples) -> None:
        for writer, own in zip(self._writers, np.atleast_2d(samples), strict=True):
            writer.write(own)

    def skip(self, lost: int) -> None:
        for writer in self._writers:
            writer.skip(lost)

    def retune(self, frequency_hz: float) -> None:
        for writer in self._writers:
            writer.retune(frequency_hz)

    def set_time(self, time_ns: int) -> None:
        for writer in self._writers:
            writer.set_time(time_ns)

    def annotate(self, start: int, count: int, fields: Mapping[str, Any]) -> None:
        for writer in self._writers:
            writer.annotate(start, count, fields)

    def checkpoint(self) -> None:
        for writer in self._writers:
            writer.checkpoint()

    def finish(self) -> None:
        self._finish()


#: Gives the file to write to. It is opened at the first call, so that an old one lasts till then.
Opener = Callable[[], IO[bytes]]


class RawWriter(Writer):
    def __init__(self, file: Opener, sample_format: SampleFormat) -> None:
        super().__init__(self._append)
        self._file, self._format = file, sample_format

    def _append(self, samples: Samples) -> None:
        self._file().write(self._format.encode(samples))
        self._file().flush()


class WavWriter(Writer):
    """Corrects the header after each write, so that the file is whole at any time."""

    def __init__(
        self, file: Opener, name: Path, sample_format: SampleFormat, sample_rate: float
    ) -> None:
        super().__init__(self._append)
        self._file, self._name, self._format, self._rate = file, name, sample_format, sample_rate
        self._empty_header = wav.header_for(sample_format, sample_rate, 0)

    def _append(self, samples: Samples) -> None:
        data_bytes = (self.position + len(samples)) * self._format.sample_bytes
        if data_bytes > wav.MAX_DATA_BYTES:
            raise InputError(f"{self._name} would pass the 4 GiB that a WAV file holds; use SigMF")
        file = self._file()
        if self.position == 0:
            file.write(self._empty_header)
        file.write(self._format.encode(samples))
        if file.seekable():
            file.seek(0)
            file.write(wav.header_for(self._format, self._rate, data_bytes))
            file.seek(len(self._empty_header) + data_bytes)
        file.flush()
