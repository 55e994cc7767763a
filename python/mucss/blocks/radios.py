"""Opens and tunes a radio through gr-soapy or gr-uhd. Nothing is opened unless it is named."""

import contextlib
from collections.abc import Iterator
from typing import Any

from ..errors import InputError

_UHD = "uhd"


class Radio:
    """One direction of one device.

    Args:
        device: SoapySDR's arguments, such as "driver=hackrf"; or "uhd", or "uhd:type=b200".

    Attributes:
        block: GNU Radio's source or sink.
    """

    def __init__(self, device: str, transmit: bool) -> None:
        self._device, self._transmit = device, transmit
        backend, _, arguments = device.partition(":")
        self._is_uhd = backend == _UHD
        if not (self._is_uhd or "driver=" in device):
            raise InputError(
                f"a device is SoapySDR's 'driver=NAME[,…]', or 'uhd[:ARGS]', not {device!r}"
            )
        with self._explaining("cannot be opened"):
            self.block = (
                _open_uhd(arguments, transmit) if self._is_uhd else _open_soapy(device, transmit)
            )

    def set_sample_rate(self, rate: float | None, preferred: float) -> float:
        """Without a rate, takes the lowest on offer from `preferred` up. Returns the true one."""
        if self._is_uhd:
            with self._explaining("refuses the sample rate"):
                self.block.set_samp_rate(rate or preferred)
            return float(self.block.get_samp_rate())
        spans = [(s.minimum(), s.maximum(), s.step()) for s in self.block.get_sample_rate_range(0)]
        offers = [_lowest_from(preferred, *span) for span in spans] or [preferred]
        chosen = min((offer for offer in offers if offer >= preferred), default=max(offers))
        with self._explaining("refuses the sample rate"):
            self.block.set_sample_rate(0, rate or chosen)
        return float(self.block.get_sample_rate(0))

    def tune(self, frequency_hz: float) -> float:
        """Returns the frequency that the device took."""
        with self._explaining("cannot tune"):
            if self._is_uhd:
                self.block.set_center_freq(frequency_hz, 0)
                taken = self.block.get_center_freq(0)
            else:
                self.block.set_frequency(0, frequency_hz)
                taken = self.block.get_frequency(0)
        # Drivers clip silently, and transmitting anywhere else must not happen.
        if abs(taken - frequency_hz) > 1e3:
            raise InputError(
                f"{self._device} cannot tune to {frequency_hz:.0f} Hz; it offers {taken:.0f} Hz"
            )
        return float(taken)

    def set_gain(self, gain_db: float | None) -> float:
        """By default the least for transmitting, and the middle for receiving. Returns it."""
        span = self.block.get_gain_range(0)
        low, high = (
            (span.start(), span.stop()) if self._is_uhd else (span.minimum(), span.maximum())
        )
        if gain_db is None:
            gain_db = low if self._transmit else (low + high) / 2
        if not low <= gain_db <= high:
            raise InputError(
                f"{self._device} has gains from {low:g} to {high:g} dB, not {gain_db:g}"
            )
        with self._explaining("refuses the gain"):
            self.block.set_gain(*((gain_db, 0) if self._is_uhd else (0, gain_db)))
        return gain_db

    def set_antenna(self, name: str) -> None:
        names = self.block.get_antennas(0) if self._is_uhd else self.block.list_antennas(0)
        if name not in names:
            raise InputError(f"{self._device} has the antennas {', '.join(names)}, not {name!r}")
        self.block.set_antenna(*((name, 0) if self._is_uhd else (0, name)))

    @contextlib.contextmanager
    def _explaining(self, failure: str) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, IndexError, KeyError) as error:
            raise InputError(f"the device {self._device!r} {failure}: {error}") from None


def _open_soapy(device: str, transmit: bool) -> Any:
    from gnuradio import soapy

    return (soapy.sink if transmit else soapy.source)(device, "fc32", 1, "", "", [""], [""])


def _open_uhd(arguments: str, transmit: bool) -> Any:
    from gnuradio import uhd

    stream = uhd.stream_args(cpu_format="fc32", args="", channels=[0])
    return uhd.usrp_sink(arguments, stream, "") if transmit else uhd.usrp_source(arguments, stream)


def _lowest_from(preferred: float, low: float, high: float, step: float) -> float:
    wanted = max(low, preferred)
    return min(high, low - (low - wanted) // step * step if step else wanted)
