"""Test frames, and the count of what became of them."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..packet.frame import Frame
from ..packet.frames.version1 import MAX_PAYLOAD_BYTES, SEQUENCE_PERIOD
from ..prbs import prbs_symbols
from .comparison import bit_errors


def prbs_payload(user: int, sequence: int, length: int) -> bytes:
    """A stretch of PRBS-15 that a receiver can work out from a frame's header."""
    # Not from where the user's whitening starts, which would cancel it.
    first_bit = 8 * MAX_PAYLOAD_BYTES * (sequence + 3)
    return np.packbits(prbs_symbols(np.array([user]), first_bit, 8 * length, 1)).tobytes()


@dataclass(frozen=True)
class LinkCounts:
    """What became of one user's test frames, or all users'.

    Attributes:
        good: Frames whose CRC held.
        failed: Frames whose header was read, but whose CRC failed.
        missed: Frames that were sent but never seen.
        errors, bits: In the payloads of the good and the failed frames.
    """

    good: int = 0
    failed: int = 0
    missed: int = 0
    errors: int = 0
    bits: int = 0

    def __add__(self, other: "LinkCounts") -> "LinkCounts":
        return LinkCounts(*(count + vars(other)[name] for name, count in vars(self).items()))

    @property
    def ber(self) -> float:
        """NaN until a bit has been compared."""
        return self.errors / self.bits if self.bits else float("nan")

    @property
    def frame_loss(self) -> float:
        """The fraction of frames that failed or were missed; NaN until one is known of."""
        lost = self.failed + self.missed
        return lost / (lost + self.good) if lost + self.good else float("nan")


class LinkCounter:
    """Counts missed frames by gaps in each user's sequence numbers.

    Frames missed before a user's first or after its last show only if `num_frames`, the number
    that each user sends, is given.
    """

    def __init__(self, users: tuple[int, ...], num_frames: int | None = None) -> None:
        self._counts = dict.fromkeys(users, LinkCounts())
        self._num_frames = num_frames
        #: Each user's most recent frame.
        self.latest: dict[int, Frame] = {}

    def add(self, frame: Frame) -> None:
        if frame.user not in self._counts:
            return
        expected = prbs_payload(frame.user, frame.sequence, len(frame.payload))
        wrong = bit_errors(
            np.frombuffer(frame.payload, np.uint8), np.frombuffer(expected, np.uint8)
        )
        self._counts[frame.user] += LinkCounts(
            good=int(frame.crc_ok),
            failed=int(not frame.crc_ok),
            missed=self._missed_before(frame),
            errors=int(wrong.sum()),
            bits=8 * len(frame.payload),
        )

    def counts(self, user: int | None = None) -> LinkCounts:
        if user is None:
            return sum((self.counts(each) for each in self._counts), LinkCounts())
        counts = self._counts[user]
        if self._num_frames is None:
            return counts
        return dataclasses.replace(
            counts, missed=max(0, self._num_frames - counts.good - counts.failed)
        )

    def _missed_before(self, frame: Frame) -> int:
        previous = self.latest.setdefault(frame.user, frame)
        skipped = (frame.sequence - previous.sequence - 1) % SEQUENCE_PERIOD
        if (
            frame.time_s < previous.time_s
        ):  # a failed frame is reported late, and was counted missed
            return -1 if self._counts[frame.user].missed else 0
        self.latest[frame.user] = frame
        if frame is previous or skipped < SEQUENCE_PERIOD // 2:
            return 0 if frame is previous else skipped
        # So long a jump more likely means that the transmitter restarted. Time tells how many fit.
        return min(skipped, max(0, round((frame.time_s - previous.time_s) / frame.duration_s) - 1))
