"""The length of an overrun that a device does not state."""

import math

# More than a radio's crystal and this computer's differ by.
_CLOCK_TOLERANCE = 2e-4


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
