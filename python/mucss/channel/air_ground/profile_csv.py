"""Reads a measured power-delay profile, as spreadsheets and instruments save it."""

import csv
import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from ... import checks
from ...errors import InputError
from ...text_files import naming, read_text
from .model import MAX_DELAY_NS, MAX_TAPS

_NS_PER_UNIT = {"ps": 1e-3, "ns": 1.0, "us": 1e3, "μs": 1e3, "ms": 1e6, "s": 1e9}
_POWER_UNITS = ("db", "dbm", "dbc", "linear")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# Not a spreadsheet's error values, such as #N/A and #DIV/0!, which stand where data should be.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])")
_SEPARATORS = ";\t,| "
_HEADER_HINT = "a header such as delay_ns,power_db"


class _Layout(NamedTuple):
    header_line: int
    separator: str
    width: int
    delay_column: int
    delay_unit: str
    power_column: int
    power_unit: str


def read_profile(path: Path) -> list[tuple[float, float]]:
    """The delay in ns and the power in dB of each tap."""
    # This form turns the micro sign, no-break spaces and full-width digits into their plain kin.
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\u2212", "-")
    lines = list(enumerate(text.split("\n"), 1))
    layout = _find_header(lines)
    body = [(n, line) for n, line in lines[layout.header_line :] if not _COMMENT.match(line)]
    rows = [(n, _cells(line, layout.separator)) for n, line in body]
    rows = [(n, cells) for n, cells in rows if any(cells)]
    if not 0 < len(rows) <= MAX_TAPS:
        raise InputError(f"has {len(rows)} taps; a profile has from 1 to {MAX_TAPS}")

    columns = (layout.delay_column, layout.power_column)
    numbers = [cells[column] for _, cells in rows for column in columns if column < len(cells)]
    decimal_mark = _decimal_mark(numbers) or ("." if layout.separator == "," else None)
    taps = []
    for line_number, cells in rows:
        with naming(f"line {line_number}"):
            taps.append(_tap(cells, layout, decimal_mark))
    if max(power_db for _, power_db in taps) == -math.inf:
        raise InputError("has no tap with any power")
    return [tap for tap in taps if tap[1] > -math.inf]


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"is not CSV: {error}") from None
    return [cell.strip() for cell in cells]


def _find_header(lines: list[tuple[int, str]]) -> _Layout:
    """The first line that names both columns with their units; whatever is above is a title."""
    complaint = f"needs {_HEADER_HINT}, to give the columns and their units"
    for line_number, line in lines[:100]:
        for separator in _SEPARATORS:
            cells = _cells(line.lstrip("# "), separator)  # NumPy writes its header as a comment
            words = [re.findall(r"[^\W_]+", cell.lower()) for cell in cells]
            delays = [i for i, cell in enumerate(words) if "delay" in cell and "power" not in cell]
            powers = [i for i, cell in enumerate(words) if "power" in cell and "delay" not in cell]
            if not (delays and powers):
                continue
            delay_unit, power_unit = words[delays[0]][-1], words[powers[0]][-1]
            if len(delays) + len(powers) > 2:
                complaint = f"line {line_number}: there is more than one delay or power column"
            elif delay_unit not in _NS_PER_UNIT or power_unit not in _POWER_UNITS:
                complaint = (
                    f"line {line_number}: the delay needs a unit (ns, us, ms or s), and so does "
                    f"the power (db or linear), in {_HEADER_HINT}"
                )
            else:
                columns = (delays[0], delay_unit, powers[0], power_unit)
                return _Layout(line_number, separator, len(words), *columns)
    raise InputError(complaint)


def _decimal_mark(numbers: list[str]) -> str | None:
    """The mark of the first number that settles it, which 1,234 and 1.234 do not."""
    for number in numbers:
        if (mark := re.search("[.,]", number)) and not _GROUPED.fullmatch(number):
            return mark.group()
    return None


def _tap(cells: list[str], layout: _Layout, decimal_mark: str | None) -> tuple[float, float]:
    if any(cells[layout.width :]):
        hint = (
            "; with decimal commas, separate them by semicolons" if layout.separator == "," else ""
        )
        raise InputError(f"has more values than the header's {layout.width}{hint}")
    cells = cells + [""] * layout.width
    delay = _number("the delay", cells[layout.delay_column], decimal_mark)
    power = _number("the power", cells[layout.power_column], decimal_mark)
    delay_ns = delay * _NS_PER_UNIT[layout.delay_unit]
    checks.real("the delay in ns", delay_ns, -MAX_DELAY_NS, MAX_DELAY_NS)
    if layout.power_unit != "linear":
        return delay_ns, checks.real("the power in dB", power, -300, 300)
    checks.real("a linear power", power, 0, 1e30)
    return delay_ns, 10 * math.log10(power) if power else -math.inf


def _number(name: str, text: str, decimal_mark: str | None) -> float:
    if decimal_mark is None and _GROUPED.fullmatch(text):
        raise InputError(
            f"{name} {text} could mean a fraction or thousands; write it with four decimals or none"
        )
    decimal_mark = decimal_mark or "."
    mark = re.escape(decimal_mark)
    if not re.fullmatch(rf"[-+]?(\d+{mark}?\d*|{mark}\d+)([eE][-+]?\d+)?", text):
        raise InputError(
            f"{name} must be a number with {decimal_mark!r} as its decimal mark and no thousands "
            f"separator, not {checks.quote(text)}"
        )
    return float(text.replace(",", "."))
