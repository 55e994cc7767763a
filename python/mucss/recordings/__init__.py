"""Reads and writes recordings a piece at a time: SigMF, raw samples, IQ WAV and pipes."""

from .reading import Recording, open_recording
from .writing import Writer, create_recording

__all__ = ["Recording", "Writer", "create_recording", "open_recording"]
