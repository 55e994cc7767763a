"""A stretch of a channel realisation, as it is applied and as link states describe it."""

import itertools
import math

import numpy as np

from ..._kernels import KNOT_COUNT, KNOTS_BEFORE, interpolate_knots
from ...arrays import Complexes, Floats, Samples
from ...link_state import Paths
from ...waveform import ChirpSet
from ..paths import SYMBOL_NODES, SYMBOL_WEIGHTS, path_rows
from .intermittent import turn
from .realisation import ChannelRealisation, Taps

# With this many paths per cycle of the chirps' highest frequency, a polynomial through
# KNOT_COUNT of them stands in for any delay between, to about 1e-3.
_PATHS_PER_CYCLE = 8


class Stretch:
    """Paths of fixed delay, with their gains at evenly spaced samples, the knots.

    Args:
        knots: Which are held, counted from the start of the stream.
        knot_spacing: In samples.
        start_s: How far into the flight the stream starts.

    Attributes:
        delays_samples: By [path].
        gains: By [path, knot].
        doppler_hz: Of the line of sight, or 0.
    """

    def __init__(
        self,
        realisation: ChannelRealisation,
        knots: range,
        knot_spacing: int,
        sample_rate: float,
        start_s: float,
    ) -> None:
        times_s = start_s + np.array(knots) * knot_spacing / sample_rate
        taps, middle = realisation.taps(times_s), len(times_s) // 2
        steady = len(taps.gains) - len(realisation.model.intermittent_taps)
        delays_s, gains = list(taps.delays_s[:steady, middle]), list(taps.gains[:steady])
        for delay_s, life in _each_life(Taps(taps.delays_s[steady:], taps.gains[steady:])):
            delays_s.append(delay_s)
            gains.append(life)
        self.delays_samples, self.gains = np.array(delays_s) * sample_rate, np.array(gains)
        has_shift = realisation.has_line_of_sight
        self.doppler_hz = realisation.model.doppler_hz(times_s[middle]) if has_shift else 0.0
        self._first_knot, self._knot_spacing = knots[0], knot_spacing
        self._sample_rate = sample_rate
        self._merged: tuple[Floats, Samples] | None = None

    def flat_gains(self, positions: Floats) -> Samples:
        """At stream positions, for a channel whose paths have no delay."""
        if self._merged is None:
            self._merged = np.zeros(1), np.sum(self.gains, axis=0)
        return interpolate_knots(self._merged[1], self._in_knots(positions))

    def describe(self, centres: Floats, chirps: ChirpSet) -> tuple[Complexes, Paths]:
        """The overall gain and the paths of the symbols centred on some stream positions.

        The overall gain has the channel's RMS amplitude over the chirps' band, and the phase of
        its mean there. The paths are relative to that, and to the Doppler shift.
        """
        length = chirps.samples_per_symbol
        band = chirps.bandwidth / length
        if self._merged is None:
            self._merged = _fewest_paths(self.delays_samples, self.gains, band)
        delays, knots = self._merged

        positions = centres[:, None, None] + (delays[:, None] + SYMBOL_NODES * length)
        in_row = self._in_knots(positions) + knots.shape[1] * np.arange(len(delays))[:, None]
        gains = interpolate_knots(knots.ravel(), in_row).reshape(in_row.shape).astype(complex)
        gains *= turn(-self.doppler_hz / self._sample_rate * length * SYMBOL_NODES)

        nodes = gains.transpose(2, 0, 1)
        overall = _overall_gain(sum(map(np.multiply, SYMBOL_WEIGHTS, nodes)), delays * band)
        is_present = (nodes[0] != 0) | (nodes[1] != 0) | (nodes[2] != 0)
        is_present[:, 0] = True
        symbol, path = np.nonzero(is_present)
        rows = path_rows(delays[path] / length, gains[symbol, path] * (1 / overall)[symbol, None])
        return overall, Paths(np.count_nonzero(is_present, axis=1), rows)

    def _in_knots(self, positions: Floats) -> Floats:
        return positions / self._knot_spacing - self._first_knot


def _overall_gain(gains: Complexes, delays_in_band: Floats) -> Complexes:
    """From gains by [symbol, path], and delays times the bandwidth. It is never 0."""
    # The mean of exp(-2πj f τ) over a centred band B is sinc(B τ). Sums go path by path, not
    # through BLAS, whose rounding would depend on how many symbols come in one call.
    by_path = np.ascontiguousarray(gains.T)
    parts = by_path.view(float)  # real and imaginary in turn
    mean = np.asarray(sum(map(np.multiply, np.sinc(delays_in_band), parts))).view(complex)
    couplings = np.sinc(np.subtract.outer(delays_in_band, delays_in_band))
    coupled = sum(map(np.multiply.outer, couplings, parts))
    products = np.asarray(sum(coupled * parts))
    power = products[::2] + products[1::2]
    # Paths can cancel over the whole band, and must still be told relative to something.
    least = 1e-6 * np.abs(by_path).max(axis=0) + 1e-30
    return np.sqrt(np.maximum(power, least**2)) * np.exp(1j * np.angle(mean))


def _fewest_paths(delays: Floats, gains: Samples, band: float) -> tuple[Floats, Samples]:
    """The same channel within a band, in cycles per sample, by as few paths as is easy.

    Paths of equal delay become one. If they still outnumber an even grid that is fine enough for
    the band, each is shared among the grid's nearest points by Lagrange interpolation.
    """
    distinct, place = np.unique(delays, return_inverse=True)
    grid_size = max(KNOT_COUNT, math.ceil(distinct[-1] * band / 2 * _PATHS_PER_CYCLE) + 1)
    if len(distinct) <= grid_size:
        merged = np.zeros((len(distinct), gains.shape[1]), np.complex64)
        for row, gain in zip(place, gains, strict=True):
            merged[row] += gain
        return distinct, merged

    grid = np.linspace(0, distinct[-1], grid_size)
    steps = delays / grid[1]
    first = np.clip(np.floor(steps).astype(int) - KNOTS_BEFORE, 0, grid_size - KNOT_COUNT)
    shares = np.zeros((grid_size, len(delays)), np.float32)
    for point in range(KNOT_COUNT):
        others = np.delete(np.arange(KNOT_COUNT), point)[:, None]
        weights = np.prod((steps - first - others) / (point - others), axis=0)
        shares[first + point, np.arange(len(delays))] = weights
    return grid, np.einsum("gp,pk->gk", shares, gains.view(np.float32)).view(np.complex64)


def _each_life(taps: Taps) -> list[tuple[float, Samples]]:
    """Splits intermittent taps wherever their delay changes."""
    lives = []
    for row in np.flatnonzero(taps.delays_s.any(axis=1)):
        delays_s = taps.delays_s[row]
        bounds = [0, *(np.flatnonzero(np.diff(delays_s)) + 1).tolist(), len(delays_s)]
        for start, end in itertools.pairwise(bounds):
            if delays_s[start]:
                gains = np.zeros(len(delays_s), np.complex64)
                gains[start:end] = taps.gains[row, start:end]
                lives.append((delays_s[start], gains))
    return lives
