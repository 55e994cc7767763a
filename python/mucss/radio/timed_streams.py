"""Streams whose bursts carry their time, in `tx_time` tags, with nothing between them."""

import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt

from ..arrays import Samples
from ..errors import InputError
from ..link_state import NO_SAMPLES
from ..packet.schedule import Schedule
from ..timestamps import duration_ns
from .burst_timer import BurstTimer
from .bursts import END_OF_BURST, START_OF_BURST, Tag, Tagged, burst_tags
from .pmt_values import time_ns_of, time_tuple

_TIME = pmt.intern("tx_time")
_WAIT_S = 0.01


class TimedBursts:
    """As `BurstStream`, but each burst leaves when a schedule says.

    Args:
        timer: Of the USRP that it feeds. Without one it only tags, and looks at no clock.
    """

    def __init__(self, sample_rate: float, schedule: Schedule, timer: BurstTimer | None) -> None:
        self._rate, self._schedule, self._timer = sample_rate, schedule, timer
        self._burst: Samples | None = None
        self.position = self._time_ns = self._end_ns = 0
        self._is_closing = False
        if timer:
            timer.begin(schedule)
        else:
            schedule.begin(None)

    def next(self, next_burst: Callable[[], Samples | None]) -> Tagged:
        timer = self._timer
        if self._burst is None and not self._is_closing and (new := next_burst()) is not None:
            length_ns = duration_ns(len(new), self._rate)
            self._time_ns = self._schedule.place(length_ns, timer.clock.now_ns() if timer else None)
            self._burst, self._end_ns = new, self._time_ns + length_ns
        if self._burst is None or (timer and not timer.admit(self._time_ns)):
            if timer:
                timer.poll()
            time.sleep(_WAIT_S)
            return Tagged(NO_SAMPLES)
        burst, self._burst, first = self._burst, None, self.position
        self.position += len(burst)
        tags = [*burst_tags(first, len(burst)), (first, _TIME, time_tuple(self._time_ns))]
        if timer and first == 0:
            tags.append(_second_time_tag(self._time_ns, self._rate))
        return Tagged(burst, tags)

    def close(self) -> None:
        self._is_closing = True

    def has_ended(self) -> bool:
        is_empty = self._is_closing and self._burst is None
        return is_empty and (not self._timer or self._timer.has_played(self._end_ns))


class TimedPassage:
    """Takes any stream to a USRP. Each timed burst in it waits here until its time is near.

    Args:
        schedule: If given, the stream's first sample leaves at its start.
    """

    def __init__(self, sample_rate: float, schedule: Schedule | None, timer: BurstTimer) -> None:
        self._rate, self._schedule, self._timer = sample_rate, schedule, timer
        self.position = 0
        # Where the latest timed burst began, and when.
        self._timed: tuple[int, int] | None = None
        self._is_in_burst = False
        if schedule:
            timer.begin(schedule)

    def process(self, samples: Samples, tags: Sequence[Tag]) -> Tagged:
        """As many of the samples as may go now, with their tags. It may wait a moment."""
        end = self.position + len(samples)
        if self._schedule and self.position == 0 < end:
            tags = [*self._start_tags(self._schedule.start_ns, tags), *tags]
        for position, group in itertools.groupby(sorted(tags, key=_place), _place):
            if not self._admit(position, {str(key): value for _, key, value in group}):
                end = position
                break
        if end == self.position:
            time.sleep(_WAIT_S)
        self._timer.poll()
        count, self.position = end - self.position, end
        return Tagged(samples[:count].copy(), [tag for tag in tags if _place(tag) < end])

    def flush(self) -> Tagged:
        """Ends a timed burst that is open, as the USRP would take a mere stop for an underflow."""
        if not self._is_in_burst:
            return Tagged(NO_SAMPLES)
        self._is_in_burst, self.position = False, self.position + 1
        return Tagged(np.zeros(1, np.complex64), [(self.position - 1, END_OF_BURST, pmt.PMT_T)])

    def has_played(self) -> bool:
        """Whether all that it has given is on the air. It may wait a moment."""
        if self._timed is None:
            return True
        time.sleep(_WAIT_S)
        first, time_ns = self._timed
        return self._timer.has_played(time_ns + duration_ns(self.position - first, self._rate))

    def _start_tags(self, time_ns: int, given: Sequence[Tag]) -> list[Tag]:
        keys = {str(key) for position, key, _ in given if position == 0}
        if str(_TIME) in keys:
            raise InputError("the stream has times of its own, so leave out the sink's start time")
        tags = [(0, _TIME, time_tuple(time_ns)), _second_time_tag(time_ns, self._rate)]
        return tags if str(START_OF_BURST) in keys else [(0, START_OF_BURST, pmt.PMT_T), *tags]

    def _admit(self, position: int, tags: dict[str, Any]) -> bool:
        """Follows the tags of one sample. Returns False if it has to wait."""
        is_in_burst = self._is_in_burst and str(START_OF_BURST) not in tags
        time_ns = time_ns_of(tags.get(str(_TIME), pmt.PMT_NIL))
        if time_ns is not None and not is_in_burst:
            if not self._timer.admit(time_ns):
                return False
            self._timed, is_in_burst = (position, time_ns), True
        self._is_in_burst = is_in_burst and str(END_OF_BURST) not in tags
        return True


def _place(tag: Tag) -> int:
    return tag[0]


def _second_time_tag(first_time_ns: int, sample_rate: float) -> Tag:
    """For a stream's second sample, where it makes gr-uhd start another call of UHD's `send`.

    UHD gives the first call the flags of the empty packet with which gr-uhd opens the stream. A
    burst that fitted into that call would lose its end, and spoil the next one's time.
    """
    return 1, _TIME, time_tuple(first_time_ns + duration_ns(1, sample_rate))
