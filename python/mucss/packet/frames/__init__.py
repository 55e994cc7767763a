"""What a frame is on the air: a file for each format version, and the codes."""

from .format import MAX_PAYLOAD_BYTES, SEQUENCE_PERIOD
from .version2 import MAX_ADDRESS

__all__ = ["MAX_ADDRESS", "MAX_PAYLOAD_BYTES", "SEQUENCE_PERIOD"]
