"""A radio as a source or a sink in a flowgraph."""

from typing import Any

from .. import checks
from ..errors import InputError
from ..radio import Radio

# The receiver follows a clock that is wrong by this much.
_RATE_TOLERANCE = 50e-6


def radio_source(
    device: str,
    frequency_hz: float,
    sample_rate: float,
    *,
    offset_hz: float = 0.0,
    gain_db: float | None = None,
    antenna: str | None = None,
) -> Any:
    """GNU Radio's Soapy or UHD source, set up. What the device cannot do is refused.

    Args:
        device: SoapySDR's arguments, such as "driver=rtlsdr"; or "uhd", or "uhd:type=b200".
        frequency_hz: The carrier.
        offset_hz: How far below the carrier to tune, as given to the packet blocks.
        gain_db: By default the middle of the device's range.
        antenna: By default the device's own choice.
    """
    return _set_up(device, False, frequency_hz, sample_rate, offset_hz, gain_db, antenna)


def radio_sink(
    device: str,
    frequency_hz: float,
    sample_rate: float,
    *,
    offset_hz: float = 0.0,
    gain_db: float | None = None,
    antenna: str | None = None,
) -> Any:
    """GNU Radio's Soapy or UHD sink, as for `radio_source`. The default gain is the least."""
    return _set_up(device, True, frequency_hz, sample_rate, offset_hz, gain_db, antenna)


def _set_up(
    device: str,
    transmit: bool,
    frequency_hz: float,
    sample_rate: float,
    offset_hz: float,
    gain_db: float | None,
    antenna: str | None,
) -> Any:
    frequency_hz = checks.real("frequency_hz", frequency_hz, 1e3, 1e12)
    sample_rate = checks.real("sample_rate", sample_rate, 1, 1e11)
    offset_hz = checks.real("offset_hz", offset_hz, -sample_rate / 2, sample_rate / 2)
    gain_db = None if gain_db is None else checks.real("gain_db", gain_db, -1000, 1000)
    radio = Radio(device, transmit)
    taken = radio.set_sample_rate(sample_rate, sample_rate)
    if abs(taken / sample_rate - 1) > _RATE_TOLERANCE:
        raise InputError(f"{device} cannot run at {sample_rate:.10g} S/s; it offers {taken:.10g}")
    radio.tune(frequency_hz, offset_hz)
    radio.set_gain(gain_db)
    radio.set_antenna(antenna or None)
    return radio.block
