"""Finds the frames in a buffer, and cancels their preambles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels import Estimate
from ...arrays import Samples, Symbols
from ...waveform import ChirpSet
from ..frames.preamble import Preamble
from ..frames.version1 import FrameCoder
from .acquisition import Acquisition
from .incoming import Incoming
from .preamble_search import PreambleSearch
from .row_buffer import RowBuffer
from .tracking import MARGIN_ROWS, FrameRows, Tracker, link_states_of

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
            preamble = self._lay_out([frame])
            self._cancel(buffer.residual(*preamble.span), preamble, [frame.acquired])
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
        acquired, preambles = [frame.acquired for frame in frames], self._lay_out(frames)
        residual, clean = buffer.residual(*preambles.span), buffer.clean(*preambles.span)
        remainders = self._cancel(residual, preambles, acquired, weight=0)
        measured = self._tracker.measure(
            preambles.rows, acquired, acquired, preambles.symbols, remainders
        )
        for frame, measurement in zip(frames, measured, strict=True):
            frame.at_preamble = measurement.estimate
        self._cancel(residual, preambles, acquired, weight=-1)
        negated = np.zeros_like(clean)
        self._cancel(negated, preambles, [frame.at_preamble for frame in frames])
        residual += negated
        clean += negated

    def _lay_out(self, frames: list[Incoming]) -> "_Preambles":
        first_row, length = min(frame.first_row for frame in frames), len(self._preamble)
        begins = [frame.first_row - first_row for frame in frames]
        symbols = np.zeros((max(begins) + length, len(frames)), np.uint8)
        phasors, rows = np.zeros(symbols.shape, np.complex64), []
        for place, (frame, begin) in enumerate(zip(frames, begins, strict=True)):
            symbols[begin : begin + length, place] = self._preamble.symbols
            phasors[begin : begin + length, place] = self._phasors[frame.user]
            rows.append(FrameRows(frame.user, -begin, begin, begin + length))
        span = first_row - MARGIN_ROWS, first_row + len(symbols) + MARGIN_ROWS
        return _Preambles(span, rows, symbols, phasors)

    def _cancel(
        self,
        samples: Samples,
        preambles: "_Preambles",
        estimates: list[Estimate],
        weight: float = 1,
    ) -> Samples:
        """Subtracts the preambles `weight` times, and returns their remainders."""
        _, rows, symbols, phasors = preambles
        states = link_states_of(rows, estimates)
        return (
            self._tracker.cancel(samples, rows, states, symbols, weight * phasors) * phasors.conj()
        )


class _Preambles(NamedTuple):
    """Some frames' preambles side by side, and the rows of the stream that hold their samples."""

    span: tuple[int, int]
    rows: list[FrameRows]
    symbols: Symbols
    phasors: Samples
