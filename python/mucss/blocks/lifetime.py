"""Keeps Python blocks alive while a flowgraph holds their C++ half, and no longer.

A flowgraph does not reference the Python object, so a block made inline in `connect()` would be
collected, and the process would crash on its first call.
"""

import gc
import sys
import threading
from typing import Any

_OLDEST_GENERATION = 2

_blocks: list[tuple[Any, Any]] = []
_lock = threading.Lock()


def keep_alive(block: Any, scheduler_view: Any) -> None:
    """Holds `block` until neither a flowgraph nor Python does."""
    _release_unused()
    with _lock:
        _blocks.append((block, scheduler_view))


def exit_if_failed() -> None:
    """Ends the program with status 1 if one of its gr-mucss blocks has failed.

    A flowgraph's `run()` and `wait()` return normally after a failure, so call this after them.
    In Companion it goes in a Python Snippet of the section "Main - After Stop".
    """
    _release_unused()
    with _lock:
        failed = [block.alias() for block, _ in _blocks if block.error]
    if failed:
        sys.exit(f"the flowgraph ended early, as {', '.join(failed)} failed")


def _release_unused() -> None:
    # The garbage collector can call this in a thread that already holds the lock.
    if _lock.acquire(blocking=False):
        try:
            _blocks[:] = [entry for entry in _blocks if _is_referenced(entry) or entry[1].in_use()]
        finally:
            _lock.release()


def _references(entry: tuple[Any, Any]) -> int:
    return sys.getrefcount(entry[0])


def _is_referenced(entry: tuple[Any, Any]) -> bool:
    return _references(entry) > _references((object(), None))


def _after_collection(phase: str, info: dict[str, int]) -> None:
    if phase == "stop" and info["generation"] == _OLDEST_GENERATION and not sys.is_finalizing():
        _release_unused()


gc.callbacks.append(_after_collection)
