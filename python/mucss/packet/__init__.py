"""Frames: their format, their transmitter, and the receiver that finds them unaided."""

from .frame import Frame
from .receiver import FrameTrace, PassTrace, Receiver
from .transmitter import Transmitter

__all__ = ["Frame", "FrameTrace", "PassTrace", "Receiver", "Transmitter"]
