"""Reads and writes recordings a piece at a time: SigMF, raw samples, IQ WAV and pipes."""

from .piece import IDLE_S, Piece
from .reading import Recording, open_recording
from .writing import Writer, create_recording

__all__ = ["IDLE_S", "Piece", "Recording", "Writer", "create_recording", "open_recording"]
