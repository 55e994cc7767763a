"""What a format version supplies. The transmitter and the receiver are the same for all."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from ... import _packet
from ...errors import InputError
from ...waveform import ORDERS, ChirpSet, require_chirp_set

MAX_PAYLOAD_BYTES = 255
MAX_PACKET_USERS = 128
SEQUENCE_PERIOD = 2**12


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


class FrameFormat(ABC):
    """A format version, for one chirp set.

    Attributes:
        orders: Of the sets that can carry it.
    """

    version: ClassVar[int]
    orders: ClassVar[tuple[int, ...]] = ORDERS

    def __init__(self, chirps: ChirpSet) -> None:
        if require_chirp_set(chirps).num_users > MAX_PACKET_USERS:
            raise InputError(
                f"packets take sets of up to {MAX_PACKET_USERS} users, not {chirps.num_users}"
            )
        if chirps.order not in self.orders:
            raise InputError(
                f"frame version {self.version} needs a set of order {self.orders[0]}, "
                f"not {chirps.order}"
            )
        self.chirps = chirps

    @abstractmethod
    def coding(self) -> _packet.FrameFormat:
        """What turns a header and a body into symbols, and back."""

    @abstractmethod
    def pack(self, contents: Contents) -> tuple[Header, bytes]:
        """The header, and the body without its CRC."""

    @abstractmethod
    def parse(self, header: Header, body: bytes) -> Contents:
        """The reverse of `pack`."""

    def choose(self, body: bytes) -> tuple[int, int]:
        """A user and a signature for a frame, where the sender may pick them."""
        return 0, 0
