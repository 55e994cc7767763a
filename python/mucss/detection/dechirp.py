"""The correlators of many aligned linear chirps, by one FFT per symbol."""

import numpy as np
from scipy import fft

from ..arrays import Samples
from ..waveform import FAMILIES, ChirpSet

#: Below this, correlating directly is as fast.
MIN_USERS = 192


class Dechirper:
    """The matched filter's shortcut, for while all users share a delay of whole samples.

    Linear chirps differ only by a tone, so with the chirp removed each correlator is one bin of
    an FFT. For K users and L samples per symbol that costs L log L, not K L.
    """

    @staticmethod
    def suits(chirps: ChirpSet, users: tuple[int, ...]) -> bool:
        return chirps.family == FAMILIES["linear"] and len(users) >= MIN_USERS

    def __init__(self, chirps: ChirpSet, users: tuple[int, ...]) -> None:
        self._dechirp = chirps.waveform(0, 0).conj()
        values = np.arange(chirps.order)
        self._bins = np.add.outer(users, 2 * chirps.num_users * values)
        # An FFT's tones start at a phase of 0, and the dechirped waveforms' do not.
        first = np.array([0.5 / chirps.samples_per_symbol])
        at_start = [[chirps.evaluate(user, value, first)[0] for value in values] for user in users]
        self._corrections = (np.array(at_start) * self._dechirp[0]).conj().astype(np.complex64)

    def correlate(self, rows: Samples) -> Samples:
        """From samples by [row, sample] to correlations by [row, user, value]."""
        spectra = fft.fft(rows * self._dechirp, overwrite_x=True)
        return np.take(spectra, self._bins, axis=1) * self._corrections
