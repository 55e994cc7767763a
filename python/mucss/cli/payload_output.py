"""`rx --output`: each sender's payloads in order, with a word on what is missing."""

import bisect
import codecs
import contextlib
import re
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from ..errors import InputError
from ..measurement.senders import Sender, missing_between
from ..packet import Frame
from ..packet.frames import SEQUENCE_PERIOD
from ..recordings.kinds import PIPE
from .display import StandardOutput, note, plural

#: In the name of the output, this gives each sender a file.
PLACEHOLDER = "{user}"
MAX_OPEN_FILES = 64
#: A frame that follows a gap waits this long after its end, in case the gap is yet filled.
HOLD_SYMBOLS = 6000

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def path_for(template: Path, sender: Sender) -> Path:
    if PLACEHOLDER in str(template.parent):
        raise InputError(f"--output takes {PLACEHOLDER} in the file's name, not in a folder's")
    return template.parent / template.name.replace(PLACEHOLDER, sender.label)


class PayloadFiles:
    """Files that grow in place. An old one is replaced only when there is something to write.

    Attributes:
        sizes: The bytes written to each file so far.
    """

    def __init__(self, stdout: StandardOutput, check: Callable[[Path], None]) -> None:
        self._stdout, self._check = stdout, check
        self._open: dict[Path, IO[bytes]] = {}  # the least recently used first
        self._terminal_text = codecs.getincrementaldecoder("utf-8")("backslashreplace")
        self.sizes: Counter[Path] = Counter()

    def write(self, path: Path, payload: bytes) -> None:
        if path == PIPE:
            self._stdout.write_bytes(self._harmless(payload) if sys.stdout.isatty() else payload)
        else:
            file = self._open.pop(path, None) or self._open_file(path)
            self._open[path] = file
            file.write(payload)
            file.flush()
        self.sizes[path] += len(payload)

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            for file in self._open.values():
                stack.enter_context(file)

    def _open_file(self, path: Path) -> IO[bytes]:
        if len(self._open) == MAX_OPEN_FILES:
            self._open.pop(next(iter(self._open))).close()
        if path in self.sizes:
            return path.open("ab")
        self._check(path)
        return path.open("wb")

    def _harmless(self, payload: bytes) -> bytes:
        """Anyone can send a frame, so none may steer the terminal."""
        text = self._terminal_text.decode(payload)
        return _CONTROL_CHARACTERS.sub(lambda match: f"\\x{ord(match[0]):02x}", text).encode()


@dataclass
class _Progress:
    """How far one sender's frames have been dealt with."""

    #: The last two, good or failed.
    recent: list[Frame] = field(default_factory=list)
    #: Of the last good one; None until there is one.
    payload_bytes: int | None = None
    #: How many are missing since then.
    missing: int = 0

    def missing_before(self, frame: Frame) -> int:
        if not self.recent:
            return frame.sequence
        before = self.recent[0] if len(self.recent) > 1 else None
        return missing_between(self.recent[-1], frame, before)


class PayloadOutput:
    """Puts frames in order of time, since a receiver may finish a later one first."""

    def __init__(self, template: Path, files: PayloadFiles, symbol_rate: float) -> None:
        self._template, self._files = template, files
        self._hold_s = HOLD_SYMBOLS / symbol_rate
        self._progress: dict[Sender, _Progress] = {}
        self._held: dict[Sender, list[Frame]] = {}

    def add(self, frame: Frame) -> None:
        """Takes failed frames too, which show gaps that sequence numbers cannot."""
        held = self._held.setdefault(Sender.of(frame), [])
        bisect.insort(held, frame, key=lambda each: each.time_s)

    def release(self, time_s: float) -> None:
        """Writes what is in sequence, and what has waited long enough by this time."""
        for sender, held in list(self._held.items()):
            progress = self._progress.setdefault(sender, _Progress())
            while held and (
                not progress.missing_before(held[0])
                or held[0].time_s + held[0].duration_s + self._hold_s < time_s
            ):
                self._write(sender, progress, held.pop(0))
            if not held:
                del self._held[sender]

    def finish(self) -> None:
        """After the last `release`."""
        written = [
            each for each, state in self._progress.items() if state.payload_bytes is not None
        ]
        for sender in written:
            if (progress := self._progress[sender]).missing:
                last = progress.recent[-1]
                self._tell_gap(sender, progress, last.sequence + 1, last)
        if len(written) > 1 and PLACEHOLDER not in self._template.name:
            note(
                "warning: --output mixes several users' payloads; choose one with --user, "
                f"or put {PLACEHOLDER} in its name for a file each"
            )

    def _write(self, sender: Sender, progress: _Progress, frame: Frame) -> None:
        path = path_for(self._template, sender)
        if progress.recent and frame.time_s < progress.recent[-1].time_s:
            if frame.crc_ok:
                where = f"{_name(path)} at byte {self._files.sizes[path]}"
                note(f"warning: frame {frame.sequence} of {sender} came late, and is in {where}")
                self._files.write(path, frame.payload)
            return
        progress.missing += progress.missing_before(frame) + (not frame.crc_ok)
        progress.recent = [*progress.recent[-1:], frame]
        if frame.crc_ok:
            if progress.missing:
                self._tell_gap(sender, progress, frame.sequence, frame)
            self._files.write(path, frame.payload)
            progress.payload_bytes, progress.missing = len(frame.payload), 0

    def _tell_gap(self, sender: Sender, progress: _Progress, end: int, nearest: Frame) -> None:
        """`end` is the sequence number after the gap."""
        path, count = path_for(self._template, sender), progress.missing
        first, last = (end - count) % SEQUENCE_PERIOD, (end - 1) % SEQUENCE_PERIOD
        which = f"frame {last}" if count == 1 else f"frames {first} to {last}"
        if count > end and progress.recent[0].sequence >= end:  # across a wrap or a restart
            which = plural(count, "frame")
        size = count * max(progress.payload_bytes or 0, len(nearest.payload))
        note(
            f"warning: {_name(path)} has a gap at byte {self._files.sizes[path]}: it lacks {which} "
            f"of {sender}, about {size} bytes, near {nearest.time_s:.2f} s"
        )


def _name(path: Path) -> str:
    return "the output" if path == PIPE else str(path)
