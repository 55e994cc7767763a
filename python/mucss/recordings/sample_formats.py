"""How complex samples are stored as bytes. Formats go by their SigMF names."""

import re
import warnings
from collections.abc import Iterator
from typing import IO

import numpy as np

from .. import checks
from ..arrays import Samples
from ..errors import InputError

#: The usual names of raw formats, which are also their files' extensions.
ALIASES = {
    "cf32": "cf32_le",
    "fc32": "cf32_le",
    "cfile": "cf32_le",
    "cf64": "cf64_le",
    "cs16": "ci16_le",
    "sc16": "ci16_le",
    "ci16": "ci16_le",
    "cs8": "ci8",
    "ci8": "ci8",
    "cu8": "cu8",
}
PIECE_SAMPLES = 2**16

_DATATYPE = re.compile(r"([cr])(?:([iu]8)(?:_[lb]e)?|(f32|f64|[iu]16|[iu]32)(_[lb]e)?)")


class SampleFormat:
    def __init__(self, name: object) -> None:
        self.datatype = ALIASES.get(str(name), str(name))
        match = _DATATYPE.fullmatch(self.datatype)
        if not match:
            raise InputError(
                "the sample format must be cf32, cs16, cs8, cu8 or a complex SigMF datatype, "
                f"not {checks.quote(name)}"
            )
        if match[1] == "r":
            raise InputError(f"the samples are real-valued ({name}), but IQ samples are needed")
        kind = match[2] or match[3]
        self._part = np.dtype(f"{'>' if match[4] == '_be' else '<'}{kind[0]}{int(kind[1:]) // 8}")
        self._full_scale = 1.0 if kind[0] == "f" else 2.0 ** (int(kind[1:]) - 1)
        self._zero = self._full_scale if kind[0] == "u" else 0.0
        self.sample_bytes = 2 * self._part.itemsize

    def decode(self, data: bytes) -> Samples:
        parts = np.frombuffer(data, self._part)
        if self._part.kind != "f":
            parts = (parts - np.float64(self._zero)) / self._full_scale
        with np.errstate(over="ignore", invalid="ignore"):
            return parts.astype(np.float32).view(np.complex64)

    def encode(self, samples: Samples) -> bytes:
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self._part.kind == "f":
            return parts.astype(self._part).tobytes()
        levels = np.rint(np.nan_to_num(parts.astype(float)).clip(-1, 1) * self._full_scale)
        return (np.minimum(levels, self._full_scale - 1) + self._zero).astype(self._part).tobytes()

    def pieces(self, file: IO[bytes], name: object, size: int | None = None) -> Iterator[Samples]:
        """The samples of a file, or of its next `size` bytes, as soon as they arrive."""
        read = getattr(file, "read1", file.read)
        leftover, remaining = b"", 2**62 if size is None else size
        while data := read(min(PIECE_SAMPLES * self.sample_bytes, remaining)):
            remaining -= len(data)
            data = leftover + data
            whole = len(data) - len(data) % self.sample_bytes
            leftover = data[whole:]
            yield self.decode(data[:whole])
        if leftover or (size is not None and remaining):
            where = "in the middle of a sample" if leftover else f"{remaining} bytes early"
            warnings.warn(f"{name} is truncated: it ends {where}", stacklevel=1)
