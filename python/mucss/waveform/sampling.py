"""What a set's sample rate allows: the largest delay and frequency, and the delay filter."""

from ..link_state import MAX_DELAY_SAMPLES
from .chirp_set import ChirpSet

DEFAULT_SYMBOL_RATE = 10_000.0


def max_delay(chirps: ChirpSet) -> float:
    """In symbols, of either sign."""
    return MAX_DELAY_SAMPLES / chirps.samples_per_symbol


def max_frequency(chirps: ChirpSet) -> float:
    """In cycles per symbol, of either sign: half the sample rate."""
    return chirps.samples_per_symbol / 2


def filter_reach(chirps: ChirpSet) -> int:
    """Half the taps of the fractional delay filter.

    The filter loses what lies in its transition band, at half the sample rate. Short symbols
    and thin guard bands put more energy there, so they get a sharper filter.
    """
    oversampling = chirps.samples_per_symbol / chirps.bandwidth
    if oversampling < 1.25:
        return 128
    return 12 if oversampling >= 2 and chirps.samples_per_symbol >= 48 else 48
