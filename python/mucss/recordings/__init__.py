"""Reads and writes recordings a piece at a time: SigMF, raw samples, IQ WAV and pipes."""

from .piece import IDLE_S, Piece, Recording
from .reading import open_recording, open_recordings
from .writer import NullWriter, Writer
from .writing import create_recording

__all__ = [
    "IDLE_S",
    "NullWriter",
    "Piece",
    "Recording",
    "Writer",
    "create_recording",
    "open_recording",
    "open_recordings",
]
