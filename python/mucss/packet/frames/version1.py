"""The frame format after the preamble. docs/frame-format.md specifies it."""

import binascii
import functools
import math
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers, Symbols
from ...prbs import prbs_symbols
from . import convolutional

VERSION = 1
MAX_PAYLOAD_BYTES = 255
SEQUENCE_PERIOD = 2**12

_HEADER_BYTES, _HEADER_CRC_BYTES, _PAYLOAD_CRC_BYTES = 3, 2, 4
_HEADER_BITS = convolutional.coded_length(_HEADER_BYTES + _HEADER_CRC_BYTES)
_MAX_BITS = _HEADER_BITS + convolutional.coded_length(MAX_PAYLOAD_BYTES + _PAYLOAD_CRC_BYTES) + 8
_INTERLEAVER_COLUMNS = 16


class Header(NamedTuple):
    length: int
    fec: bool
    sequence: int
    version: int = VERSION

    def pack(self) -> bytes:
        word = self.version << 21 | self.fec << 20 | self.sequence << 8 | self.length
        return word.to_bytes(_HEADER_BYTES, "big")


def protect_header(header: Header, user: int) -> bytes:
    crc = binascii.crc_hqx(bytes([user]) + header.pack(), 0xFFFF)
    return header.pack() + crc.to_bytes(_HEADER_CRC_BYTES, "big")


def parse_header(data: bytes, user: int) -> Header | None:
    """None unless these are the bytes of a header from this user, of any version."""
    word = int.from_bytes(data[:_HEADER_BYTES], "big")
    header = Header(word & 0xFF, bool(word >> 20 & 1), word >> 8 & 0xFFF, word >> 21)
    return header if protect_header(header, user) == data else None


class FrameCoder:
    """Turns one user's frames into symbols, and their bits' likelihoods back into frames."""

    def __init__(self, user: int, bits_per_symbol: int) -> None:
        self._user, self._bits_per_symbol = user, bits_per_symbol
        self._whitening = prbs_symbols(np.array([user]), 0, _MAX_BITS, 1)[:, 0]
        self._signs = 1 - 2 * self._whitening.astype(np.float32)
        self.header_symbols = math.ceil(_HEADER_BITS / bits_per_symbol)
        self.max_symbols = self.num_symbols(Header(MAX_PAYLOAD_BYTES, True, 0))
        self.max_bits = self.max_symbols * bits_per_symbol

    def num_symbols(self, header: Header) -> int:
        """Of header and body together."""
        return self.header_symbols + math.ceil(_body_bits(header) / self._bits_per_symbol)

    def encode(self, header: Header, payload: bytes) -> Symbols:
        bits = np.zeros(self.num_symbols(header) * self._bits_per_symbol, np.uint8)
        bits[_places(_HEADER_BITS)] = convolutional.encode(protect_header(header, self._user))
        body = payload + self._crc(header, payload)
        plain = np.unpackbits(np.frombuffer(body, np.uint8))
        bits[self._body_places(header)] = convolutional.encode(body) if header.fec else plain
        whitened = (bits ^ self._whitening[: len(bits)]).reshape(-1, self._bits_per_symbol)
        return np.packbits(whitened, axis=1)[:, 0] >> np.uint8(8 - self._bits_per_symbol)

    def decode_header(self, llrs: NDArray[np.float32]) -> Header | None:
        places = _places(_HEADER_BITS)
        return parse_header(convolutional.decode(llrs[places] * self._signs[places]), self._user)

    def decode_payload(self, header: Header, llrs: NDArray[np.float32]) -> tuple[bytes, bool]:
        """The likeliest payload, and whether its CRC holds."""
        places = self._body_places(header)
        soft = llrs[places] * self._signs[places]
        body = convolutional.decode(soft) if header.fec else np.packbits(soft > 0).tobytes()
        payload = body[: header.length]
        return payload, body[header.length :] == self._crc(header, payload)

    def _crc(self, header: Header, payload: bytes) -> bytes:
        crc = zlib.crc32(bytes([self._user]) + header.pack() + payload)
        return crc.to_bytes(_PAYLOAD_CRC_BYTES, "big")

    def _body_places(self, header: Header) -> Integers:
        return self.header_symbols * self._bits_per_symbol + _places(_body_bits(header))


def _body_bits(header: Header) -> int:
    num_bytes = header.length + _PAYLOAD_CRC_BYTES
    return convolutional.coded_length(num_bytes) if header.fec else 8 * num_bytes


@functools.cache
def _places(count: int) -> Integers:
    """Where each bit is sent: written in rows and read by columns, so that bursts scatter."""
    return np.argsort(np.argsort(np.arange(count) % _INTERLEAVER_COLUMNS, kind="stable"))
