"""Runs a radio's flowgraph in the background, so that a command can treat it like a file."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from gnuradio import gr

#: A device that takes or gives nothing for this long has been unplugged.
STALL_S = 10.0


def to_stderr(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def running(source: Any, sink: Any, channels: int = 1) -> Iterator[threading.Thread]:
    """Gives a thread that lives as long as the flowgraph runs."""
    flowgraph = gr.top_block()
    for channel in range(channels):
        flowgraph.connect((source, channel), (sink, channel))
    flowgraph.start()
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    try:
        yield waiter
    finally:
        flowgraph.stop()
        waiter.join(STALL_S)
