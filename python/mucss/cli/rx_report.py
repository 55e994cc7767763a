"""What `rx` prints of its frames: lines, JSON or the table of test frames."""

import argparse
import contextlib
import json
import math
from typing import Any

from rich.console import Console
from rich.live import Live

from ..measurement.frame_counter import LinkCounter
from ..packet import Frame
from ..recordings.kinds import PIPE
from .display import StandardOutput, note
from .link_table import link_records, link_table

_TABLE_PERIOD_S = 0.25


def frame_fields(frame: Frame) -> dict[str, Any]:
    """For JSON, which has no NaN."""
    fields = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in frame.metadata().items()
    }
    return {**fields, "payload_hex": frame.payload.hex()}


def frame_line(frame: Frame) -> str:
    return (
        f"{frame.time_s:10.4f} s  user {frame.user:<3}{frame.snr_db:5.1f} dB "
        f"{frame.frequency_offset_hz:+7.0f} Hz {frame.level_dbfs:6.1f} dBFS  "
        f"{repr(frame.payload)[1:]}"
    )


class Report:
    def __init__(
        self,
        arguments: argparse.Namespace,
        users: tuple[int, ...],
        stdout: StandardOutput,
        stack: contextlib.ExitStack,
    ) -> None:
        self._as_json, self._as_table = arguments.json, arguments.prbs
        self._shows_frames = not arguments.prbs and arguments.output != PIPE
        self._stdout = stdout
        self.counter = LinkCounter(users, arguments.frames)
        self._live: Live | None = None
        self._next_table_s = 0.0
        if self._as_table and (console := Console(stderr=True)).is_terminal:
            self._live = Live(console=console, transient=True, redirect_stdout=False)
            self._live.start()
            stack.callback(self._stop_live_table)

    def add(self, frame: Frame) -> None:
        self.counter.add(frame)
        if frame.crc_ok and self._shows_frames:
            line = json.dumps(frame_fields(frame)) if self._as_json else frame_line(frame)
            self._stdout.write_line(line)

    def refresh(self, time_s: float, is_paused: bool) -> None:
        if self._live and (is_paused or time_s >= self._next_table_s):
            self._next_table_s = time_s + _TABLE_PERIOD_S
            self._live.update(link_table(self.counter, time_s))

    def finish(self, time_s: float) -> None:
        counts = self.counter.counts()
        if self._as_table and self._as_json:
            for record in link_records(self.counter):
                self._stdout.write_line(json.dumps(record))
        elif self._as_table:
            console = Console(width=200)
            with console.capture() as table:
                console.print(link_table(self.counter, time_s), end="")
            self._stdout.write_line(table.get().rstrip("\n"))
        elif counts.failed or counts.missed:
            note(
                f"warning: {counts.failed} frames failed their CRC, and {counts.missed} were missed"
            )

    def _stop_live_table(self) -> None:
        with contextlib.suppress(OSError):  # the terminal may have been closed
            if self._live:
                self._live.stop()
