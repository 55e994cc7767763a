"""Tells which of the frames that were sent have come, and what else a receiver claimed."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ..packet import Frame


@dataclass(eq=False)
class SentFrame:
    """Version 1 names its sender by `user`, and has no `address`; version 2 by `address`."""

    user: int | None
    address: int | None
    payload: bytes
    time_s: float
    is_delivered: bool = False


class DeliveryChecker:
    """Marks sent frames as delivered.

    Attributes:
        false_frames: Passed their check, but nobody sent that payload under that name.
        repeated_frames: Were given again.
        bad_crcs: Were given, but marked as damaged.
    """

    def __init__(self) -> None:
        self._sent: dict[object, list[SentFrame]] = defaultdict(list)
        self.false_frames = self.repeated_frames = self.bad_crcs = 0

    def expect(self, frame: SentFrame) -> None:
        self._sent[_identity(frame.user, frame.address, frame.payload)].append(frame)

    def receive(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            if frame.crc_ok:
                self._credit(frame)
            else:
                self.bad_crcs += 1

    def _credit(self, frame: Frame) -> None:
        alike = self._sent.get(_identity(frame.user, frame.address, frame.payload))
        if not alike:
            self.false_frames += 1
            return
        # Short payloads recur, so the time decides among them.
        sent = min(alike, key=lambda each: abs(each.time_s - frame.time_s))
        self.repeated_frames += sent.is_delivered
        sent.is_delivered = True


def _identity(user: int | None, address: int | None, payload: bytes) -> object:
    return user if address is None else None, address, payload
