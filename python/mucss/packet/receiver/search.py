"""Finds the preambles in the residual."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._packet import Arrival
from ...arrays import Booleans, Floats
from ..frames.format import FrameCoder
from .echoes import LATEST_ECHO
from .finder import Finder, Found
from .store import DYNAMIC_RANGE, Store

# A window is searched again when its energy has changed by this share: something may have come out
# from under what was cancelled. A thorough search takes less, where a strong candidate has failed.
_CHANGE, _THOROUGH_CHANGE = 0.3, 0.03
# In standard deviations. Noise seldom gives such a candidate.
_STRONG_SCORE = 4.5
# The share of a frame's amplitude that cancelling it may leave: at any frequency, and whole cycles
# per symbol away, if it was taken for its lookalike.
_LEFT, _LOOKALIKE_LEFT = 0.1, 0.6
# When so many of a window's weak candidates for one group have failed, the rest are left.
_MAX_FAILURES = 2


class _Windows:
    """One finder's windows, and the energy that each had when it was last searched."""

    def __init__(self, finder: Finder) -> None:
        self.finder, self._hop = finder, finder.window_rows // 2
        self._first_row = -self._hop
        self._searched_at: Floats = np.empty(0)
        self._is_suspect: Booleans = np.empty(0, bool)
        self._unchanged_row = self._first_row  # no window that starts before it can be due

    def cover(self, begin: int, end: int) -> None:
        """Keeps those that start from `begin` to `end`."""
        expired = len(range(self._first_row, begin, self._hop))
        self._first_row += expired * self._hop
        added = len(range(self._first_row, end, self._hop)) - len(self._searched_at[expired:])
        self.note_change(self._first_row + self._hop * len(self._searched_at[expired:]))
        if expired or added:
            self._searched_at = np.append(self._searched_at[expired:], np.zeros(added))
            self._is_suspect = np.append(self._is_suspect[expired:], np.zeros(added, bool))

    def note_change(self, row: int) -> None:
        self._unchanged_row = min(self._unchanged_row, row - self.finder.preamble_rows)

    def take_due(self, store: Store, is_thorough: bool) -> list[int]:
        """The first rows of those that need a search, which they are then taken to have had."""
        if is_thorough:
            indices, least_change = np.flatnonzero(self._is_suspect), _THOROUGH_CHANGE
        else:
            first = max(0, (self._unchanged_row - self._first_row) // self._hop)
            indices, least_change = np.arange(first, len(self._searched_at)), _CHANGE
            self._unchanged_row = store.end_row
        if not len(indices):
            return []
        starts, before = self._first_row + self._hop * indices, self._searched_at[indices]
        energies, inputs = store.window_energies(starts, self.finder.preamble_rows)
        is_due = np.abs(energies - before) > least_change * np.maximum(energies, before)
        due = indices[is_due]
        self._searched_at[due], self._is_suspect[due] = energies[is_due], False
        return starts[is_due & (energies > DYNAMIC_RANGE * inputs)].tolist()

    def suspect(self, row: int) -> None:
        """Marks the window that starts at a row."""
        self._is_suspect[(row - self._first_row) // self._hop] = True

    def renew(self, row: int) -> None:
        """Makes the two windows nearest to a row due again."""
        before = (row - self._first_row) // self._hop
        self._searched_at[max(before, 0) : max(before + 2, 0)] = 0
        self.note_change(row)


class _Candidate(NamedTuple):
    score: float
    row: int
    group: int
    tone: float
    windows: _Windows


class Search:
    """Searches each window once, and again whenever much has been cancelled in it.

    Attributes:
        rows_before, rows_after: What a window needs of the store, around its first row.
    """

    def __init__(self, finders: Sequence[Finder], margin_rows: int) -> None:
        self._windows = [_Windows(finder) for finder in finders]
        # The arrivals that have been found, by preamble and row.
        self._known: dict[tuple[int, int, int, int], list[Arrival]] = {}
        self.rows_before = max(finder.window_rows for finder in finders) + margin_rows
        self.rows_after = max(f.window_rows + f.preamble_rows for f in finders) + margin_rows

    def cover(self, begin: int, end: int) -> None:
        """From now on, looks in the windows that start from row `begin` to `end`."""
        for windows in self._windows:
            windows.cover(begin, end)
        while self._known and (oldest := next(iter(self._known)))[0] < begin - self.rows_before:
            del self._known[oldest]

    def find(self, store: Store, is_thorough: bool) -> Iterator[Found]:
        """New preambles, the likeliest first.

        The caller should cancel each before it takes the next, which may lie under it.
        """
        changed_row, due = store.take_changed_row(), []
        for windows in self._windows:
            windows.note_change(changed_row)
            due += [(row, windows) for row in windows.take_due(store, is_thorough)]
        if not due:
            return
        # Each group's candidates that gave frames, and how many weak ones failed in each window.
        taken: defaultdict[tuple[_Windows, int], list[_Candidate]] = defaultdict(list)
        failures: Counter[tuple[_Windows, int, int]] = Counter()
        for candidate in sorted(_candidates(store, due), key=lambda each: -each.score):
            score, row, group, tone, windows = candidate
            finder, is_strong = windows.finder, score > _STRONG_SCORE
            if not is_strong and failures[windows, group, row] >= _MAX_FAILURES:
                continue
            if any(
                finder.is_same_head(group, row, tone, old.row, old.tone)
                for old in taken[windows, group]
            ):
                continue
            found = finder.acquire(store, row, group, tone)
            if found and self._is_new(found, finder):
                arrival = found.arrival
                self._known.setdefault(_key(found.coder, arrival.row), []).append(arrival)
                taken[windows, group].append(candidate)
                windows.renew(arrival.row)  # others may have started with it, and lie under it
                yield found
            elif is_strong:
                windows.suspect(row)
            else:
                failures[windows, group, row] += 1

    def forget(self, coder: FrameCoder, arrival: Arrival) -> None:
        """Lets a preamble be found again."""
        key = _key(coder, arrival.row)
        self._known[key] = [old for old in self._known.get(key, ()) if old is not arrival]
        for windows in self._windows:
            windows.renew(arrival.row)

    def _is_new(self, found: Found, finder: Finder) -> bool:
        """False for what an earlier frame has left, and for one too like it to be told apart."""
        new = found.arrival
        for row in range(new.row - 1, new.row + 2):
            for old in self._known.get(_key(found.coder, row), ()):
                cycles, ratio = new.frequency - old.frequency, new.amplitude / old.amplitude
                turns_alike = abs(cycles - round(cycles)) < finder.resolution
                is_copy = turns_alike and (abs(cycles) < 0.5 or ratio < _LOOKALIKE_LEFT)
                is_near = abs(new.row + new.delay - old.row - old.delay) < LATEST_ECHO
                if is_near and (is_copy or ratio < _LEFT):
                    return False
        return True


def _key(coder: FrameCoder, row: int) -> tuple[int, int, int, int]:
    return row, coder.version, coder.user, coder.signature


def _candidates(store: Store, due: list[tuple[int, _Windows]]) -> Iterator[_Candidate]:
    longest = max((windows.finder.window_rows for _, windows in due), default=0)
    # Windows that overlap share the spectra of their rows.
    runs: list[list[tuple[int, _Windows]]] = []
    for row, windows in sorted(due, key=lambda window: window[0]):
        if not runs or row > runs[-1][-1][0] + longest:
            runs.append([])
        runs[-1].append((row, windows))
    for run in runs:
        first = run[0][0]
        spectra = fft.fft(store.rows(first, run[-1][0] + longest))
        for row, windows in run:
            for score, group, tone in windows.finder.tones.scan(spectra[row - first :]):
                yield _Candidate(score, row, group, tone, windows)
