"""What every source of samples gives: files, pipes and radios."""

from dataclasses import dataclass

from ..arrays import Samples


@dataclass(frozen=True)
class Piece:
    """The next samples of a stream. One without samples means that the input is idle.

    A source that may wait gives an empty piece at least every `IDLE_S`, so that its reader can
    show what it has, and can stop.

    Attributes:
        lost: How many samples are missing just before these.
        frequency_hz: The stream's centre frequency, if it is known.
    """

    samples: Samples
    lost: int = 0
    frequency_hz: float | None = None


IDLE_S = 0.1
