"""When a transmitter's bursts leave: from a start time on, and in slots."""

import contextlib
import math
import re
import time
from datetime import datetime
from fractions import Fraction

from .. import checks
from ..errors import InputError
from ..timestamps import MAX_TIME_NS, NS_PER_S, describe, parse_datetime

#: A date and time as text or a datetime; seconds since 1970; or "+5", for that many from now.
StartTime = str | float | datetime

#: A burst must be ready this long before its time, for its way through the flowgraph and driver.
LEAD_NS = NS_PER_S // 10
#: A start that is further off is a slip, such as a wrong year.
MAX_WAIT_DAYS = 31
MAX_SLOT_S = 86_400
# The year 2116, which leaves slots and gaps room to run on.
_LATEST_START_NS = MAX_TIME_NS // 2

# A USRP must end one burst before it waits for the next, so one without any pause would be late.
_GUARD_NS = 100_000
_SECONDS = re.compile(r"(\+?)((?:\d{1,20}\.?\d{0,30}|\.\d{1,30})(?:e[+-]?\d\d?)?)", re.ASCII)


class Schedule:
    """Gives each burst the first slot that is free, and far enough ahead.

    Slot k is at start + k × slot, in exact arithmetic, so that no error adds up.

    Args:
        start_time: With `slot_s` it may have passed, so that a transmitter can join others.
        slot_s: Without it, bursts keep to whole symbols from the start.
        gap_s: The least pause between bursts.
    """

    def __init__(
        self, start_time: StartTime, slot_s: float | None, symbol_rate: float, gap_s: float
    ) -> None:
        self._has_slots = slot_s is not None
        self._slot_ns = NS_PER_S / Fraction(symbol_rate)
        if slot_s is not None:
            # 0.1 means a tenth: the float's own error would be 0.1 µs by the slot of today.
            slot = Fraction(checks.real("a slot, in seconds,", slot_s, 1e-6, MAX_SLOT_S))
            self._slot_ns = slot.limit_denominator(NS_PER_S) * NS_PER_S
        self._pause_ns = max(_GUARD_NS, round(gap_s * NS_PER_S))
        self._given_ns, self._is_relative = _parse(start_time)
        self.start_ns = self._free_ns = self._given_ns

    def begin(self, now_ns: int | None) -> None:
        """Starts over. `now_ns` is the radio's time; None for a file, where nothing is late."""
        if self._is_relative:  # on a whole second, which others can then be told
            earliest_ns = (time.time_ns() if now_ns is None else now_ns) + LEAD_NS + self._given_ns
            self.start_ns = -(-earliest_ns // NS_PER_S) * NS_PER_S
        self._free_ns = self.start_ns
        if now_ns is None:
            return
        if self.start_ns < now_ns + LEAD_NS and not self._has_slots:
            fault = "has passed" if self.start_ns < now_ns else "is too near"
        elif self.start_ns > now_ns + MAX_WAIT_DAYS * 86_400 * NS_PER_S:
            fault = f"is more than {MAX_WAIT_DAYS} days away"
        else:
            return
        raise InputError(
            f"the start time, {describe(self.start_ns)}, {fault}: "
            f"the radio's clock reads {describe(now_ns)}"
        )

    def place(self, duration_ns: int, now_ns: int | None) -> int:
        """The time of the next burst."""
        earliest_ns = self._free_ns if now_ns is None else max(self._free_ns, now_ns + LEAD_NS)
        slot = math.ceil((earliest_ns - self.start_ns) / self._slot_ns)
        time_ns = self.start_ns + round(slot * self._slot_ns)
        self._free_ns = time_ns + duration_ns + self._pause_ns
        return time_ns


def schedule_for(
    start_time: StartTime | None,
    slot_s: float | None = None,
    symbol_rate: float = NS_PER_S,
    gap_s: float = 0.0,
) -> Schedule | None:
    """None if neither a start nor slots are asked for. Companion gives "" for no start."""
    start_time = None if start_time == "" else start_time
    if start_time is None and slot_s is None:
        return None
    return Schedule(0 if start_time is None else start_time, slot_s, symbol_rate, gap_s)


def _parse(start_time: StartTime) -> tuple[int, bool]:
    """In nanoseconds, and whether they count from now. A float means the decimal that it shows."""
    text = str(start_time).strip()
    if isinstance(start_time, datetime):  # one without a time zone is local, as always in Python
        text = start_time.astimezone().isoformat()
    if match := _SECONDS.fullmatch(text):
        if (time_ns := round(Fraction(match[2]) * NS_PER_S)) <= _LATEST_START_NS:
            return time_ns, bool(match[1])
    else:
        with contextlib.suppress(InputError):
            if 0 <= (time_ns := parse_datetime(text)) <= _LATEST_START_NS:
                return time_ns, False
    raise InputError(
        "a start time is a date and time in UTC, as 2030-01-31T12:00:00Z; seconds since 1970; "
        f"or seconds from now, as +5; not {checks.quote(start_time)}"
    )
