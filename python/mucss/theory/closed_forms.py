"""The paper's own ways to a correlation: a closed form for linear chirps, and linear segments."""

import numpy as np
from scipy import special

from ..arrays import Complexes, Floats
from ..errors import InputError
from ..waveform import FAMILIES, ChirpSet


def window_parts(delay: float) -> list[tuple[float, float, float]]:
    """The two parts of the window that a late user's earlier and later symbol fill.

    Each has its start, its end, and what to add to the window's time to get the symbol's own.
    """
    edge = delay % 1
    return [(0, edge, 1 - edge), (edge, 1, -edge)]


def closed_form(chirps: ChirpSet, m: int, k: int, delay: float) -> complex:
    """Equation (11), corrected. Two linear chirps beat as a tone, so each part is a sinc.

    Written that way it has no singular points.
    """
    if chirps.family != FAMILIES["linear"]:
        raise InputError(f"the closed form is for the linear set, not {chirps.name}")
    is_up, n, total = chirps.direction == "up", chirps.num_users, 0j
    for start, stop, shift in window_parts(delay if is_up else -delay):
        beat = m - k - n * shift
        cycles = beat * ((start + stop + shift) / 2 + (m + k) / (2 * n))
        cycles += chirps.bandwidth / 2 * shift  # the paper's band starts at 0 Hz; ours is centred
        total += (stop - start) * np.sinc(beat * (stop - start)) * np.exp(2j * np.pi * cycles)
    return complex(total if is_up else np.conj(total))


def by_segments(chirps: ChirpSet, m: int, k: int, delay: float, count: int) -> complex:
    """Equations (12) to (15), derived afresh. The error falls as 1 / count².

    Each chirp becomes `count` linear ones, tangent to its frequency at their centres and
    continuous in phase. The window is cut at the edges of both users' segments.
    """
    if chirps.family.envelope:
        raise InputError(f"linear segments need a constant envelope, which {chirps.name} lacks")
    on_time, late, total = _Segments(chirps, m, count), _Segments(chirps, k, count), 0j
    edges = np.linspace(0, 1, count + 1)
    for start, stop, shift in window_parts(delay):
        cuts = np.unique(np.clip(np.concatenate([edges, edges - shift]), start, stop))
        middles, half_widths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / 2
        phase, frequency, slope = on_time.at(middles) - late.at(middles + shift)
        parts = _chirp_integral(2 * np.pi * frequency * half_widths, np.pi * slope * half_widths**2)
        cycles = phase + chirps.bandwidth / 2 * shift
        total += np.sum(half_widths * np.exp(2j * np.pi * cycles) * parts)
    return complex(total)


class _Segments:
    def __init__(self, chirps: ChirpSet, user: int, count: int) -> None:
        self._centres, step = (np.arange(count) + 0.5) / count, min(1e-4, 0.5 / count)
        before, at, after = (chirps.phase(user, self._centres + d) for d in (-step, 0, step))
        self._frequencies = (after - before) / (2 * step)
        self._slopes = (after - 2 * at + before) / step**2
        gained = self._frequencies / count
        at_starts = chirps.phase(user, np.zeros(1)) + np.cumsum(gained) - gained
        self._phases = at_starts + gained / 2 - self._slopes / (8 * count**2)

    def at(self, u: Floats) -> Floats:
        """Phase, frequency and slope."""
        index = np.clip((u * len(self._centres)).astype(int), 0, len(self._centres) - 1)
        offset, frequency, slope = (
            u - self._centres[index],
            self._frequencies[index],
            self._slopes[index],
        )
        phase = self._phases[index] + (frequency + slope * offset / 2) * offset
        return np.array([phase, frequency + slope * offset, slope])


def _chirp_integral(linear: Floats, quadratic: Floats) -> Complexes:
    """The integral of exp(j (linear t + quadratic t²)) from −1 to 1.

    The Faddeeva function keeps it accurate where (15) divides by a slope difference near 0.
    """
    is_tone = np.abs(quadratic) < 1e-10
    quadratic = np.where(is_tone, 1, quadratic)
    mirrored = np.abs(linear) * np.sign(quadratic)
    root = np.sqrt(-1j * quadratic)
    low, high = (
        np.exp(1j * (mirrored * t + quadratic))
        * special.wofz(1j * root * (t + mirrored / (2 * quadratic)))
        for t in (-1, 1)
    )
    return np.where(
        is_tone, 2 * np.sinc(linear / np.pi), np.sqrt(np.pi) / (2 * root) * (low - high)
    )
