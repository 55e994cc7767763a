"""What a set's sample rate allows, its delay filter, and its table of samples."""

from ..arrays import Samples
from ..link_state import MAX_DELAY_SAMPLES
from .chirp_set import ChirpSet

DEFAULT_SYMBOL_RATE = 10_000.0

_MAX_KEPT_SAMPLES = 2**18
_kept_table: tuple[ChirpSet, tuple[int, ...], Samples] | None = None


def max_delay(chirps: ChirpSet) -> float:
    """In symbols, of either sign."""
    return MAX_DELAY_SAMPLES / chirps.samples_per_symbol


def max_frequency(chirps: ChirpSet) -> float:
    """In cycles per symbol, of either sign: half the sample rate."""
    return chirps.samples_per_symbol / 2


def filter_reach(chirps: ChirpSet) -> int:
    """How many samples the fractional delay filter reads to either side: half its taps.

    The filter loses what lies in its transition band, at half the sample rate. Short symbols
    and thin guard bands put more energy there, so they get a sharper filter.
    """
    oversampling = chirps.samples_per_symbol / chirps.bandwidth
    if oversampling < 1.25:
        return 128
    return 12 if oversampling >= 2 and chirps.samples_per_symbol >= 48 else 48


def waveform_table(chirps: ChirpSet, users: tuple[int, ...]) -> Samples:
    """`chirps.waveforms`, only to be read. Each batch of a sweep asks twice for the same one.

    So the latest is kept, if small. Sets are told apart by identity: a user's law may not hash.
    """
    global _kept_table
    kept = _kept_table
    if kept and kept[0] is chirps and kept[1] == users:
        return kept[2]
    table = chirps.waveforms(users)
    table.flags.writeable = False
    if table.size <= _MAX_KEPT_SAMPLES:
        _kept_table = chirps, users, table
    return table
