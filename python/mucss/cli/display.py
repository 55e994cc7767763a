"""Tables on standard output, and progress and notes on standard error."""

import contextlib
import io
import os
import select
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_NOTES_OF_A_KIND = 10
# Once asked to stop, how long to wait for a reader that takes no more output.
_STALL_S = 0.5


def note(message: str) -> None:
    print_to_stderr(f"mucss: {message}")


def print_to_stderr(text: str) -> None:
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:  # the terminal is gone, which must not cost the work
        _discard(sys.stderr)


class Notes:
    """Notes of one kind, of which only the first few are shown."""

    def __init__(self, kind: str, limit: int = _NOTES_OF_A_KIND) -> None:
        self._kind, self._limit, self._count = kind, limit, 0

    def add(self, message: str) -> None:
        self._count += 1
        if self._count <= self._limit:
            note(message)
        elif self._count == self._limit + 1:
            note(f"further {self._kind} are not listed")


class StandardOutput:
    """Writes at once. A failure is kept for later, so that files can be completed first."""

    def __init__(self, is_stopped: Callable[[], bool] = lambda: False) -> None:
        self._is_stopped = is_stopped
        self._failure: OSError | None = None

    @property
    def has_failed(self) -> bool:
        return self._failure is not None

    def write_line(self, line: str) -> None:
        self._write(sys.stdout, f"{line}\n")

    def write_bytes(self, data: bytes) -> None:
        self._write(sys.stdout.buffer, data)

    def raise_failure(self, unless: bool) -> None:
        if self._failure and not unless:
            raise self._failure

    def _write(self, stream: IO[Any], content: str | bytes) -> None:
        # Waits here, since a write to a full pipe would carry on through a signal.
        with contextlib.suppress(io.UnsupportedOperation):  # a stream in memory never waits
            while not select.select([], [stream], [], _STALL_S)[1]:
                if self._is_stopped():
                    _discard(stream)
        try:
            stream.write(content)
            stream.flush()
        except OSError as error:
            self._failure = error
            _discard(stream)


def _discard(stream: IO[Any]) -> None:
    """Sends what is left, and all that follows, nowhere. Otherwise Python would fail at exit."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def megahertz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e6:.12g} MHz"


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], caption: str = ""
) -> None:
    """Never shortens a cell, however narrow the terminal. All text is shown as it is."""
    table = Table(box=None)
    for name in columns:
        table.add_column(Text(name), justify="right")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=10_000)
    for part in (Text(title, style="bold"), table, Text(caption, style="dim")):
        if part:
            console.print(part)


@contextlib.contextmanager
def progress_bars() -> Iterator[Callable[[dict[str, float]], None]]:
    """Gives a function that shows a bar for each label. Only a terminal gets them."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda fractions: None
        return
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:

        def show(fractions: dict[str, float]) -> None:
            shown = {task.description: task.id for task in bars.tasks}
            for name in shown.keys() - fractions.keys():
                bars.remove_task(shown[name])
            for name, fraction in fractions.items():
                task = shown[name] if name in shown else bars.add_task(name, total=1)
                bars.update(task, completed=fraction)

        yield show
