"""The signals that are being followed: each a tracker in the kernel, and what is known of it."""

from dataclasses import dataclass

import numpy as np

from .._kernels import TrackerBank, TrackEstimate
from ..arrays import Samples, Symbols
from ..waveform import ChirpSet
from .fit import Match
from .state_writer import Label

# Of the trackers' delay filter. It suits a band that fills half of the sample rate.
_REACH = 12


@dataclass(eq=False)
class Track:
    """A signal that follows the test data.

    Attributes:
        data: One period of its sequence. Symbol n of the stream has `data[n + offset]`.
        matches: The users that it could be. The tracker uses the chirps of the first.
        since: The symbol of the stream at which it was found.
        estimate: The tracker's latest.
        label: Whose it is taken to be, if an active user's.
        audits: How often it has been fitted again in vain.
    """

    data: Symbols
    offset: int
    matches: list[Match]
    since: int
    estimate: TrackEstimate
    label: Label | None = None
    is_certain: bool = False
    audits: int = 0
    next_audit: int = 0

    @property
    def carrier(self) -> float:
        """Its frequency, less a whole number of cycles per symbol."""
        return self.estimate.frequency - round(self.estimate.frequency)

    def place(self, symbol: int) -> int:
        """In `data`, of the symbol that starts nearest to this one of the stream's own grid."""
        return (symbol - round(self.estimate.delay) + self.offset) % len(self.data)

    def label_as(self, match: Match) -> Label:
        own, other = self.matches[0].estimate, match.estimate
        frequency = round(other.frequency - own.frequency)
        return Label(match.user, other.delay - own.delay, frequency, other.gain / own.gain)

    def start(self, bank: TrackerBank, slot: int, chirps: ChirpSet) -> None:
        table, centre_frequency = _tracker_table(chirps, self.matches[0].user)
        data = np.roll(self.data, -self.offset)
        bank.start(slot, table, _REACH, centre_frequency, data, self.estimate)


def _tracker_table(chirps: ChirpSet, user: int) -> tuple[Samples, float]:
    """A user's chirps, contrasts and derivatives, and the mean frequency of the chirps."""
    length = chirps.samples_per_symbol
    waveforms = chirps.waveforms([user])[0]
    sweep = np.diff(chirps.phase(user, np.arange(length + 1) / length)) * length
    edges = chirps.num_users * (2 * np.arange(chirps.order) - chirps.order)
    frequencies = np.add.outer(edges, sweep)
    centre = np.average(frequencies, weights=np.abs(waveforms) ** 2)
    derivatives = -2j * np.pi * (frequencies - centre) * waveforms
    table = [waveforms, waveforms - waveforms.mean(axis=0), derivatives - derivatives.mean(axis=0)]
    return np.array(table, np.complex64), float(centre)
