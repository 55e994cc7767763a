"""What a column holds, and in which unit, to judge by its heading."""

import re
from collections.abc import Mapping, Sequence

from .... import checks
from ....errors import InputError

EXAMPLE = "a header such as delay_ns,power_db"

NS_PER_UNIT = {
    spelling: nanoseconds
    for symbols, prefix, nanoseconds in [
        ("p", "pico", 1e-3),
        ("n", "nano", 1.0),
        ("uμ", "micro", 1e3),
        ("m", "milli", 1e6),
        ([""], "", 1e9),
    ]
    for spelling in [
        *(symbol + ending for symbol in symbols for ending in ("s", "sec", "secs")),
        *(prefix + ending for ending in ("sec", "second", "seconds")),
    ]
}
DECIBELS = dict.fromkeys(["db", "dbm", "dbc", "dbw", "dbr", "dbfs"], "db")
POWER_UNITS = DECIBELS | dict.fromkeys(["linear", "lin", "w", "mw", "%"], "linear")

LOSS_WORDS = {"loss", "attenuation"}
AMPLITUDE_WORDS = {"amplitude", "amplitudes", "magnitude"}
GAIN_WORDS = {"gain", "gains", "level"}
NORMALISED_WORDS = {"normalized", "normalised", "norm"}

# The words that name each quantity: sure ones, and weaker ones that count only if no column has a
# sure one.
_DELAY_WORDS = ({"delay", "delays"}, {"tau", "τ", "time", "toa"})
_POWER_WORDS = ({"power", "powers", "pdp", "pwr"}, GAIN_WORDS | LOSS_WORDS | AMPLITUDE_WORDS)
_FADING_WORDS = {"fading", "distribution", "doppler", "spectrum", "type", "los"}
_INDEX_WORDS = {"tap", "path", "cluster", "ray", "index", "no", "number"}
_MEASURE_WORDS = set().union(*_DELAY_WORDS, *_POWER_WORDS)

# For headings that only spaces divide: words that belong to the next word, and to the last.
_LEADING_WORDS = NORMALISED_WORDS | {"excess", "relative", "rel", "average", "avg", "mean", "rice"}
_TRAILING_WORDS = {"in", "no", "number", "index", "spectrum", "distribution", "category", "factor"}

_SCALE = re.compile(r"(?<![\w.,^+-])[x×*]?\s*(10\s*\^?\s*-\d+|\d+(?:\.\d+)?(?:e-?\d+)?)\s*(?=\w)")


def words(heading: str) -> list[str]:
    """In lower case, with snake_case and camelCase taken apart."""
    heading = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _spaced(heading))
    return re.findall(r"[^\W\d_]+|%", heading.lower())


def _spaced(heading: str) -> str:
    # "PowerdB" would otherwise be taken apart before its B.
    return re.sub(r"dB", " db", heading).replace("_", " ")


def delay_columns(headings: Sequence[str]) -> list[int]:
    return _columns(headings, _DELAY_WORDS, _POWER_WORDS[0] | {"spread"})


def power_columns(headings: Sequence[str]) -> list[int]:
    return _columns([_as_one_word(heading) for heading in headings], _POWER_WORDS, _DELAY_WORDS[0])


def _as_one_word(heading: str) -> str:
    return re.sub(r"(?i)power[ _-]delay[ _-]profile", "pdp", heading)


def _columns(headings: Sequence[str], groups: Sequence[set[str]], barred: set[str]) -> list[int]:
    each = [set(words(heading)) for heading in headings]
    for group in groups:
        if found := [i for i, its in enumerate(each) if its & group and not its & barred]:
            return found
    return []


def names_a_profile(headings: Sequence[str]) -> bool:
    delays, powers = delay_columns(headings), power_columns(headings)
    return bool(delays and powers) and delays != powers


def is_index(heading: str) -> bool:
    return set(words(heading)) <= _INDEX_WORDS


def is_fading(heading: str) -> bool:
    return bool(_FADING_WORDS.intersection(words(heading)))


def is_k_factor(heading: str) -> bool:
    its = set(words(heading)) - set(POWER_UNITS) - {"in"}
    return its in ({"k"}, {"kfactor"}) or (
        "factor" in its and bool(its & {"k", "rice", "ricean", "rician"})
    )


def unit_of(heading: str, units: Mapping[str, object]) -> str | None:
    return next((word for word in reversed(words(heading)) if word in units), None)


def scale_of(heading: str, units: Mapping[str, object]) -> float:
    """The 10 of "[10 ns]". Any other number near the unit leaves the scale in doubt."""
    text = _spaced(heading).lower()
    measure = re.search("|".join(sorted(_MEASURE_WORDS)), text)
    scale = 1.0
    for found in _SCALE.finditer(text):
        after = words(text[found.end() :])
        if after and after[0] in units and not re.search(r"[=/]", text[: found.start()][-3:]):
            number = re.sub(r"^10\s*\^?\s*-", "1e-", found[1])
            scale, text = float(number), text[: found.start()] + text[found.end() :]
            break
    # Numbers that are part of a name, as in "TDL-A30 delay" or "delay_ch1_ns", say nothing.
    rest = text[measure.start() :] if measure else text
    if not 0 < scale < 1e12 or re.search(r"(?<![a-wyz\d])\d", rest):
        raise InputError(
            f"the number in the heading {checks.quote(heading)} leaves its unit in doubt; "
            "write the unit alone, or a multiple of it as in [10 ns]"
        )
    return scale


def split_at_spaces(line: str, width: int) -> list[str]:
    """The headings in a line such as "Tap Relative delay (ns) Average power (dB)".

    `width` is that of the rows, and settles whether "Tap delay" is one column or two.
    """
    tokens = re.findall(r'"[^"]*"|\[[^\]]*\]|\([^)]*\)|[^\s\[(]+', line)
    headings: list[str] = []
    is_open = False
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        its = set(words(token))
        trails = token[0] in "[(" or its <= {*_TRAILING_WORDS, *NS_PER_UNIT, *POWER_UNITS}
        if headings and (is_open or trails):
            headings[-1] += f" {token}"
        else:
            headings.append(token)
        names_the_next = token.lower() in ("tap", "path") and following.lower() in _MEASURE_WORDS
        is_open = names_the_next or bool(its and its <= _LEADING_WORDS)
    if len(headings) == width - 1 and re.match(r"(?i)(tap|path) \w", headings[0]):
        return headings[0].split(" ", 1) + headings[1:]
    return headings
