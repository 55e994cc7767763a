"""Finds the table in a profile's text: in columns, in rows, as lists in code, or as JSON."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from .... import checks
from ....errors import InputError
from ....text_files import parse_json
from . import headings as heading

#: A number with either decimal mark, and perhaps its unit.
QUANTITY = re.compile(r"([-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)\s*([^\W\d]*|%)")

_MAX_TITLE_LINES = 100
_MAX_HEADER_LINES = 8
_MAX_HEADER_CHARACTERS = 2000
_MAX_LINES = 20_000
_UNITS = {**heading.NS_PER_UNIT, **heading.POWER_UNITS}
_SEPARATORS = ";\t,|&"
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_INVISIBLE = dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
# Not a spreadsheet's error values, such as #N/A and #DIV/0!, which stand where data should be.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])|%|//)")
_NOTE = re.compile(r'(?i)[\s|"]*(notes?|source|table)\b')
_RULE = re.compile(r'[-=+:|;,&"\s\u2500-\u257f]*|\s*(```|\\(begin|end|caption|label)).*')
_QUOTED = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,500}"(?![^,;\t\n])')
_LIST = re.compile(
    r"(?m)^[ \t]*(?P<name>[^\W\d][^=:\n]{0,80})[=:]\s{0,9}(?:[\w.]{1,20}\()?[\[{]"
    r"(?P<values>[^\[\]{}]*)[\]}]\)?(?P<rest>.*)"
)


class Row(NamedTuple):
    #: For error messages, such as "line 3".
    place: str
    cells: list[str]


class Table(NamedTuple):
    header: Row
    rows: list[Row]
    #: Whether commas divide the values, so that a decimal comma would have split one.
    has_commas: bool
    notes: str = ""


def find_table(text: str) -> Table:
    # This form turns the micro sign, no-break spaces and full-width digits into their plain kin.
    text = unicodedata.normalize("NFKC", text).translate({**_DASHES, **_INVISIBLE})
    if text.count("\n") > _MAX_LINES:
        raise InputError(f"has more than {_MAX_LINES} lines, which is too long for a profile")
    bare = re.sub(r"(?m)^[ \t]*(```|//|#).*", "", text)
    if re.match(r'\s*(\{\s*"|\[\s*\{)', bare):
        return _from_json(parse_json(bare))
    lines = list(_lines(text))
    table = _from_lists(text) or _from_rows(lines) or _from_columns(lines)
    if table is None:
        raise InputError(f"needs {heading.EXAMPLE}, to give the columns and their units")
    return table._replace(notes=" ".join(line for _, (line,) in lines if _NOTE.match(line)))


def _lines(text: str) -> Iterator[Row]:
    """A line break within a quoted cell, as in a spreadsheet's wrapped heading, becomes a space."""
    # No text has a NUL, so it can stand for those breaks while the lines are counted.
    text, number = _QUOTED.sub(lambda cell: cell[0].replace("\n", "\0"), text), 1
    for line in text.split("\n"):
        yield Row(f"line {number}", [_without_markup(line.replace("\0", " "))])
        number += 1 + line.count("\0")


def _without_markup(line: str) -> str:
    """Removes the emphasis and rules of Markdown and LaTeX, and the space in "- 1.5"."""
    line = re.sub(r"\\mu\b\s?", "μ", line).replace("\\tau", "tau").replace("\u2502", "|")
    line = re.sub(r"\\(hline|(top|mid|bottom)rule|text\w*|math\w+|,|\\)|\*\*|[${}]", "", line)
    return re.sub(r"(?<![^\s,;|&])- (?=\d)", "-", line)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"is not CSV: {error}") from None
    cells = [cell.strip() for cell in cells]
    return _rejoined(cells) if separator == " " else cells


def _rejoined(tokens: list[str]) -> list[str]:
    """Puts "30 ns" and "LOS path" together again."""
    cells: list[str] = []
    for token in tokens:
        is_unit = token.lower() in _UNITS
        if cells and (is_unit or (token.isalpha() and cells[-1].upper() == "LOS")):
            cells[-1] += f" {token}"
        else:
            cells.append(token)
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(QUANTITY.fullmatch(cell)) for cell in cells)


def _content(lines: list[Row], separator: str) -> Iterator[Row]:
    for place, (line,) in lines:
        if not (_COMMENT.match(line) or _NOTE.match(line) or _RULE.fullmatch(line)):
            yield Row(place, _cells(re.sub(r"\s#\s.*", "", line), separator))


def _from_columns(lines: list[Row]) -> Table | None:
    """The table under the first header that numbers follow. Whatever is above it is a title."""
    found: list[tuple[tuple[bool, int], Row, int, str]] = []
    for header, end, separator in _possible_headers(lines):
        first = next(_content(lines[end:], separator), Row("", []))
        units = (
            heading.unit_of(" ".join(header.cells), heading.NS_PER_UNIT),
            heading.unit_of(" ".join(header.cells), heading.POWER_UNITS),
        )
        merit = (_count_numbers(first.cells) >= 2, sum(map(bool, units)))
        found.append((merit, header, end, separator))
    if not found:
        return None
    _, header, end, separator = max(found, key=lambda candidate: candidate[0])
    rows = list(_content(lines[end:], separator))
    width = max((len(row.cells) for row in rows), default=len(header.cells))
    if separator == " " and width < len(header.cells):
        raise InputError(
            f"{header.place}: the headings {checks.quote(header.cells)} do not match the {width} "
            "values in a row; separate the columns by tabs or commas"
        )
    return Table(header, rows, separator == ",")


def _possible_headers(lines: list[Row]) -> Iterator[tuple[Row, int, str]]:
    """Candidates for the header, likeliest first, each with its next line and its separator."""
    # NumPy writes its header as a comment.
    top = [re.sub(r"^ *[#%]+ *", "", line) for _, (line,) in lines[:_MAX_TITLE_LINES]]
    top = [line if len(line) <= _MAX_HEADER_CHARACTERS else "" for line in top]
    for index, line in enumerate(top):
        for separator in _SEPARATORS:
            cells = _cells(line, separator)
            if len(cells) < 2 or not heading.names_a_profile(cells):
                continue
            yield Row(lines[index].place, cells), index + 1, separator
            below = _cells(top[index + 1], separator) if index + 1 < len(top) else []
            if any(below) and not _count_numbers(below):  # a row of units
                joined = map(" ".join, itertools.zip_longest(cells, below, fillvalue=""))
                yield Row(lines[index].place, list(joined)), index + 2, separator
    yield from _headers_at_spaces(lines, top)


def _headers_at_spaces(lines: list[Row], top: list[str]) -> Iterator[tuple[Row, int, str]]:
    """Headers that only spaces divide. Copied from a PDF, one may run over several lines."""
    for end, line in enumerate([*top, ""]):
        cells = _cells(line, " ")
        if _count_numbers(cells) < 2 and end < len(top):
            continue
        for start in reversed(range(max(0, end - _MAX_HEADER_LINES), end)):
            if _count_numbers(_cells(top[start], " ")) == len(cells) > 0:
                break
            above = [each for each in top[start:end] if not _RULE.fullmatch(each)]
            for text in (" ".join(above), top[start]):
                aligned = re.split(r"\s{2,}|\t", text.strip())
                for names in (aligned, heading.split_at_spaces(text, len(cells))):
                    if heading.names_a_profile(names) and len(names) >= len(cells):
                        yield Row(lines[start].place, names), end, " "


def _from_rows(lines: list[Row]) -> Table | None:
    """A table on its side: each line is a heading and then its values."""
    for separator in _SEPARATORS + " ":
        series = []
        for _, cells in _content(lines[:_MAX_TITLE_LINES], separator):
            cells = list(itertools.dropwhile(lambda cell: not cell, cells))
            while cells and not cells[-1]:
                cells.pop()
            start = 1
            if separator == " ":
                start = next((i for i, c in enumerate(cells) if QUANTITY.fullmatch(c)), 0)
            if start and len(cells) > start:
                series.append((" ".join(cells[:start]), cells[start:]))
        numeric = [name for name, values in series if _count_numbers(values) > len(values) / 2]
        if heading.names_a_profile(numeric):
            kept = [each for each in series if each[0] in numeric or heading.is_fading(each[0])]
            return _from_series(kept, separator == ",")
    return None


def _from_lists(text: str) -> Table | None:
    """Lists as in MATLAB or Python, such as `delays = [0 30 70] * 1e-9;  % s`."""
    lists = list(itertools.islice(_LIST.finditer(text), _MAX_TITLE_LINES))
    if not heading.names_a_profile([found["name"] for found in lists]):
        return None
    series = []
    for found in lists:
        name = found["name"].strip()
        values = re.findall(r"[^\s,;]+", re.sub(r"\.\.\.|[#%].*", " ", found["values"]))
        code, remark = re.split(r"[#%]|//|$", found["rest"], maxsplit=1)
        tail = re.fullmatch(r"(?:\.?\*1(?:\.0)?e(-\d+))?(\w*)", re.sub(r"[\s;,']", "", code))
        if not tail:
            raise InputError(
                f"{name}: cannot work out {checks.quote(code.strip())}; "
                "a list may only be multiplied by a power of ten, such as 1e-9"
            )
        exponent, remark = tail[1], f"{tail[2]} {remark}"
        if exponent:
            values = [f"{value}e{exponent}" for value in values]
        elif not heading.unit_of(name, _UNITS) and (unit := heading.unit_of(remark, _UNITS)):
            # A number in the remark may be a multiple of the unit, so it is kept to be judged.
            name += f" ({remark})" if re.search(r"\d", remark) else f" {unit}"
        series.append((name.strip(), values))
    return _from_series(series, True)


def _from_json(document: Any) -> Table:
    """A list for each column, as Sionna has them, or an object for each tap."""
    if isinstance(document, dict) and isinstance(document.get("taps"), list):
        document = document["taps"]
    if isinstance(document, list) and all(isinstance(tap, dict) for tap in document):
        keys = dict.fromkeys(key for tap in document[:_MAX_TITLE_LINES] for key in tap)
        document = {key: [tap.get(key, "") for tap in document] for key in list(keys)[:100]}
    columns = document if isinstance(document, dict) else {}
    series = [(key, list(map(str, v))) for key, v in columns.items() if isinstance(v, list)]
    if not heading.names_a_profile([name for name, _ in series]):
        raise InputError('needs lists of delays and powers, such as "delays_ns" and "powers_db"')
    # A lone "los" or K factor speaks of the first tap.
    series += [
        (key, [str(value)])
        for key, value in columns.items()
        if not isinstance(value, list) and (key.lower() == "los" or heading.is_k_factor(key))
    ]
    return _from_series(series, True)


def _from_series(series: list[tuple[str, list[str]]], has_commas: bool) -> Table:
    names = [name for name, _ in series]
    delays, powers = heading.delay_columns(names)[0], heading.power_columns(names)[0]
    count, power_count = len(series[delays][1]), len(series[powers][1])
    if count != power_count:
        raise InputError(f"has {count} delays but {power_count} powers")
    taps = itertools.zip_longest(*(values[:count] for _, values in series), fillvalue="")
    rows = [Row(f"tap {number}", list(cells)) for number, cells in enumerate(taps, 1)]
    return Table(Row("the headings", names), rows, has_commas)
