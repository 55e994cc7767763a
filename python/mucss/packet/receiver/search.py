"""Finds the preambles in the residual."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ... import _packet
from ..._packet import Arrival, Chirp
from ...arrays import Floats
from ...waveform import ChirpSet
from ..frames.format import FrameCoder, FrameFormat, Preambles
from .pulses import describe_chirp, sub_band_centres
from .store import DYNAMIC_RANGE, Store

# A window is searched again when its energy has fallen to this share: something may have come out
# from under what was cancelled.
_AGAIN_BELOW = 0.75
# A window is left when this many of its candidates for one group have failed.
_MAX_FAILURES = 2


class Found(NamedTuple):
    coder: FrameCoder
    chirp: Chirp
    arrival: Arrival


class Finder:
    """Looks for the preambles of one format in one sub-band. It keeps nothing of the stream.

    Attributes:
        window_rows: A head's length. Windows start half of that apart.
        preamble_rows: A whole preamble's.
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


class _Windows:
    """One finder's windows, and the energy that each had when it was last searched."""

    def __init__(self, finder: Finder) -> None:
        self.finder, self._hop = finder, finder.window_rows // 2
        self._first_row = -self._hop
        self._searched_at: Floats = np.empty(0)

    def take_due(self, sums: Floats, floors: Floats, begin: int, end: int) -> list[int]:
        """The first rows of those from `begin` to `end` that need a search.

        `sums` is the energy from `begin` up to each row, and `floors` the least that counts.
        """
        expired = max(0, -((self._first_row - begin) // self._hop))
        self._first_row += expired * self._hop
        starts = np.arange(self._first_row - begin, end - begin, self._hop)
        kept = self._searched_at[expired:]
        self._searched_at = np.concatenate([kept, np.full(len(starts) - len(kept), np.inf)])
        ends = starts + self.finder.preamble_rows
        energies = sums[ends] - sums[starts]
        due = np.flatnonzero(energies < _AGAIN_BELOW * self._searched_at)
        self._searched_at[due] = energies[due]
        starts, ends = starts[due], ends[due]
        return (begin + starts[energies[due] > floors[ends] - floors[starts]]).tolist()


class Search:
    """Searches each window once, and again whenever much has been cancelled in it.

    Attributes:
        rows_before, rows_after: What a window needs of the store, around its first row.
    """

    def __init__(self, finders: Sequence[Finder], margin_rows: int) -> None:
        self._windows = [_Windows(finder) for finder in finders]
        self.rows_before = max(finder.window_rows for finder in finders) + margin_rows
        self.rows_after = max(f.window_rows + f.preamble_rows for f in finders) + margin_rows

    def find(self, store: Store, begin: int, end: int) -> Iterator[Found]:
        """The preambles in windows that start from `begin` to `end`, the likeliest first.

        The caller should cancel each before it takes the next, which may lie under it.
        """
        sums, inputs = (
            np.concatenate([[0], np.cumsum(energies(begin, store.end_row))])
            for energies in (store.energies, store.input_energies)
        )
        due = [
            (row, windows.finder)
            for windows in self._windows
            for row in windows.take_due(sums, DYNAMIC_RANGE * inputs, begin, end)
        ]
        failures: dict[tuple[int, int, int], int] = {}
        for _, row, group, tone, finder in sorted(_candidates(store, due), key=lambda c: -c[0]):
            key = id(finder), row, group
            if failures.get(key, 0) < _MAX_FAILURES:
                if found := finder.acquire(store, row, group, tone):
                    yield found
                else:
                    failures[key] = failures.get(key, 0) + 1


def _candidates(
    store: Store, due: list[tuple[int, Finder]]
) -> Iterator[tuple[float, int, int, float, Finder]]:
    """Each one's score, row, group, tone and finder."""
    due.sort(key=lambda window: window[0])
    # Windows that overlap share the spectra of their rows.
    runs: list[list[tuple[int, Finder]]] = []
    for row, finder in due:
        if not runs or row > runs[-1][-1][0] + finder.window_rows:
            runs.append([])
        runs[-1].append((row, finder))
    for run in runs:
        first = run[0][0]
        spectra = fft.fft(store.rows(first, max(row + f.window_rows for row, f in run)))
        for row, finder in run:
            for score, group, tone in finder.tones.scan(spectra[row - first :]):
                yield score, row, group, tone, finder
