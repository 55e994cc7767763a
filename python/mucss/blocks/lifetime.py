"""Keeps Python blocks alive while a flowgraph holds their C++ half.

A flowgraph does not reference the Python object, so a block made inline in `connect()` would be
collected, and the process would crash on its first call.
"""

import sys
import threading
from typing import Any

_blocks: list[tuple[Any, Any]] = []
_lock = threading.Lock()


def keep_alive(block: Any, scheduler_view: Any) -> None:
    """Holds `block`, and lets go of earlier ones that neither a flowgraph nor Python holds."""
    with _lock:
        _blocks[:] = [entry for entry in _blocks if _is_referenced(entry) or entry[1].in_use()]
        _blocks.append((block, scheduler_view))


def _references(entry: tuple[Any, Any]) -> int:
    return sys.getrefcount(entry[0])


def _is_referenced(entry: tuple[Any, Any]) -> bool:
    return _references(entry) > _references((object(), None))
