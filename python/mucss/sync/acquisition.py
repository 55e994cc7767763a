"""New tracks from a window of samples: the search, and then a fit of each thing that it finds."""

from typing import NamedTuple

import numpy as np

from .._kernels import TrackEstimate
from ..arrays import Samples, Symbols
from ..prbs import PERIOD, check_sequence, prbs_symbols
from ..waveform import ChirpSet
from .fit import Matcher, Pulses
from .search import WINDOW_SYMBOLS, Search
from .tracks import Track

# Lines that may be chance are tried until so many lines have given nothing.
_MAX_MISSES = 2
# A tracker that is off leaves a line in the residual, this near its carrier in cycles per symbol.
_LINE_WITHIN = 0.01
# It is off if it leaves this share of its signal, and this share of the noise, which is 4 standard
# deviations for ten users.
_MISFIT_SHARE, _MISFIT_NOISE = 0.03, 0.3


class Window(NamedTuple):
    """The latest samples, by [symbol, sample].

    Attributes:
        scale: They have been divided by this, so that single precision holds their powers.
        first: The symbol of the stream at which they begin.
    """

    samples: Samples
    scale: float
    first: int


class Acquisition:
    """Knows what the users may send. It keeps nothing from one window to the next."""

    def __init__(
        self, chirps: ChirpSet, users: tuple[int, ...], sequence: str, max_frequency: float
    ) -> None:
        self._chirps, self._max_frequency = chirps, max_frequency
        self._matcher = Matcher(chirps, max_frequency)
        # Each period of data, with the users who may send it. A user that is not active must not
        # pass for one that is, so on a shared sequence all are compared.
        is_shared = check_sequence(sequence) == "prbs15"
        senders = [list(range(chirps.num_users))] if is_shared else [[user] for user in users]
        firsts = np.array([each[0] for each in senders])
        periods = prbs_symbols(firsts, 0, PERIOD, chirps.bits_per_symbol, sequence).T.copy()
        self._sequences = list(zip(periods, senders, strict=True))

    def find(self, residual: Window, known: list[Track], most: int) -> tuple[list[Track], int]:
        """Up to `most` new tracks, and how many correlations were made."""
        search = Search(self._chirps, residual.samples, self._max_frequency)
        found: list[Track] = []
        correlations = misses = 0
        for line in search.lines()[: len(known) + most]:
            if misses >= _MAX_MISSES and not line.is_clear:
                break
            found_before = len(found)
            for data, users in self._sequences:
                taken = [t.place(residual.first) for t in known + found if t.data is data]
                if len(found) == most or (len(users) == 1 and taken):
                    continue
                correlations += 1
                for place in search.places(line, data, taken)[: most - len(found)]:
                    window = residual._replace(samples=search.without_lines)
                    if track := self._fit(window, line.carrier, data, place):
                        found.append(track)
            misses += len(found) == found_before
        return found, correlations

    def misfits(self, residual: Window, tracks: list[Track]) -> list[Track]:
        """Those whose trackers leave part of their signal, as on a side lobe or in multipath."""
        search = Search(self._chirps, residual.samples, self._max_frequency)
        carriers = np.array([line.carrier for line in search.lines()])
        energy = self._chirps.samples_per_symbol * (1 - 1 / self._chirps.order)  # of a contrast

        def is_off(track: Track) -> bool:
            if not (np.abs((carriers - track.carrier + 0.5) % 1 - 0.5) < _LINE_WITHIN).any():
                return False
            left = self._pulses(residual, track.carrier, track.data, track.place(residual.first))
            whole = energy * abs(track.estimate.gain / residual.scale) ** 2
            return left.energy > max(_MISFIT_SHARE * whole, _MISFIT_NOISE * left.noise)

        return list(filter(is_off, tracks))

    def better_fit(self, samples: Window, old: Track) -> Track | None:
        """A new track for the same signal, if the old tracker could not get there by itself."""
        new = self._fit(samples, old.carrier, old.data, old.place(samples.first))
        if not new or abs(new.estimate.gain) < abs(old.estimate.gain):
            return None
        old_delay = old.estimate.delay - old.estimate.drift * WINDOW_SYMBOLS / 2
        is_same = any(
            user == old.matches[0].user
            and abs((estimate.delay - old_delay + 0.5) % 1 - 0.5) < 0.5 / self._chirps.bandwidth
            and abs(estimate.frequency - old.estimate.frequency) < 0.5
            for user, _, estimate in new.matches
        )
        return None if is_same else new

    def _pulses(self, window: Window, carrier: float, data: Symbols, place: int) -> Pulses:
        values = np.take(data, place + np.arange(WINDOW_SYMBOLS), mode="wrap")
        return Pulses(window.samples, values, self._chirps.order, carrier)

    def _fit(self, window: Window, carrier: float, data: Symbols, place: int) -> Track | None:
        users = next(users for period, users in self._sequences if period is data)
        matches = self._matcher.matches(self._pulses(window, carrier, data, place), users)
        if not matches:
            return None
        best = matches[0].estimate
        symbol, gain = window.first + best.symbol, window.scale * best.gain
        estimate = TrackEstimate(symbol, best.delay, best.drift, gain, best.frequency)
        offset = (place - window.first) % PERIOD
        return Track(data, offset, matches, window.first + WINDOW_SYMBOLS, estimate)
