"""Tables on standard output, and progress and notes on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text


def note(message: str) -> None:
    print(f"mucss: {message}", file=sys.stderr, flush=True)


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
