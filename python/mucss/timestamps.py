"""Absolute times, as whole nanoseconds since 1970 UTC: a float of seconds resolves only 0.24 µs."""

import contextlib
import re
from datetime import datetime, timedelta, timezone
from fractions import Fraction

from . import checks
from .errors import InputError

NS_PER_S = 10**9
#: What a signed integer of 64 bits holds, and so a PDU: the years 1678 to 2262.
MAX_TIME_NS = 2**63 - 1

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_YEAR_2000_NS = 946_684_800 * NS_PER_S
_DATETIME = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d)(?::((?:[0-5]\d|60)(?:[.,]\d{1,30})?))?"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def is_date(time_ns: int) -> bool:
    """Whether a radio's clock has been set. Until then it counts from power-up."""
    return time_ns >= _YEAR_2000_NS


def parse_datetime(text: object) -> int:
    """ISO 8601, as 2030-01-31T12:00:00.25Z. Without a time zone it is UTC."""
    if match := isinstance(text, str) and _DATETIME.fullmatch(text.strip()):
        year, month, day, hour, minute = map(int, match.groups()[:5])
        seconds = Fraction((match[6] or "0").replace(",", "."))
        ahead = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0))
        with contextlib.suppress(ValueError):  # no such day, hour or zone
            zone = timezone(-ahead if match[7] == "-" else ahead)
            elapsed = datetime(year, month, day, hour, minute, tzinfo=zone) - _EPOCH
            time_ns = round((elapsed // timedelta(seconds=1) + seconds) * NS_PER_S)
            if abs(time_ns) <= MAX_TIME_NS:
                return time_ns
    raise InputError(f"{checks.quote(text)} is no date and time, such as 2030-01-31T12:00:00Z")


def format_datetime(time_ns: int) -> str:
    """As SigMF's core:datetime, with all nine decimals."""
    seconds, nanoseconds = divmod(time_ns, NS_PER_S)
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09d}Z"


def describe(time_ns: int) -> str:
    """For messages."""
    if not is_date(time_ns):
        return f"{time_ns / NS_PER_S:.6f} s"
    return format_datetime(time_ns).rstrip("0Z").rstrip(".") + "Z"


def duration_ns(num_samples: float, sample_rate: float) -> int:
    return round(num_samples / sample_rate * NS_PER_S)
