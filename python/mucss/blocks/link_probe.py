"""The probe of a packet link."""

from typing import Any

import pmt

from .. import checks
from ..errors import InputError
from ..measurement.frame_counter import LinkCounter, LinkCounts
from ..waveform import ChirpSet, Users, check_user, require_chirp_set
from . import pdus
from .base import Block

_PDUS, _REPORT = pmt.intern("pdus"), pmt.intern("report")


class link_probe(Block):
    """Counts good, failed and missed test frames, and their bit errors.

    Connect both of `packet_receiver`'s ports to `pdus`, and give the transmitters `prbs_bytes`.
    After each frame, its user's counts go to the port `report`.

    Args:
        chirps: Gives the users.
        active: Whom to count: "all", a count for that many evenly spaced, or their indices.
        num_frames: How many frames each sends. Without it, only those missed between two that
            arrive can be counted.
    """

    def __init__(
        self, chirps: ChirpSet, active: Users = "all", num_frames: int | None = None
    ) -> None:
        users = require_chirp_set(chirps).active_users(active)
        num_frames = checks.optional_integer("num_frames", num_frames, 1, 2**62)
        super().__init__([], [], required_outputs=0)
        self._chirps, self._users, self._num_frames = chirps, users, num_frames
        self.reset()
        self.message_port_register_in(_PDUS)
        self.message_port_register_out(_REPORT)
        self.set_msg_handler(_PDUS, self._count)

    def counts(self, user: int | None = None) -> LinkCounts:
        """Of one user, or of all: `good`, `failed`, `missed`, `errors` and `bits`."""
        if user is not None:
            check_user(self._chirps, user, among=self._users)
        with self._lock:
            return self._counter.counts(user)

    def ber(self, user: int | None = None) -> float:
        """In the frames that were seen; NaN until there is one."""
        return self.counts(user).ber

    def frame_loss(self, user: int | None = None) -> float:
        """The fraction of frames that failed or were missed."""
        return self.counts(user).frame_loss

    def reset(self) -> None:
        with self._lock:
            self._counter = LinkCounter(self._users, self._num_frames)

    def stop(self) -> bool:
        for pdu in self._waiting_messages(_PDUS):
            self._count(pdu)
        return super().stop()

    def _count(self, pdu: Any) -> None:
        try:
            frame = pdus.to_frame(pdu)
        except InputError as error:
            self._tell(f"{error}; it is skipped")
            return
        if frame.user in self._users:
            with self._lock:
                self._counter.add(frame)
            counts = self.counts(frame.user)
            rates = {"ber": counts.ber, "frame_loss": counts.frame_loss}
            self.message_port_pub(
                _REPORT, pmt.to_pmt({"user": frame.user, **vars(counts), **rates})
            )
