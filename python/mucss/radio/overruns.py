"""Finds where a radio's driver dropped samples, and how many.

After an overrun, gr-uhd and gr-soapy tag the next sample with `rx_rate`, `rx_freq` and, if the
device keeps time, `rx_time`. They do the same at the start of the stream and after retuning.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import pmt

from ..arrays import Samples

# Resamplers round the places of tags, and the rate that we are told may be rounded too.
_TOLERANCE_SAMPLES, _RATE_TOLERANCE = 1, 1e-7
# A longer step means that the device's clock was set, from GPS for example.
_LONGEST_GAP_S = 86_400
# More than a radio's crystal and this computer's differ by.
_CLOCK_TOLERANCE = 2e-4


class Stretch(NamedTuple):
    """Samples without a gap among them."""

    samples: Samples
    #: How many are missing just before them; None if some are, but the device keeps no time.
    lost: int | None = 0


class OverrunFinder:
    """Follows the tags of one stream.

    Attributes:
        is_from_radio: Whether a radio's tags have been seen.
    """

    def __init__(self, sample_rate: float) -> None:
        self._rate, self._position = sample_rate, 0
        self._last_time: tuple[int, int, float] | None = None
        self._last_tuning: tuple[float, float] | None = None
        self.is_from_radio = False

    def split(self, samples: Samples, tags: Iterable[Any], first_offset: int) -> list[Stretch]:
        """Takes the next samples and their tags, in which the first sample has `first_offset`."""
        values: defaultdict[int, dict[str, Any]] = defaultdict(dict)
        for tag in tags:
            values[tag.offset - first_offset][str(tag.key)] = tag.value
        starts = sorted({0, *values}) if len(samples) else []
        stretches = []
        for start, end in itertools.pairwise([*starts, len(samples)]):
            stretches.append(self._read(samples[start:end], values[start]))
            self._position += end - start
        return stretches

    def _read(self, samples: Samples, values: dict[str, Any]) -> Stretch:
        time, tuning = _time_of(values), _tuning_of(values)
        lost: int | None = 0
        if time is not None:
            lost = self._lost_before(self._position, *time)
            self._last_time = (self._position, *time)
        elif tuning is not None and tuning == self._last_tuning:
            lost = None
        self._last_tuning = tuning or self._last_tuning
        self.is_from_radio |= tuning is not None
        return Stretch(samples, lost)

    def _lost_before(self, position: int, seconds: int, fraction: float) -> int:
        if self._last_time is None:
            return 0
        last_position, last_seconds, last_fraction = self._last_time
        # Whole seconds are subtracted apart: a float cannot resolve a sample in the time of day.
        elapsed_s = (seconds - last_seconds) + (fraction - last_fraction)
        arrived = position - last_position
        lost = round(elapsed_s * self._rate) - arrived
        is_gap = _TOLERANCE_SAMPLES + _RATE_TOLERANCE * arrived < lost
        return lost if is_gap and lost < _LONGEST_GAP_S * self._rate else 0


class GapEstimator:
    """Measures overruns by this computer's clock, for a device that keeps no time.

    Samples arrive late by a varying amount. The least lateness is steady, and an overrun raises
    it by the length of the gap. It shows once the driver has handed over its backlog.
    """

    #: How long to watch the samples after an overrun.
    WATCH_S = 0.5

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._least_lateness_s = self._lateness_before_s = math.inf
        self._arrived, self._last_arrival_s = 0, 0.0

    def add(self, num_samples: int, now_s: float) -> None:
        self._arrived += num_samples
        drift_s = _CLOCK_TOLERANCE * (now_s - self._last_arrival_s)
        lateness_s = now_s - self._arrived / self._rate
        self._least_lateness_s = min(self._least_lateness_s + drift_s, lateness_s)
        self._last_arrival_s = now_s

    def begin_gap(self) -> None:
        self._lateness_before_s, self._least_lateness_s = self._least_lateness_s, math.inf

    def gap_samples(self) -> int:
        """The length of the latest gap; at least one sample."""
        return round(max(1.0, (self._least_lateness_s - self._lateness_before_s) * self._rate))


def _time_of(values: dict[str, Any]) -> tuple[int, float] | None:
    time = values.get("rx_time")
    if time is None or not (pmt.is_tuple(time) and pmt.length(time) == 2):
        return None
    seconds, fraction = (_number(pmt.tuple_ref(time, index)) for index in range(2))
    return None if seconds is None or fraction is None else (int(seconds), fraction)


def _tuning_of(values: dict[str, Any]) -> tuple[float, float] | None:
    rate, frequency = (_number(values.get(key, pmt.PMT_NIL)) for key in ("rx_rate", "rx_freq"))
    return None if rate is None or frequency is None else (rate, frequency)


def _number(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    is_number = pmt.is_integer(value) or pmt.is_real(value)
    return number if is_number and math.isfinite(number := pmt.to_double(value)) else None
