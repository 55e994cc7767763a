"""The table of `rx --prbs`."""

import math
from typing import Any

from rich.table import Table

from ..measurement.frame_counter import LinkCounter

_COLUMNS = ("user", "good", "failed", "missed", "frame loss", "BER", "SNR dB", "offset Hz", "age s")


def link_records(counter: LinkCounter, users: tuple[int, ...]) -> list[dict[str, Any]]:
    """For each user that has been heard, or is known to have been missed."""
    records = []
    for user in users:
        counts = counter.counts(user)
        if not math.isnan(counts.frame_loss):
            ber = counts.ber if counts.bits else None
            records.append(
                {"user": user, **vars(counts), "frame_loss": counts.frame_loss, "ber": ber}
            )
    return records


def link_table(counter: LinkCounter, users: tuple[int, ...], time_s: float) -> Table:
    records = link_records(counter, users)
    caption = f"{time_s:.1f} s received" + ("" if records else ", and no frame yet")
    table = Table(caption=caption, box=None)
    for name in _COLUMNS:
        table.add_column(name, justify="right")
    for record in records:
        cells = [str(record[name]) for name in _COLUMNS[:4]]
        cells += [
            f"{record['frame_loss']:.2%}",
            "" if record["ber"] is None else f"{record['ber']:.2e}",
        ]
        if frame := counter.latest.get(record["user"]):
            age_s = max(0.0, time_s - frame.time_s - frame.duration_s)
            cells += [f"{frame.snr_db:.1f}", f"{frame.frequency_offset_hz:+.0f}", f"{age_s:.1f}"]
        table.add_row(*cells)
    return table
