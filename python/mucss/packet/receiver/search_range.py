"""How far off a sender may be, and the sample rate that it takes to search so far."""

import math
import warnings
from typing import NamedTuple

from scipy import fft

from ... import checks
from ...errors import InputError
from ...waveform import ChirpSet
from ..rate_conversion import Rates

#: In cycles per symbol: 60 kHz at the default rate, which is two crystals of 30 ppm at 1 GHz.
DEFAULT_MAX_FREQUENCY = 6.0
#: The search's work grows with its width.
MOST_FREQUENCY = 1000
#: The residual holds some 9,000 symbols, and this keeps it within 4 GiB.
MAX_SAMPLES_PER_SYMBOL = 2**15

# A cheap crystal that warms up drifts by tens of Hz a second. Only slow links notice that within a
# preamble. Past the second figure, in cycles per symbol², a head no longer makes a tone.
_MAX_DRIFT_HZ_PER_S, _MOST_SLOPE = 50, 1e-3
# Over the band and the offsets to either side. It leaves the resampler's filter room to roll off.
_OVERSAMPLING = 1.25


class SearchRange(NamedTuple):
    """Frequencies are in cycles per symbol.

    Attributes:
        chirps: At as many samples per symbol as the search needs.
        max_frequency: Less than `asked` only if the stream itself holds no more.
        max_slope: How fast a carrier may drift, in cycles per symbol².
    """

    chirps: ChirpSet
    max_frequency: float
    asked: float
    max_slope: float


def search_range(rates: Rates, max_frequency: float, max_frequency_hz: float | None) -> SearchRange:
    chirps, asked = rates.chirps, checks.real("max_frequency", max_frequency, 0, MOST_FREQUENCY)
    if max_frequency_hz is not None:
        most_hz = MOST_FREQUENCY * rates.symbol_rate
        asked = checks.real("max_frequency_hz", max_frequency_hz, 0, most_hz) / rates.symbol_rate
    if chirps.samples_per_symbol > MAX_SAMPLES_PER_SYMBOL:
        raise InputError(
            f"the packet receiver takes up to {MAX_SAMPLES_PER_SYMBOL} samples per symbol, not "
            f"{chirps.samples_per_symbol}; give a higher rate as sample_rate, which is resampled"
        )
    needed = math.ceil(_OVERSAMPLING * (chirps.bandwidth + 2 * asked))
    in_stream = math.ceil(rates.outer_rate / rates.symbol_rate - 1e-9)
    if min(needed, in_stream) > chirps.samples_per_symbol:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the set has given its own already
            chirps = ChirpSet(
                chirps.family,
                chirps.num_users,
                order=chirps.order,
                samples_per_symbol=min(16 * fft.next_fast_len(math.ceil(needed / 16)), in_stream),
                direction=chirps.direction,
                **chirps.constants,
            )
    max_slope = min(_MAX_DRIFT_HZ_PER_S / rates.symbol_rate**2, _MOST_SLOPE)
    return SearchRange(chirps, min(asked, chirps.samples_per_symbol / 2 - 1), asked, max_slope)
