"""Who sent a frame, and which of a sender's frames are missing."""

from dataclasses import dataclass

from ..packet.frame import Frame
from ..packet.frames import SEQUENCE_PERIOD

# A sender this close to the last sequence number is taken to have wrapped, not restarted.
_NEAR_WRAP_FRAMES = 16
# How closely the time must match the sender's pace, for a longer gap to count as a wrap.
_PACE_TOLERANCE = 0.1
# That a longer outage ends just at frame 0 is less likely than a restart, whatever the time.
_LONGEST_OUTAGE_BEFORE_0 = 256


@dataclass(frozen=True, order=True)
class Sender:
    """What has sequence numbers, statistics and an output file of its own."""

    user: int

    @classmethod
    def of(cls, frame: Frame) -> "Sender":
        return cls(frame.user)

    def __str__(self) -> str:
        return f"user {self.user}"

    def fields(self) -> dict[str, int]:
        """Its keys in JSON."""
        return {"user": self.user}

    @property
    def label(self) -> str:
        """For a table's cell or a file's name."""
        return str(self.user)


def missing_between(previous: Frame, frame: Frame, before: Frame | None = None) -> int:
    """How many of a sender's frames are missing just before `frame`.

    Numbers that go back have either wrapped, or started again from 0 because the sender was
    restarted. A restart loses nothing, unless the first frames after it are missing.

    Args:
        previous: The last one seen before `frame`.
        before: The one before that, if any. It gives the sender's pace.
    """
    skipped = (frame.sequence - previous.sequence - 1) % SEQUENCE_PERIOD
    elapsed_s = frame.time_s - previous.time_s
    has_advanced = frame.sequence > previous.sequence
    if skipped <= _NEAR_WRAP_FRAMES or (has_advanced and skipped < SEQUENCE_PERIOD // 2):
        return skipped
    steps = (previous.sequence - before.sequence) % SEQUENCE_PERIOD if before else 0
    period_s = (
        (previous.time_s - before.time_s) / steps if before and steps else previous.duration_s
    )
    keeps_pace = abs(elapsed_s - (skipped + 1) * period_s) <= _PACE_TOLERANCE * elapsed_s
    if keeps_pace and (frame.sequence > 0 or skipped <= _LONGEST_OUTAGE_BEFORE_0):
        return skipped
    shortest_s = min(previous.duration_s, frame.duration_s)
    would_fit = round((elapsed_s - previous.duration_s) / shortest_s) if shortest_s > 0 else 0
    return max(0, min(skipped if has_advanced else frame.sequence, would_fit))
