"""Finds where some user's preamble may be, whatever its delay and frequency.

Cut into rows of one symbol, the first half of a preamble is one vector, turned from row to row
by the user's code. With that code removed it is a tone along the rows, while everything else is
spread evenly. The energy of each such tone follows from the rows' Gram matrix, which all users
share, so the cost hardly grows with their number.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...arrays import Samples
from ...waveform import ChirpSet
from ..frames.preamble import Preamble

# In standard deviations. About one window in fifty passes by chance, for acquisition to reject.
_THRESHOLD = 4.0


class Candidate(NamedTuple):
    score: float
    user: int
    #: The first of `period` rows that overlap the preamble's first half.
    row: int
    #: In cycles per row. The symbols' edges split it from a second tone, `tone_split` lower.
    tone: float


class PreambleSearch:
    def __init__(self, chirps: ChirpSet, max_frequency: float) -> None:
        preamble = Preamble(chirps)
        self._period, users = preamble.period, range(chirps.num_users)
        low, margin = -chirps.bandwidth // 2, math.ceil(max_frequency) + 1
        bins = np.arange(low - margin, low + 2 * chirps.num_users + margin)
        self._bins = np.unique(bins % chirps.samples_per_symbol)
        self._tones = 2 ** math.ceil(math.log2(4 * self._period))

        lag, row = np.ogrid[: self._period, : self._period]
        self._diagonals = row * self._period + (row - lag) % self._period
        codes = np.array([preamble.phasors(user)[: self._period] for user in users]).T
        products = codes[row].conj() * codes[(row - lag) % self._period] * (row >= lag)[..., None]
        both_tones = 1 + np.exp(2j * np.pi * lag * self.tone_split(np.array(users)))
        self._code_products = (products * both_tones[:, None]).astype(np.complex64)

    def tone_split(self, user: int | np.ndarray) -> float | np.ndarray:
        return (user + 1) / self._period

    def spectra(self, rows: Samples) -> Samples:
        """Each row's spectrum, where a preamble can be."""
        return fft.fft(rows)[:, self._bins]

    def candidates(
        self, rows: Samples, windows: Sequence[int], users: list[int]
    ) -> list[Candidate]:
        """The likeliest first. `rows` starts at the first window, and covers all."""
        spectra = self.spectra(rows)
        pieces = np.array([spectra[w - windows[0] :][: self._period] for w in windows])
        energies = np.array([np.vdot(piece, piece).real for piece in pieces])
        pieces *= (np.maximum(energies, 1e-30) ** -0.5)[:, None, None]
        grams = (pieces @ pieces.conj().transpose(0, 2, 1)).reshape(len(windows), -1)
        by_lag = np.take(grams, self._diagonals, axis=1).transpose(1, 0, 2) @ self._code_products
        tones = fft.hfft(by_lag.transpose(1, 2, 0)[:, users], self._tones)  # of mean 2

        # By chance a tone's energy is gamma distributed, with a shape that the Gram matrix gives.
        # The cube root makes that normal, so one threshold suits noise and interference alike.
        totals = np.array([np.vdot(gram, gram).real for gram in grams])
        variances = (totals - (grams[:, :: self._period + 1].real ** 2).sum(axis=1)) / 2
        spread = np.sqrt(np.maximum(variances, 1e-4))[:, None] / 3
        scores = (np.cbrt(tones.max(axis=2) / 2) - 1 + spread**2) / spread
        found = [
            Candidate(
                float(scores[window, place]),
                users[place],
                windows[window],
                int(tones[window, place].argmax()) / self._tones,
            )
            for window, place in np.argwhere(scores > _THRESHOLD).tolist()
        ]
        return sorted(found, reverse=True)
