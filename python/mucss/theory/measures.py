"""What a chirp set costs: bandwidth and peak power; and how far it spreads each user."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Floats
from ..waveform import ChirpSet, require_chirp_set

_OVERSAMPLING, _PADDING = 16, 8


class SetMeasures(NamedTuple):
    """Frequencies are in cycles per symbol."""

    #: Holds 99% of the energy of all users' waveforms together, leaving 0.5% on each side.
    occupied_bandwidth: float
    #: The highest of any user.
    papr_db: float
    #: For each user, the standard deviation of its instantaneous frequency.
    frequency_spreads: Floats


def measure_set(chirps: ChirpSet) -> SetMeasures:
    length = max(1024, _OVERSAMPLING * require_chirp_set(chirps).bandwidth)
    u, edges = (np.arange(length) + 0.5) / length, np.linspace(0, 1, length + 1)
    spectrum, peak, spreads = np.zeros(_PADDING * length), 0.0, []
    for user in range(chirps.num_users):
        waveform = chirps.evaluate(user, 0, u)
        spectrum += np.abs(fft.fft(waveform, len(spectrum))) ** 2
        powers, frequencies = np.abs(waveform) ** 2, np.diff(chirps.phase(user, edges)) * length
        deviations = frequencies - np.average(frequencies, weights=powers)
        spreads.append(np.sqrt(np.average(deviations**2, weights=powers)))
        peak = max(peak, powers.max())
    step = 2 * chirps.num_users * _PADDING
    total = sum(np.roll(spectrum, value * step) for value in range(chirps.order))
    below = np.cumsum(fft.fftshift(total))
    low, high = np.interp([0.005, 0.995], below / below[-1], np.arange(len(below)) / _PADDING)
    return SetMeasures(float(high - low), float(10 * np.log10(peak)), np.array(spreads))
