"""From trackers' states, in their own terms, to the link states of users."""

import math
from typing import NamedTuple

import numpy as np

from ..link_state import LinkStates, join_states, link_states
from ..waveform import ChirpSet
from ..waveform.sampling import max_delay

#: A demodulator holds samples until its latest user has caught up. To bound that, a user whose
#: clock has taken it this many symbols away slips back by one.
MAX_DELAY = 1024


class Label(NamedTuple):
    """Whose signal a tracker follows, and how that user's states differ from the tracker's."""

    user: int
    delay: float
    frequency: float
    gain: complex


class StateWriter:
    """Keeps each user's states in order while trackers come, go and change hands.

    A user without a tracker is silent. One that gets a tracker goes on from about its last delay,
    so a demodulator never has to go back in the stream.

    Attributes:
        delays: Each user's latest, by index.
    """

    def __init__(self, chirps: ChirpSet, users: tuple[int, ...], num_slots: int) -> None:
        self._length = chirps.samples_per_symbol
        self._max_delay = min(MAX_DELAY, max_delay(chirps) / 2)
        self._labels: dict[int, Label] = {}
        # By slot. `whole` symbols of a tracker's delay renumber its symbols instead.
        fields = [("user", int), ("whole", int), ("first", int), ("delay", float)]
        self._slots = np.zeros(num_slots, [*fields, ("frequency", float), ("gain", complex)])
        self._slots["user"] = -1
        self.delays = np.zeros(chirps.num_users)
        self._has_been_heard = np.zeros(chirps.num_users, bool)
        self._due = link_states(0, users, gain=0)

    def relabel(self, labels: dict[int, Label], delays: dict[int, float], sample: int) -> None:
        """From this stream position on. Both dicts are by slot; the delays are the trackers'."""
        for slot, label in list(self._labels.items()):
            if labels.get(slot) != label or abs(self.delays[label.user]) > self._max_delay:
                self._silence(slot, sample)
        for slot, label in labels.items():
            if slot not in self._labels:
                self._begin(slot, label, delays[slot] + label.delay, sample)

    def write(self, tracked: LinkStates) -> LinkStates:
        """Takes states that have slots for users."""
        slots = self._slots[tracked["user"]]
        states, slots = tracked[slots["user"] >= 0], slots[slots["user"] >= 0]
        states["user"] = slots["user"]
        states["symbol"] += slots["whole"]
        states["delay"] += slots["delay"] - slots["whole"]
        states["frequency"] += slots["frequency"]
        skipped = np.maximum(slots["first"] - states["symbol"], 0)
        states["symbol"] += skipped
        states["gain"] *= slots["gain"] * np.exp(2j * np.pi * states["frequency"] * skipped)
        self.delays[states["user"]] = states["delay"]
        due, self._due = self._due, self._due[:0]
        return join_states(due, states)

    def _next_symbol(self, user: int, sample: int) -> int:
        return max(math.ceil(sample / self._length - self.delays[user]), 0)

    def _silence(self, slot: int, sample: int) -> None:
        user = self._labels.pop(slot).user
        self._slots["user"][slot] = -1
        silence = link_states(
            self._next_symbol(user, sample), user, self.delays[user], 0, 0, sample
        )
        self._due = join_states(self._due, silence)

    def _begin(self, slot: int, label: Label, delay: float, sample: int) -> None:
        near = self.delays[label.user]
        if abs(near) > self._max_delay:
            near -= np.sign(near)
        elif self._has_been_heard.any() and not self._has_been_heard[label.user]:
            # Users who arrive together belong in one row, even if that is half a symbol late.
            heard = self.delays[self._has_been_heard]
            near = np.angle(np.exp(2j * np.pi * heard).sum()) / (2 * np.pi)
        whole = round(delay - near)
        # Two symbols on, the new delay cannot overlap a symbol that was sent under the old one.
        first = self._next_symbol(label.user, sample) + 2
        self._slots[slot] = label.user, whole, first, label.delay, label.frequency, label.gain
        self._labels[slot], self._has_been_heard[label.user] = label, True
        self.delays[label.user] = delay - whole
