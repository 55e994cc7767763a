"""The blind packet receiver. docs/receiver.md follows a frame through its files."""

from .receiver import Receiver
from .search_range import DEFAULT_MAX_FREQUENCY
from .trace import FrameTrace, PassTrace

__all__ = ["DEFAULT_MAX_FREQUENCY", "FrameTrace", "PassTrace", "Receiver"]
