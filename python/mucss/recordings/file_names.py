"""What recorders say of a recording in its file's name.

gqrx      gqrx_20240131_120000_433920000_2000000_fc.raw
SDR++     baseband_433920000Hz_12-00-00_31-01-2024.wav
SDR#      SDRSharp_20240131_120000Z_433920000Hz_IQ.wav, or 433920kHz
rtl_433   g001_433.92M_1024k.cu8, or with the units Hz and sps
URH       HackRF-20240131_120000-433_92MHz-2MSps-2MHz.complex16s; the last is a bandwidth
"""

import re
from typing import NamedTuple

_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc(?![a-z0-9])")
# URH writes an underscore for the decimal point.
_URH = re.compile(r"(?:^|-)(\d+(?:[_.,]\d+)?)([kmg]?)hz-(\d+(?:[_.,]\d+)?)([kmg]?)sps")
_QUANTITY = re.compile(r"(?<![a-z0-9])(\d+(?:[.,]\d+)?)([kmg]?)(hz|sps|)(?![a-z0-9])")


class NameFacts(NamedTuple):
    sample_rate: float | None = None
    frequency_hz: float | None = None
    datatype: str | None = None


def facts_in_name(name: str) -> NameFacts:
    """The extension is not looked at. A rate or frequency of 0 counts as not given."""
    name = name.lower()
    if match := _GQRX.search(name):
        return NameFacts(_value(match[2]), _value(match[1]), "cf32_le")
    if match := _URH.search(name):
        return NameFacts(_value(match[3], match[4]), _value(match[1], match[2]))
    found: dict[str, float | None] = {}
    for digits, prefix, unit in _QUANTITY.findall(name):
        found.setdefault(unit or prefix, _value(digits, prefix))
    # To rtl_433 a bare k is a rate and a bare M a frequency. Alone, "2M" could well be a rate.
    sample_rate = found.get("sps") or found.get("k")
    return NameFacts(sample_rate, found.get("hz") or (found.get("m") if sample_rate else None))


def _value(digits: str, prefix: str = "") -> float | None:
    return float(f"{re.sub('[_,]', '.', digits)}e{_EXPONENTS[prefix]}") or None
