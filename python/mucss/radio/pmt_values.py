"""Numbers and times, as radios' tags and messages hold them."""

import math
from typing import Any

import pmt

from ..timestamps import MAX_TIME_NS, NS_PER_S

# With a year to spare, in which the time can run on.
_MAX_TIME_S = MAX_TIME_NS // NS_PER_S - 365 * 86_400


def number_of(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    is_number = pmt.is_integer(value) or pmt.is_real(value)
    return number if is_number and math.isfinite(number := pmt.to_double(value)) else None


def time_ns_of(value: Any) -> int | None:
    """Whole seconds and a fraction: a tuple in tags, and a pair in a USRP's events."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        parts = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    elif pmt.is_pair(value):
        parts = pmt.car(value), pmt.cdr(value)
    else:
        return None
    seconds, fraction = map(number_of, parts)
    if seconds is None or fraction is None or abs(seconds) + abs(fraction) > _MAX_TIME_S:
        return None
    return int(seconds) * NS_PER_S + round(fraction * NS_PER_S)


def time_tuple(time_ns: int) -> Any:
    seconds, nanoseconds = divmod(time_ns, NS_PER_S)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(nanoseconds / NS_PER_S))
