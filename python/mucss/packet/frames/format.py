"""What a format version supplies. The transmitter and the receiver's loop are the same for all.

A frame is a row of bits, those of its preamble and pilots included. Each symbol takes a few, which
choose its sub-band and perhaps a sign, and is then turned by a phasor that the format gives.
"""

import itertools
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._packet import TAIL_BITS, Field, Reading
from ...arrays import Samples, Symbols
from ...errors import InputError
from ...waveform import ChirpSet, require_chirp_set

MAX_PAYLOAD_BYTES = 255
MAX_PACKET_USERS = 128
SEQUENCE_PERIOD = 2**12
CRC_BYTES = 4

#: Log-likelihood ratios of bits; positive means 1.
Llrs: TypeAlias = NDArray[np.float32]
#: The ratio of a bit that is known.
CERTAIN = 1e4
_AS_CERTAIN = np.array([-CERTAIN, CERTAIN], np.float32)


class Header(NamedTuple):
    """What a receiver must know before it can decode the body.

    Attributes:
        length: Of the payload, in bytes.
        sequence: Version 1 only; version 2 has it in the body.
        is_continuation: Version 2 only: whether the body gives an offset in its message.
    """

    version: int
    length: int
    fec: bool = True
    sequence: int = 0
    is_continuation: bool = False


class Contents(NamedTuple):
    """What a frame says. `Frame` describes the fields."""

    version: int
    payload: bytes
    sequence: int
    fec: bool = True
    address: int | None = None
    offset_bytes: int | None = None
    is_last: bool | None = None


class Preambles(NamedTuple):
    """Preambles that are searched for together; see include/gnuradio/mucss/packet/coding/preambles.h.

    Attributes:
        words: By preamble and symbol, the phasors; 0 for a symbol in another sub-band.
        users, signatures: Of each preamble, for `FrameFormat.coder`.
    """

    slope: float
    head_length: int
    sub_band: int
    words: Samples
    users: list[int]
    signatures: list[int]


class FrameCoder(Protocol):
    """The frames that begin with one preamble. Lengths are in symbols, from the frame's first.

    Attributes:
        anchor: The sub-band of the preamble.
        shared_length: Of the part of the preamble that other senders' have too, but for a tone.
        header_end: Where the header's last symbol ends.
    """

    version: int
    user: int
    signature: int
    has_signs: bool
    bits_per_symbol: int
    anchor: int
    preamble_length: int
    shared_length: int
    header_end: int
    max_length: int

    def length(self, header: Header) -> int: ...

    def phasors(self, length: int) -> Samples: ...

    def priors(self, header: Header | None) -> Llrs:
        """For the longest frame: ±CERTAIN for bits known before the body, and 0 for the rest."""

    def encode(self, contents: Contents) -> Symbols:
        """The frame's row of bits."""

    def bits(self, header: Header, body: bytes) -> Symbols:
        """The same, for a body as it was received."""

    def read_header(self, llrs: Llrs) -> tuple[Header | None, bool]:
        """The header, if one is likely enough, and whether it is beyond doubt."""

    def body(self, header: Header) -> Field: ...

    def body_is_good(self, header: Header, data: bytes) -> bool: ...

    def parse_body(self, header: Header, data: bytes) -> Contents: ...


class FrameFormat(Protocol):
    """A format version, for one chirp set."""

    def preambles(self, users: Sequence[int]) -> list[Preambles]: ...

    def coder(self, user: int, signature: int) -> FrameCoder: ...


def check_packet_set(chirps: ChirpSet) -> ChirpSet:
    if require_chirp_set(chirps).num_users > MAX_PACKET_USERS:
        raise InputError(
            f"packets take sets of up to {MAX_PACKET_USERS} users, not {chirps.num_users}"
        )
    return chirps


def coded_length(num_bytes: int) -> int:
    """In bits, by the convolutional code."""
    return 2 * (8 * num_bytes + TAIL_BITS)


def likeliest(reading: Reading, count: int) -> Iterator[bytes]:
    """Up to `count` of a field's values, the likeliest first."""
    return itertools.islice(iter(reading.next, None), count)


def crc32(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_BYTES, "big")


def as_certain(bits: Symbols) -> Llrs:
    return _AS_CERTAIN.take(bits)


def sweep(slope: float, length: int) -> NDArray[np.complex128]:
    """A chirp from symbol to symbol: a Zadoff-Chu sequence, if 1/slope is an odd whole number."""
    n = np.arange(length)
    return np.exp(1j * math.pi * slope * n * (n + 1))
