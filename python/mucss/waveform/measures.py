"""What a chirp set costs: bandwidth and peak power; and how far it spreads each user."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Floats
from .chirp_set import ChirpSet, require_chirp_set

#: The width of the band in which a user's concentration is measured, in cycles per symbol. It is
#: the main lobe of a tone that lasts one symbol, and holds 90% of that tone's energy.
NARROW_BAND = 2.0

_OVERSAMPLING, _PADDING = 16, 8
_NARROW_BANDS_PER_CYCLE = 32


class SetMeasures(NamedTuple):
    """Frequencies are in cycles per symbol."""

    #: Holds 99% of the energy of all users' waveforms together, leaving 0.5% on each side.
    occupied_bandwidth: float
    #: The highest of any user.
    papr_db: float
    #: For each user, the standard deviation of its instantaneous frequency.
    frequency_spreads: Floats


def measure_set(chirps: ChirpSet) -> SetMeasures:
    """A set's `occupied_bandwidth` (99%), `papr_db` and each user's RMS `frequency_spreads`.

    They come as a named tuple. Frequencies are in cycles per symbol.
    """
    u = _times(require_chirp_set(chirps))
    edges, peak, spreads = np.linspace(0, 1, len(u) + 1), 0.0, []
    for user in range(chirps.num_users):
        powers = np.abs(chirps.evaluate(user, 0, u)) ** 2
        frequencies = np.diff(chirps.phase(user, edges)) * len(u)
        deviations = frequencies - np.average(frequencies, weights=powers)
        spreads.append(np.sqrt(np.average(deviations**2, weights=powers)))
        peak = max(peak, powers.max())
    low, high = band_edges(chirps)
    return SetMeasures(high - low, float(10 * np.log10(peak)), np.array(spreads))


def concentrations(chirps: ChirpSet) -> Floats:
    """For each user, the largest fraction of a symbol's energy in any band 2/T wide."""
    length = max(256, _OVERSAMPLING * require_chirp_set(chirps).num_users)
    u, size = (np.arange(length) + 0.5) / length, _NARROW_BANDS_PER_CYCLE * length
    spectra = (fft.fft(chirps.evaluate(user, 0, u), size) for user in range(chirps.num_users))
    peaks = [narrow_band_sums(np.abs(spectrum) ** 2, length).max() for spectrum in spectra]
    return np.array(peaks) / length**2


def narrow_band_sums(densities: Floats, samples_per_symbol: int) -> Floats:
    """Integrates zero-padded energy spectra over the narrow band around each frequency.

    This is exact, whatever the bins' spacing: it multiplies the autocorrelation by the band's sinc.
    """
    autocorrelations = fft.rfft(densities)
    lags = np.arange(autocorrelations.shape[-1]) / samples_per_symbol
    window = NARROW_BAND * np.sinc(NARROW_BAND * lags)
    return fft.irfft(autocorrelations * window, densities.shape[-1])


def band_edges(chirps: ChirpSet) -> tuple[float, float]:
    """The frequencies with 0.5% of the energy below and above them, in cycles per symbol."""
    u = _times(chirps)
    size, step = _PADDING * len(u), 2 * chirps.num_users * _PADDING
    spectrum = np.zeros(size)
    for user in range(chirps.num_users):
        spectrum += np.abs(fft.fft(chirps.evaluate(user, 0, u), size)) ** 2
    total = sum(np.roll(spectrum, value * step) for value in range(chirps.order))
    below, upper_edges = (
        np.cumsum(fft.fftshift(total)),
        (np.arange(size) - size / 2 + 0.5) / _PADDING,
    )
    low, high = np.interp([0.005, 0.995], below / below[-1], upper_edges).tolist()
    return low, high


def _times(chirps: ChirpSet) -> Floats:
    length = max(1024, _OVERSAMPLING * chirps.bandwidth)
    return (np.arange(length) + 0.5) / length
