"""What the axes of a sweep's plot can show, and where its records keep that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Floats
from ..errors import InputError
from ..sim.labels import Record

_LOWEST_THEORY = 1e-8

#: The x axis is the first of these that varies.
AXIS_LABELS = {
    "esn0_db": "$E_s/N_0$ (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "load_per_s": "Offered load (frames/s)",
    "devices": "Devices",
    "doppler": "Largest Doppler shift (1/T)",
    "sigma": "Delay spread σ (symbols)",
    "num_users": "Users N",
    "active": "Active users K",
    "near_far_db": "Near-far ratio (dB)",
    "powers_db": "Power (dB)",
    "interferer_db": "Interferer's power (dB)",
    "interferer_hz": "Interferer's frequency (Hz)",
    "delay_error": "Delay error (symbols)",
    "phase_error": "Phase error (rad)",
    "amplitude_error_db": "Amplitude error (dB)",
    "frequency_error": "Frequency error (1/T)",
    "doppler_hz": "Largest Doppler shift (Hz)",
    "linewidth_hz": "Oscillator linewidth (Hz)",
    "drift_hz_per_s": "Carrier drift (Hz/s)",
    "pull_hz": "Carrier pull (Hz)",
    "strong_db": "Strong device's power (dB)",
    "strong_echo_db": "Strong device's echo (dB)",
    "strong_linewidth_hz": "Strong device's linewidth (Hz)",
    "power_spread_db": "Spread of powers (dB)",
    "clock_ppm": "Clock error (ppm)",
    "clock_spread_ppm": "Largest clock error (ppm)",
    "frequency_offset": "Carrier offset (1/T)",
    "stagger": "Spread of start times (symbols)",
    "frequency_spread": "Largest carrier offset (1/T)",
    "payload_bytes": "Payload (bytes)",
    "impulses_per_s": "Impulses per second",
    "k_factor_db": "Rice factor K (dB)",
    "range_m": "Range (m)",
    "speed_m_per_s": "Speed (m/s)",
    "delay_spread_ns": "RMS delay spread (ns)",
    "carrier_hz": "Carrier (Hz)",
    "aircraft_height_m": "Aircraft's height (m)",
    "station_height_m": "Station's height (m)",
    "heading_deg": "Heading (degrees)",
    "symbol_rate": "Symbol rate (1/s)",
    "symbols_per_draw": "Symbols per draw J",
    "samples_per_symbol": "Samples per symbol L",
    "antenna_correlation": "Correlation between antennas",
    "interferer_angle_deg": "Interferer's direction (degrees)",
    "antennas": "Antennas",
    "order": "Order M",
    "user": "User",
    "actual_esn0_db": "$E_s/N_0$ (dB)",
    "actual_ebn0_db": "$E_b/N_0$ per payload bit (dB)",
}


@dataclass(frozen=True)
class Quantity:
    """What a y axis shows. All but the label and the flag are keys of a record."""

    label: str
    value: str
    low: str
    high: str
    trials: str
    is_error_rate: bool = True

    def is_measured(self, record: Record) -> bool:
        """False for a point that has theory alone."""
        return bool(record[self.trials])

    @property
    def scale(self) -> str:
        return "log" if self.is_error_rate else "linear"

    def columns(self, records: Sequence[Record]) -> Floats:
        """Three rows: the values, and the lower and upper ends of their intervals."""
        keys = self.value, self.low, self.high
        return np.array([[record[key] for record in records] for key in keys], float)

    def limits(self, records: Sequence[Record]) -> tuple[float, float]:
        """Of an axis that shows these records."""
        if not self.is_error_rate:
            return 0, 1.15 * max(record[self.high] for record in records)
        rates = [
            (record[self.value] or record[self.high])
            if self.is_measured(record)
            else max(record[self.value], _LOWEST_THEORY)
            for record in records
        ]
        worst = 0.5 if self.value == "ber" else 1
        return 10 ** np.floor(np.log10(min(rates) / 1.5)), 1.2 * max(worst, *rates)


BIT_ERRORS = Quantity("Bit error rate", "ber", "ci_low", "ci_high", "bits")
FRAME_ERRORS = Quantity("Frame error rate", "fer", "ci_low", "ci_high", "frames")
THROUGHPUT = Quantity(
    "Throughput (frames/s)",
    "throughput_per_s",
    "throughput_low_per_s",
    "throughput_high_per_s",
    "frames",
    is_error_rate=False,
)
QUANTITIES = {"ber": BIT_ERRORS, "fer": FRAME_ERRORS, "throughput": THROUGHPUT}


def error_rate(records: Sequence[Record]) -> Quantity:
    """The one that these records hold."""
    kinds = {FRAME_ERRORS if "fer" in record else BIT_ERRORS for record in records}
    if len(kinds) > 1:
        raise InputError("bit error rates and frame error rates cannot share a plot")
    return kinds.pop() if kinds else BIT_ERRORS


def chosen_quantity(name: str, records: Sequence[Record]) -> Quantity:
    quantity = QUANTITIES[checks.choice("y", name, QUANTITIES)]
    if all(record.get(quantity.value) is None for record in records):
        needs = "; that needs a sweep of frames with an offered load" * (quantity is THROUGHPUT)
        raise InputError(f"these results hold no {name}{needs}")
    return quantity
