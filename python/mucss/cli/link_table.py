"""The table of `rx --prbs`."""

from typing import Any

from rich.table import Table

from ..measurement.frame_counter import LinkCounter

_COUNTS = ("user", "good", "failed", "missed", "loss", "BER")
_OF_LATEST_FRAME = ("SNR dB", "offset Hz", "age s", "dBFS")


def link_records(counter: LinkCounter) -> list[dict[str, Any]]:
    records = []
    for sender in counter.senders():
        counts = counter.counts_of(sender)
        ber = counts.ber if counts.bits else None
        records.append(
            {**sender.fields(), **vars(counts), "frame_loss": counts.frame_loss, "ber": ber}
        )
    return records


def link_table(counter: LinkCounter, time_s: float) -> Table:
    senders = counter.senders()
    caption = f"{time_s:.1f} s received" + ("" if senders else ", and no frame yet")
    table = Table(caption=caption, box=None, pad_edge=False)
    for name in (*_COUNTS, *_OF_LATEST_FRAME):
        table.add_column(name, justify="right")
    for sender in senders:
        counts = counter.counts_of(sender)
        cells = [sender.label, str(counts.good), str(counts.failed), str(counts.missed)]
        cells += [f"{counts.frame_loss:.2%}", f"{counts.ber:.2e}" if counts.bits else ""]
        if frame := counter.latest(sender):
            age_s = max(0.0, time_s - frame.time_s - frame.duration_s)
            cells += [f"{frame.snr_db:.1f}", f"{frame.frequency_offset_hz:+.0f}"]
            cells += [f"{age_s:.1f}", f"{frame.level_dbfs:.0f}"]
        table.add_row(*cells)
    return table
