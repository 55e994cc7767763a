"""What a frame's bytes say: a file for each version. lib/packet/coding/ makes symbols of them."""

from .format import MAX_PAYLOAD_BYTES, SEQUENCE_PERIOD, FrameFormat
from .version1 import Version1
from .version2 import MAX_ADDRESS, Version2

#: Every format, by its version.
FORMATS: dict[int, type[FrameFormat]] = {each.version: each for each in (Version1, Version2)}

__all__ = ["FORMATS", "MAX_ADDRESS", "MAX_PAYLOAD_BYTES", "SEQUENCE_PERIOD"]
