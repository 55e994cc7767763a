"""What it takes to recognise one format's preambles. `search` decides where to look, and when."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _packet
from ..._packet import Arrival, Chirp
from ...waveform import ChirpSet
from ..frames.format import FrameCoder, FrameFormat, Preambles
from .pulses import describe_chirp, sub_band_centres
from .store import Store

_TYPICAL_CLOCK_ERROR = 50e-6


class Found(NamedTuple):
    coder: FrameCoder
    chirp: Chirp
    arrival: Arrival


class Finder:
    """Looks for the preambles of one format in one sub-band. It keeps nothing of the stream.

    Attributes:
        window_rows: A head's length. Windows start half of that apart.
        preamble_rows: A whole preamble's.
        resolution: Of a preamble's frequency, in cycles per symbol.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        pulses: list[Chirp | None],
        frame_format: FrameFormat,
        groups: list[Preambles],
        max_frequency: float,
    ) -> None:
        self._pulses, self._format, self._groups = pulses, frame_format, groups
        self.window_rows, self.preamble_rows = groups[0].head_length, groups[0].words.shape[1]
        centre, width = sub_band_centres(chirps)[groups[0].sub_band], 2 * chirps.num_users
        # A clock's error turns each part of a chirp at a rate of its own, which blurs the tone.
        self.resolution = max(0.5 / self.preamble_rows, width * _TYPICAL_CLOCK_ERROR)
        reach = chirps.num_users + int(np.ceil(max_frequency))
        bins = np.unique(np.arange(centre - reach, centre + reach) % chirps.samples_per_symbol)
        described = [_packet.PreambleGroup(*group[:-1]) for group in groups]
        self.tones = _packet.ToneSearch(described, bins.tolist())
        self._acquisition = _packet.Acquisition(described, pulses, centre, width, max_frequency)

    def acquire(self, store: Store, row: int, group: int, tone: float) -> Found | None:
        acquired = self._acquisition.acquire(store.residual, row, group, tone)
        if acquired is None:
            return None
        preambles, word = self._groups[group], acquired.word
        user = preambles.users[word]
        chirp = self._pulses[user]
        assert chirp is not None
        return Found(self._format.coder(user, preambles.signatures[word]), chirp, acquired.arrival)

    def is_same_head(
        self, group: int, row: int, tone: float, old_row: int, old_tone: float
    ) -> bool:
        """Whether a candidate is what an overlapping window saw of an earlier one."""
        if not 0 < abs(row - old_row) < 2 * self.window_rows:
            return False
        slope = self._groups[group].slope
        cycles = tone - old_tone - slope * (row - old_row)
        # A head that starts near the edge of a row is as much in the row before or after.
        return any(
            abs((cycles + rows * slope + 0.5) % 1 - 0.5) < 1 / self.window_rows
            for rows in (0, -1, 1)
        )

    def __deepcopy__(self, memo: object) -> "Finder":
        return self


def make_finders(
    chirps: ChirpSet, users: Sequence[int], formats: Sequence[FrameFormat], max_frequency: float
) -> list[Finder]:
    pulses = [describe_chirp(chirps, u) if u in users else None for u in range(chirps.num_users)]
    return [
        Finder(chirps, pulses, frame_format, list(groups), max_frequency)
        for frame_format in formats
        for _, groups in itertools.groupby(frame_format.preambles(users), lambda g: g.sub_band)
    ]
