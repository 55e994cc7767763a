"""Finds the frames in a buffer, and cancels their preambles."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Samples, Symbols
from ..receiver.acquisition import Acquisition, preamble_stretch
from ..receiver.preamble_search import PreambleSearch
from ..receiver.tracking import Estimate, Stretch, Tracker
from ..waveform import ChirpSet
from ..waveform.preamble import Preamble
from .format import FrameCoder
from .incoming import Incoming
from .row_buffer import RowBuffer

#: Search windows start this many rows apart.
HOP_ROWS = 30


class Synchroniser:
    """Takes the strongest preamble first, so that weaker ones come out from under it."""

    def __init__(
        self, chirps: ChirpSet, users: Sequence[int], tracker: Tracker, max_frequency: float
    ) -> None:
        self._users, self._tracker, self._preamble = set(users), tracker, Preamble(chirps)
        self._search = PreambleSearch(chirps, max_frequency)
        self._acquisition = Acquisition(chirps, self._search, tracker, max_frequency)
        self._phasors = {user: self._preamble.phasors(user) for user in users}
        self._coders = {user: FrameCoder(user, chirps.bits_per_symbol) for user in users}
        #: The rows that a window needs, before and from its first.
        self.rows_before = self._acquisition.rows_before
        self.rows_after = self._acquisition.rows_after

    def find(self, buffer: RowBuffer, windows: range, known: list[Incoming]) -> list[Incoming]:
        """Searches the residual, adds the frames that it finds to `known`, and returns them."""
        idle = {window: self._idle_users(known, window) for window in windows}
        open_windows = [window for window in windows if idle[window]]
        if not open_windows:
            return []
        rows = buffer.residual(open_windows[0], open_windows[-1] + self._preamble.period)
        users = sorted(set.union(*idle.values()))
        found: list[Incoming] = []
        for candidate in self._search.candidates(rows, open_windows, users):
            user, row = candidate.user, candidate.row
            if user not in idle[row] or (found and user not in self._idle_users(found, row)):
                continue
            around = buffer.residual(row - self.rows_before, row + self.rows_after)
            acquired = self._acquisition.acquire(around, candidate)
            own = [frame for frame in known if frame.user == user]
            length = len(self._preamble)
            if not acquired or any(abs(f.first_row - acquired.first_row) < length for f in own):
                continue
            frame = Incoming(user, *acquired, length, self._coders[user])
            for other in own:
                earlier, later = sorted([other, frame], key=lambda f: f.first_row)
                earlier.cut(later.first_row)
            self._cancel(buffer.residual, [frame], [frame.acquired])
            known.append(frame)
            found.append(frame)
        if found:
            self._refine(buffer, found)
        return found

    def _idle_users(self, known: list[Incoming], window: int) -> set[int]:
        """Those who could be starting a frame in a window, as they are not sending a known one."""
        period = self._preamble.period
        return self._users - {
            frame.user
            for frame in known
            if frame.first_row - period
            < window
            < max(frame.data_row, min(frame.declared_end_row, frame.lost_from) - period)
        }

    def _refine(self, buffer: RowBuffer, frames: list[Incoming]) -> None:
        """Each preamble was measured amid the weaker ones. Measures again, with all cancelled."""
        acquired = [frame.acquired for frame in frames]
        stretch, symbols, remainders = self._cancel(buffer.residual, frames, acquired, weight=0)
        refined = self._tracker.measure(stretch, acquired, acquired, symbols, remainders).estimates
        self._cancel(buffer.residual, frames, acquired, weight=-1)
        for view in (buffer.residual, buffer.clean):
            self._cancel(view, frames, refined)
        for frame, estimate in zip(frames, refined, strict=True):
            frame.at_preamble = estimate

    def _cancel(
        self,
        view: Callable[[int, int], Samples],
        frames: list[Incoming],
        estimates: list[Estimate],
        weight: float = 1,
    ) -> tuple[Stretch, Symbols, Samples]:
        """Subtracts preambles `weight` times. Returns their stretch, symbols and remainders."""
        first_row, length = min(frame.first_row for frame in frames), len(self._preamble)
        stretch = preamble_stretch(
            length, [f.user for f in frames], [f.first_row - first_row for f in frames]
        )
        symbols = np.zeros((stretch.rows, len(frames)), np.uint8)
        phasors = np.zeros(symbols.shape, np.complex64)
        for place, begin in enumerate(stretch.begins.tolist()):
            symbols[begin : begin + length, place] = self._preamble.symbols
            phasors[begin : begin + length, place] = self._phasors[frames[place].user]
        samples = view(
            first_row - Stretch.MARGIN_ROWS, first_row + stretch.rows + Stretch.MARGIN_ROWS
        )
        states = stretch.link_states(estimates)
        remainders = self._tracker.cancel(samples, stretch, states, symbols, weight * phasors)
        return stretch, symbols, remainders * phasors.conj()
