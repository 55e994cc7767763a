"""Diffuse scatter: a complex Gaussian field along the flight path, with Clarke's spectrum.

See Clarke, "A statistical theory of mobile-radio reception", Bell Syst. Tech. J., 1968.
"""

import functools
import itertools
import math

import numpy as np
from scipy import fft, special

from ... import checks
from ..._kernels import KNOT_COUNT, KNOTS_BEFORE, GaussianNoise, interpolate_knots
from ...arrays import Floats, Samples

KNOTS_PER_WAVELENGTH = 8

_TAPER_WAVELENGTHS = 16
_FILTER_LENGTH = 1024
_FFT_LENGTH = 4096
_BLOCK_LENGTH = _FFT_LENGTH - _FILTER_LENGTH - KNOT_COUNT


@functools.cache
def _filter_spectrum() -> Samples:
    """The response of a unit-energy filter with the autocorrelation J0(2π · wavelengths)."""
    # Clarke's spectrum is infinite at its edges. Tapering J0 over many wavelengths rounds them,
    # which keeps the filter short.
    wavelengths = fft.fftfreq(_FFT_LENGTH, KNOTS_PER_WAVELENGTH / _FFT_LENGTH)
    taper = np.exp(-((wavelengths / _TAPER_WAVELENGTHS) ** 2) / 2)
    powers = fft.fft(special.j0(2 * np.pi * wavelengths) * taper).real.clip(0)
    response = fft.fftshift(fft.ifft(np.sqrt(powers)).real)
    start = (_FFT_LENGTH - _FILTER_LENGTH) // 2
    taps = response[start : start + _FILTER_LENGTH]
    return fft.fft(taps / np.linalg.norm(taps), _FFT_LENGTH).astype(np.complex64)


class Scatter:
    """Filtered white noise of unit power. Any stretch can be asked for, in any order.

    The fields of one seed at antennas a and b have the correlation `correlation ** abs(a - b)`.
    """

    def __init__(
        self, seed: np.random.SeedSequence, antenna: int = 0, correlation: float = 0.0
    ) -> None:
        # Each antenna has `correlation` times the field of the one before, and the rest is new.
        seeds = [seed, *(checks.seed_sequence(seed, "antenna", a + 1) for a in range(antenna))]
        powers = [
            correlation ** (2 * (antenna - a)) * (1 - correlation**2 if a else 1)
            for a in range(antenna + 1)
        ]
        self._parts = [part for part in zip(seeds, powers, strict=True) if part[1]]
        self._noise: dict[int, Samples] = {}
        self._blocks: dict[int, Samples] = {}

    def at(self, wavelengths: Floats) -> Samples:
        """The field at distances flown, which must ascend."""
        positions = wavelengths * KNOTS_PER_WAVELENGTH
        first, last = (math.floor(position / _BLOCK_LENGTH) for position in positions[[0, -1]])
        if first == last:
            return interpolate_knots(
                self._block(first), positions - (first * _BLOCK_LENGTH - KNOTS_BEFORE)
            )
        blocks = np.floor(positions / _BLOCK_LENGTH).astype(int)
        bounds = [0, *(np.flatnonzero(np.diff(blocks)) + 1).tolist(), len(positions)]
        field = np.empty(len(positions), np.complex64)
        for start, end in itertools.pairwise(bounds):
            block = int(blocks[start])
            within = positions[start:end] - (block * _BLOCK_LENGTH - KNOTS_BEFORE)
            field[start:end] = interpolate_knots(self._block(block), within)
        return field

    def _block(self, index: int) -> Samples:
        """A block's knots, with those before and after it that interpolation needs."""
        if index not in self._blocks:
            length = _FFT_LENGTH - _BLOCK_LENGTH
            noise = np.concatenate([self._white(index), self._white(index + 1)[:length]])
            spectrum = fft.fft(noise, overwrite_x=True) * _filter_spectrum()
            filtered = fft.ifft(spectrum, overwrite_x=True)
            _remember(self._blocks, index, filtered[-_BLOCK_LENGTH - KNOT_COUNT :])
        return self._blocks[index]

    def _white(self, index: int) -> Samples:
        if index not in self._noise:
            white = np.zeros(_BLOCK_LENGTH, np.complex64)
            for part_seed, power in self._parts:
                seed = checks.seed_sequence(part_seed, "block", index % 2**32)
                noise = GaussianNoise(seed.generate_state(GaussianNoise.SEED_WORDS))
                white = noise.add(white, power)
            _remember(self._noise, index, white)
        return self._noise[index]


def _remember(cache: dict[int, Samples], index: int, block: Samples) -> None:
    """Keeps the last two blocks, as consecutive requests overlap."""
    cache[index] = block
    if len(cache) > 2:
        del cache[next(iter(cache))]
