"""What the axes of a sweep's plot can show, and where its records keep that."""

from collections.abc import Sequence
from dataclasses import dataclass

from .. import checks
from ..errors import InputError
from ..sim.labels import Record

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
    "doppler_hz": "Doppler spread (Hz)",
    "linewidth_hz": "Oscillator linewidth (Hz)",
    "drift_hz_per_s": "Carrier drift (Hz/s)",
    "pull_hz": "Carrier pull (Hz)",
    "strong_db": "Strong device's power (dB)",
    "strong_echo_db": "Strong device's echo (dB)",
    "strong_linewidth_hz": "Strong device's linewidth (Hz)",
    "power_spread_db": "Spread of powers (dB)",
    "clock_ppm": "Clock error (ppm)",
    "frequency_spread": "Spread of carriers (1/T)",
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
