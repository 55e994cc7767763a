"""Fits a known signal to a received one: its gain symbol by symbol, and its timing.

This is data-aided synchronization, as in Meyr, Moeneclaey and Fechtel, "Digital Communication
Receivers". It looks only within the chirps' band, since the radios' filters shape what is outside.
Times are in chips, which last one over the bandwidth.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..arrays import Complexes, Floats, Samples
from .layout import BLOCK_SYMBOLS

# Half of what one sample is at five times the bandwidth. A smaller slip passes as distortion.
_SLIP_CHIPS = 0.1
# Log-likelihood ratios, which noise passes in under one block of a million.
_PRESENCE_THRESHOLD, _BREAK_THRESHOLD = 40.0, 20.0
# The time constants among which the smoother chooses, in symbols.
_SMOOTHING_SYMBOLS = 3.0 ** np.arange(-1, 6)
# The band's filter rolls off over this much of the band at each edge, as a raised cosine.
_ROLL_OFF = 0.1
_NOISE_BANDWIDTH = 1 - 1.25 * _ROLL_OFF
_TINY = 1e-30


class Fit(NamedTuple):
    """`gains` has a value for each symbol.

    Attributes:
        frequency: The mean one of `gains`, in cycles per symbol.
        lateness_chips: Of the received signal, at its start and at its end.
        power, residual: Of the known signal, and of what is left of the received one once it is
            divided by the gains. Each is the variance per chip of noise of that density.
        timing_residual: The part of `residual` that is due to the lateness.
        is_whole: Whether the signal is there from end to end, with one timing.
    """

    gains: Complexes
    frequency: float
    lateness_chips: Floats
    power: float
    residual: float
    timing_residual: float
    is_whole: bool


def fit_signal(received: Samples, known: Samples, bandwidth: int, guard: int) -> Fit:
    """Both are by symbol and sample. The result leaves out `guard` symbols at each end."""

    def by_symbol(spectrum: Samples) -> Samples:
        return fft.ifft(spectrum).reshape(-1, bandwidth)[guard : len(known) - guard]

    heard = by_symbol(_band(received, bandwidth)[1])
    frequencies, spectrum = _band(known, bandwidth)
    # About the centroid, so that a small delay and a turn of the phase do not look alike.
    centroid = np.vdot(spectrum, frequencies * spectrum).real / _energy(spectrum)
    model = by_symbol(spectrum)
    slopes = by_symbol(spectrum * (frequencies - centroid) * np.complex64(2j * np.pi))
    energies, slope_energies = _dot(model, model).real, _dot(slopes, slopes).real

    products = _dot(heard, model)
    frequency = _strongest_frequency(products)
    ramp = np.exp(2j * np.pi * frequency * np.arange(len(products)))
    smoothed, predicted = _smooth(products / ramp, energies)
    turns = ramp * np.exp(1j * np.angle(smoothed))
    levels = (products / turns).real
    mean_level = max(levels.sum() / (energies.sum() + _TINY), _TINY**0.5)
    gains = turns * np.maximum(_smooth(levels, energies)[0].real, mean_level / 4)

    errors = divide(heard, gains) - model
    chips = bandwidth * _NOISE_BANDWIDTH
    residuals = _dot(errors, errors).real / chips
    earliness = _dot(errors, slopes).real
    basis = np.vander(np.linspace(-1, 1, len(errors)), 2)
    line = np.linalg.lstsq(basis.T * slope_energies @ basis, basis.T @ earliness, rcond=None)[0]

    # A symbol that an impulse hit is judged by its own noise, so that it counts as received.
    noise = np.maximum(residuals, residuals.mean() + _TINY)
    presence = (products / ramp * np.exp(-1j * np.angle(predicted))).real.sum() / mean_level
    off_line = earliness - slope_energies * (basis @ line)
    # Over the noise, these are each symbol's log-likelihood ratios for: absent, late, and early.
    faults = [
        energies - 2 * levels / mean_level,
        *(2 * slip * off_line - slip**2 * slope_energies for slip in (-_SLIP_CHIPS, _SLIP_CHIPS)),
    ]
    return Fit(
        gains,
        frequency,
        -basis[[0, -1]] @ line,
        energies.mean() / chips,
        residuals.mean(),
        earliness @ basis @ line / len(errors) / chips,
        presence > _PRESENCE_THRESHOLD * noise.mean()
        and all(_largest_run(each / noise) < _BREAK_THRESHOLD for each in faults),
    )


def divide(samples: Samples, gains: Complexes) -> Samples:
    """By symbol and sample. Each gain holds at its symbol's centre, and changes linearly."""
    length = samples.shape[1]
    lines = np.array([np.ones(length), (np.arange(length) + 0.5) / length - 0.5], np.complex64)
    return samples * (np.c_[1 / gains, np.gradient(1 / gains)].astype(np.complex64) @ lines)


def _band(samples: Samples, bandwidth: int) -> tuple[Floats, Samples]:
    """The frequencies in cycles per chip, and the spectrum of a sample per chip."""
    rows, length = fft.next_fast_len(len(samples)), samples.shape[1]
    frequencies, response = _filter(rows * bandwidth, rows * length)
    spectrum, half = fft.fft(samples.ravel(), rows * length), len(response) // 2
    return frequencies, np.append(spectrum[:half], spectrum[-half:]) * response


@functools.lru_cache(maxsize=4)
def _filter(bins: int, size: int) -> tuple[Floats, NDArray[Any]]:
    frequencies = fft.fftfreq(bins).astype(np.float32)
    inside = np.minimum((0.5 - np.abs(frequencies)) / _ROLL_OFF, 1)
    return frequencies, np.sin(np.pi / 2 * inside) ** 2 * (bins / size)


def _dot(first: Samples, second: Samples) -> Complexes:
    """Of each row, with the second conjugated."""
    return np.einsum("ij,ij->i", first, second.conj()).astype(complex)


def _energy(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real) + _TINY


def _strongest_frequency(series: Complexes) -> float:
    size = 4 * BLOCK_SYMBOLS
    return (np.abs(fft.fft(series, size)).argmax() / size + 0.5) % 1 - 0.5


def _smooth(products: Complexes | Floats, weights: Floats) -> tuple[Complexes, Complexes]:
    """The local mean of `products / weights`; and the same with each symbol's own left out.

    A two-sided exponential window is the Wiener filter for a random walk in white noise. Its
    width is the one that best predicts each symbol from the others: cross-validation.
    """
    mean = products.sum() / (weights.sum() + _TINY)
    own = np.array([products - mean * weights, weights + 1e-6 * weights.mean() + _TINY])
    spectra = fft.fft(own, 2 * BLOCK_SYMBOLS)[:, None] * _windows()
    others = fft.ifft(spectra, overwrite_x=True)[:, :, : len(weights)]
    predicted = mean + others[0] / others[1].real
    scores = (2 * (products * predicted.conj()).real - weights * np.abs(predicted) ** 2).sum(axis=1)
    best = scores.argmax()
    sums = others[:, best] + own
    return mean + sums[0] / sums[1].real, predicted[best]


@functools.cache
def _windows() -> Floats:
    """Their spectra, without the middle tap, which is 1."""
    distances = np.abs(fft.fftfreq(2 * BLOCK_SYMBOLS, 1 / (2 * BLOCK_SYMBOLS)))
    return fft.fft(np.exp(-distances / _SMOOTHING_SYMBOLS[:, None])).real - 1


def _largest_run(values: Floats) -> float:
    """The largest sum of neighbours: Page's CUSUM test, for a fault that may lie anywhere."""
    sums = np.r_[0, np.cumsum(values)]
    return (sums - np.minimum.accumulate(sums)).max()
