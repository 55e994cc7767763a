"""Test frames, and the count of what became of them."""

import bisect
import dataclasses
from dataclasses import dataclass

import numpy as np

from ..packet.frame import Frame
from ..packet.frames import MAX_PAYLOAD_BYTES
from ..prbs import prbs_symbols
from .comparison import bit_errors
from .senders import Sender, missing_between

# How far out of order a sender's frames may come. Failed and overlapped ones are reported late.
_RECENT_FRAMES = 16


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
    """Counts missed frames by gaps in each sender's sequence numbers.

    Frames missed before a sender's first or after its last show only if `num_frames`, the number
    that each user sends, is given.
    """

    def __init__(self, users: tuple[int, ...], num_frames: int | None = None) -> None:
        self._users, self._num_frames = frozenset(users), num_frames
        expected = users if num_frames else ()
        self._counts = {Sender(user): LinkCounts() for user in expected}
        self._recent: dict[Sender, list[Frame]] = {}

    def add(self, frame: Frame) -> None:
        if frame.user not in self._users:
            return
        expected = prbs_payload(frame.user, frame.sequence, len(frame.payload))
        wrong = bit_errors(
            np.frombuffer(frame.payload, np.uint8), np.frombuffer(expected, np.uint8)
        )
        sender = Sender.of(frame)
        self._counts[sender] = self._counts.get(sender, LinkCounts()) + LinkCounts(
            good=int(frame.crc_ok),
            failed=int(not frame.crc_ok),
            missed=self._change_in_missed(sender, frame),
            errors=int(wrong.sum()),
            bits=8 * len(frame.payload),
        )

    def senders(self) -> list[Sender]:
        """Those that have been heard, or are known to have been missed."""
        return sorted(self._counts)

    def latest(self, sender: Sender) -> Frame | None:
        return self._recent[sender][-1] if sender in self._recent else None

    def counts(self, user: int | None = None) -> LinkCounts:
        """Of one user, or of all."""
        if user is None:
            return sum(map(self.counts_of, self._counts), LinkCounts())
        return self.counts_of(Sender(user))

    def counts_of(self, sender: Sender) -> LinkCounts:
        counts = self._counts.get(sender, LinkCounts())
        missed = counts.missed
        if self._num_frames is not None:
            missed = self._num_frames - counts.good - counts.failed
        return dataclasses.replace(counts, missed=max(0, missed))

    def _change_in_missed(self, sender: Sender, frame: Frame) -> int:
        """Negative for a late frame that had been counted as missed."""
        recent = self._recent.setdefault(sender, [])
        place = bisect.bisect(recent, frame.time_s, key=lambda each: each.time_s)
        if place == 0 and len(recent) == _RECENT_FRAMES:
            return -1
        missed_before = _missed_among(recent, place)
        recent.insert(place, frame)
        change = _missed_among(recent, place) - missed_before
        del recent[:-_RECENT_FRAMES]
        return change


def _missed_among(frames: list[Frame], first: int) -> int:
    """Before each of the frames from index `first` on."""
    return sum(
        missing_between(frames[i - 1], frames[i], frames[i - 2] if i > 1 else None)
        for i in range(max(first, 1), len(frames))
    )
