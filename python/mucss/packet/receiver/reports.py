"""Turns the candidates that have ended into frames, traces and counts."""

import cmath
import math
from collections import Counter, deque
from collections.abc import Callable, Mapping
from typing import Any

from ..._packet import Outcome
from ..frame import Frame
from ..frames.format import Contents, FrameFormat, Header
from ..rate_conversion import Rates
from .timeline import Timeline
from .trace import FrameTrace, PassTrace

# Frames that say the same within this many symbols are one frame and its echo: 1.6 ms is 480 km.
_SAME_FRAME_ROWS = 16
# Beyond this, the errors of cancelling would set the figure rather than the noise.
_MAX_SNR_DB = 40.0
# Gives a silent antenna a level that JSON can hold: -300 dBFS.
_LEAST_POWER = 1e-30
_COUNT_OF_ENDING = {"decoded": "frames", "bad_crc": "bad_crcs", "bad_header": "bad_headers"}
_COUNT_OF_CAUSE = {"budget": "over_budget", "backlog": "shed"}


class Reporter:
    """Gives each frame once.

    Attributes:
        counts: Under the names of `ReceiverCounts`.
        unknown_versions: Of frames that were skipped.
        truncated: How many frames the end of the latest stream has cost.
    """

    def __init__(
        self,
        formats: Mapping[int, FrameFormat],
        rates: Rates,
        timeline: Timeline,
        trace: Callable[[FrameTrace], object] | None,
    ) -> None:
        self._formats, self.timeline, self.trace = formats, timeline, trace
        self._symbol_rate = rates.resampled_symbol_rate
        # A sender's clock is measured against the resampled stream, whose ratio is rounded.
        self._rounding_ppm = 1e6 * (self._symbol_rate / rates.symbol_rate - 1)
        self.counts: Counter[str] = Counter()
        self.unknown_versions: set[int] = set()
        self.truncated = 0
        # The good frames' starts and contents, by preamble and header, and in order of age.
        self._given: dict[object, list[tuple[float, Contents]]] = {}
        self._ages: deque[tuple[float, object]] = deque()

    def report(self, outcome: Outcome, start_s: float, scale: float) -> Frame | None:
        """For a stream whose row 0 is at `start_s`, and which was multiplied by `scale`."""
        version, user, signature = outcome.preamble
        figures: dict[str, Any] = {
            "user": user,
            "frame_version": version,
            "time_s": start_s + outcome.start / self._symbol_rate,
            "duration_s": outcome.length / self._symbol_rate,
            "snr_db": _snr_db(outcome.snr),
            "frequency_offset_hz": outcome.frequency * self._symbol_rate,
            "level_dbfs": 10 * math.log10(outcome.mean_power / scale**2),
        }
        levels_dbfs = phases_deg = None
        if len(gains := outcome.antenna_gains) > 1:
            powers = [abs(gain / scale) ** 2 + _LEAST_POWER for gain in gains]
            levels_dbfs = tuple(10 * math.log10(power) for power in powers)
            phases_deg = tuple(math.degrees(cmath.phase(gain)) for gain in gains)
            figures["level_dbfs"] = 10 * math.log10(sum(powers) / len(powers))
        ending, contents = self._judge(outcome, figures["time_s"])
        stopped_by = None
        if ending != "withdrawn":
            self.counts["candidates"] += 1
            self.truncated += ending == "truncated"
            if ending in _COUNT_OF_ENDING:
                self.counts[_COUNT_OF_ENDING[ending]] += 1
            if ending in ("bad_header", "bad_crc") and (stopped_by := outcome.stopped_by):
                self.counts[_COUNT_OF_CAUSE[stopped_by]] += 1
        if self.trace:
            passes = tuple(
                PassTrace(start_s + row / self._symbol_rate, kind, symbols, _snr_db(snr), state)
                for row, kind, symbols, snr, state in outcome.passes
            )
            self.trace(
                FrameTrace(
                    signature=signature,
                    score=outcome.score,
                    passes=passes,
                    ending=ending,
                    stopped_by=stopped_by,
                    **figures,
                )
            )
        if contents is None:
            return None
        return Frame(
            payload=contents.payload,
            sequence=contents.sequence,
            fec=contents.fec,
            crc_ok=ending == "decoded",
            clock_error_ppm=self._rounding_ppm - 1e6 * outcome.drift,
            address=contents.address,
            offset_bytes=contents.offset_bytes,
            is_last=contents.is_last,
            absolute_time_ns=self.timeline.time_ns_of(figures["time_s"], figures["duration_s"]),
            antenna_levels_dbfs=levels_dbfs,
            antenna_phases_deg=phases_deg,
            **figures,
        )

    def forget_before(self, time_s: float) -> None:
        """No more frames will be found that start before this."""
        while self._ages and self._ages[0][0] < time_s - _SAME_FRAME_ROWS / self._symbol_rate:
            _, key = self._ages.popleft()
            del self._given[key][0]
            if not self._given[key]:
                del self._given[key]

    def _judge(self, outcome: Outcome, time_s: float) -> tuple[str, Contents | None]:
        """Its ending, once its contents have been read, and those if the user is to get them."""
        ending, preamble, fields = outcome.state, outcome.preamble, outcome.header
        if ending == "unknown_version" and fields:
            self.unknown_versions.add(Header(*fields).version)
        if ending in ("bad_crc", "truncated") and fields and not outcome.header_is_sure:
            return "bad_header", None
        if ending not in ("decoded", "bad_crc") or fields is None:
            return ending, None
        if (data := outcome.data) is None:  # it was denied the decoder
            return ending, None
        contents = self._formats[preamble[0]].parse(Header(*fields), data)
        if ending == "decoded" and contents.version != preamble[0]:
            self.unknown_versions.add(contents.version)
            return "unknown_version", None
        key = preamble, fields
        for other_s, other in self._given.get(key, ()):
            is_near = abs(other_s - time_s) * self._symbol_rate < _SAME_FRAME_ROWS
            if is_near and (other == contents or ending != "decoded"):
                return "duplicate", None
        if ending == "decoded":
            self._given.setdefault(key, []).append((time_s, contents))
            self._ages.append((time_s, key))
        return ending, contents


def _snr_db(snr: float) -> float:
    return min(10 * math.log10(snr), _MAX_SNR_DB)
