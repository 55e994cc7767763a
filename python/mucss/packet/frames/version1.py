"""Frame format version 1: an assigned chirp for each sender. docs/frame-format.md specifies it."""

from ... import _packet
from .format import Contents, FrameFormat, Header


class Version1(FrameFormat):
    version = 1

    def coding(self) -> _packet.FrameFormat:
        return _packet.version1(self.chirps.num_users, self.chirps.order)

    def pack(self, contents: Contents) -> tuple[Header, bytes]:
        header = Header(contents.version, len(contents.payload), contents.fec, contents.sequence)
        return header, contents.payload

    def parse(self, header: Header, body: bytes) -> Contents:
        return Contents(header.version, body, header.sequence, header.fec)
