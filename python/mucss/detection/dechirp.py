"""The matched filters of many aligned linear chirps, by one FFT per symbol."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..arrays import Samples, Symbols
from ..link_state import NO_SAMPLES, NO_STATES, LinkStates, StateHistory, join_states
from ..waveform import FAMILIES, ChirpSet

# Below this, correlating directly is as fast.
_MIN_USERS = 192
# The bound within which the kernels take a sample to be finite.
_LARGEST_PART = 1e15

_Decided = tuple[Symbols, NDArray[np.float32]]


class Dechirper:
    """Stands in for a matched filter's kernel while all users share a delay of whole samples.

    Linear chirps differ only by a tone, so with the chirp removed each correlator is one bin of
    an FFT. That costs L log L per symbol, not K L. When the users part, or have frequency
    offsets, it hands the stream over to the kernel that `make_kernel` gives.
    """

    @staticmethod
    def suits(chirps: ChirpSet, users: tuple[int, ...], detector: str) -> bool:
        is_single_user = detector in ("matched", "noncoherent")
        return is_single_user and chirps.family == FAMILIES["linear"] and len(users) >= _MIN_USERS

    def __init__(
        self,
        chirps: ChirpSet,
        users: tuple[int, ...],
        detector: str,
        make_kernel: Callable[[], Any],
    ) -> None:
        self._length, self._make_kernel = chirps.samples_per_symbol, make_kernel
        self._is_coherent, self._dechirp = detector == "matched", chirps.waveform(0, 0).conj()
        values = np.arange(chirps.order)
        self._bins = np.add.outer(2 * chirps.num_users * values, users)
        first = np.array([0.5 / self._length])
        at_start = [[chirps.evaluate(user, value, first)[0] for user in users] for value in values]
        self._corrections = (np.array(at_start) * self._dechirp[0]).conj().astype(np.complex64)
        self._history, self._gains = StateHistory(), np.ones(len(users), np.complex64)
        self._upcoming, self._waiting = NO_STATES, NO_SAMPLES
        self._rows = self._received = self._origin = 0
        self._delay: float | None = None
        self._kernel: Any = None
        self._no_llrs = np.empty((0, len(users) * chirps.bits_per_symbol), np.float32)

    def set_noise_variance(self, variance: float) -> None:
        """Hard decisions do not depend on it."""

    def announce(self, states: LinkStates) -> None:
        if self._kernel:
            shifted = states.copy()
            late = np.maximum(self._rows - states["symbol"], 0)
            shifted["gain"] *= np.exp(2j * np.pi * states["frequency"] * late)
            shifted["symbol"] += late - self._rows
            shifted["delay"] -= self._origin / self._length - self._rows
            self._kernel.announce(shifted[np.argsort(states["symbol"], kind="stable")])
        else:
            self._upcoming = join_states(self._upcoming, states)

    def push(self, samples: Samples) -> _Decided:
        if not self._kernel and len(samples) and not self._stays_aligned():
            samples = self._hand_over(samples)
        if self._kernel:
            return self._kernel.push(samples)
        early = max(0, round((self._delay or 0) * self._length) - self._received)
        self._received += len(samples)
        return self._decide(np.concatenate([self._waiting, samples[early:]]))

    def flush(self) -> _Decided:
        if self._kernel:
            return self._kernel.flush()
        missing = self._length - len(self._waiting) if len(self._waiting) > self._length / 2 else 0
        return self._decide(np.pad(self._waiting, (0, missing)))

    def _stays_aligned(self) -> bool:
        states = self._upcoming
        if self._delay is None:
            at_start = StateHistory(states)
            at_start.forget_before(0)
            states = self._upcoming = at_start.states
            self._delay = float(states["delay"][0])
        shift = self._delay * self._length
        is_whole = shift >= 0 and abs(shift - round(shift)) < 1e-6
        return is_whole and bool(
            np.all((states["delay"] == self._delay) & (states["frequency"] == 0))
        )

    def _hand_over(self, samples: Samples) -> Samples:
        """Starts a kernel at the next row. Returns the samples from there on."""
        self._kernel, self._origin = self._make_kernel(), self._received - len(self._waiting)
        self.announce(join_states(self._history.states, self._upcoming))
        return np.concatenate([self._waiting, samples])

    def _decide(self, samples: Samples) -> _Decided:
        count = len(samples) // self._length
        rows, self._waiting = samples[: count * self._length], samples[count * self._length :]
        parts = rows.view(np.float32).reshape(-1, 2)
        if count and not max(parts.max(), -parts.min()) < _LARGEST_PART:
            rows[~(np.abs(parts) < _LARGEST_PART).all(axis=1)] = 0
        spectra = fft.fft(rows.reshape(count, self._length) * self._dechirp, overwrite_x=True)
        correlations = np.take(spectra, self._bins, axis=1)
        weights = self._gains_of_next(count).conj()[:, None] * self._corrections
        scores = (correlations * weights).real if self._is_coherent else np.abs(correlations)
        self._rows += count
        return scores.argmax(axis=1).astype(np.uint8), self._no_llrs

    def _gains_of_next(self, count: int) -> Samples:
        """By row and user. Moves the states that begin in those rows to the history."""
        is_due = self._upcoming["symbol"] < self._rows + count
        due, self._upcoming = self._upcoming[is_due], self._upcoming[~is_due]
        gains = np.tile(self._gains, (count, 1))
        for symbol in np.unique(due["symbol"]).tolist():
            states = due[due["symbol"] == symbol]
            self._gains[states["user"]] = states["gain"]
            gains[max(symbol - self._rows, 0) :] = self._gains
        if len(due):
            self._history.add(due)
            self._history.forget_before(self._rows + count)
        return gains
