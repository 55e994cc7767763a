"""How complex samples are stored as bytes. Formats go by their SigMF names."""

import re
import warnings
from collections.abc import Iterable, Iterator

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
    "sc8": "ci8",
    "cu8": "cu8",
    "cu16": "cu16_le",
    "cs32": "ci32_le",
    # URH counts the bits of both parts together.
    "complex": "cf32_le",
    "complex16s": "ci8",
    "complex16u": "cu8",
    "complex32s": "ci16_le",
    "complex32u": "cu16_le",
}

_DATATYPE = re.compile(r"([cr])(?:([iu]8)(?:_[lb]e)?|(f32|f64|[iu]16|[iu]32)(_[lb]e)?)")


class SampleFormat:
    """Several channels are interleaved, and `sample_bytes` is the size of a sample of them all."""

    def __init__(self, name: object, channels: int = 1) -> None:
        self.channels = channels
        self.datatype = ALIASES.get(str(name).lower(), str(name).lower())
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
        self.sample_bytes = 2 * self._part.itemsize * channels
        #: The distance between two neighbouring values; 0 for floats.
        self.step = 0.0 if kind[0] == "f" else 1 / self._full_scale

    def decode(self, data: bytes | bytearray) -> Samples:
        parts = np.frombuffer(data, self._part)
        if self._part.kind != "f":
            parts = parts.astype(np.result_type(self._part, np.float32))  # which holds it exactly
            parts -= self._zero
            parts *= self.step
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.require(parts, np.float32, "W").view(np.complex64)
        return samples if self.channels == 1 else samples.reshape(-1, self.channels).T.copy()

    def encode(self, samples: Samples) -> bytes:
        parts = np.ascontiguousarray(samples.T, np.complex64).view(np.float32)
        if self._part.kind == "f":
            return parts.astype(self._part).tobytes()
        levels = np.rint(np.nan_to_num(parts.astype(float)).clip(-1, 1) * self._full_scale)
        return (np.minimum(levels, self._full_scale - 1) + self._zero).astype(self._part).tobytes()

    def decode_stream(self, chunks: Iterable[bytes], name: object) -> Iterator[Samples]:
        """Chunks may be cut anywhere. An empty chunk, and only that, gives no samples."""
        return map(self.decode, self.whole_samples(chunks, name))

    def whole_samples(self, chunks: Iterable[bytes], name: object) -> Iterator[bytes]:
        """The same bytes, cut between samples."""
        leftover = b""
        for chunk in chunks:
            data = leftover + chunk
            whole = len(data) - len(data) % self.sample_bytes
            leftover = data[whole:]
            if whole or not chunk:
                yield data[:whole]
        if leftover:
            warnings.warn(f"{name} is truncated: it ends in the middle of a sample", stacklevel=1)


class Packed24(SampleFormat):
    """24-bit integers, which WAV has and SigMF has not. They can only be read."""

    def __init__(self, big_endian: bool) -> None:
        super().__init__("ci32_be" if big_endian else "ci32_le")
        self._high_bytes = slice(0, 3) if big_endian else slice(1, 4)
        self.sample_bytes = 6

    def decode(self, data: bytes | bytearray) -> Samples:
        widened = np.zeros((len(data) // 3, 4), np.uint8)
        widened[:, self._high_bytes] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return super().decode(widened.tobytes())
