"""Ctrl-C, SIGTERM and SIGHUP, as a request to end in good order."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

# `timeout` and a closing terminal send their signal twice in a moment, which is one request.
_REPEAT_S = 1.0


class StopRequest:
    """A signal raises KeyboardInterrupt until `defer` is called. Then it only sets `is_set`."""

    def __init__(self) -> None:
        self._first_s: float | None = None
        self._is_deferred = False

    @property
    def is_set(self) -> bool:
        return self._first_s is not None

    def defer(self) -> None:
        """From here on the caller watches `is_set`. A later, second signal still interrupts."""
        self._is_deferred = True

    def on_signal(self, *_: Any) -> None:
        if self._first_s is None:
            self._first_s = time.monotonic()
            if not self._is_deferred:
                raise KeyboardInterrupt
        elif time.monotonic() - self._first_s > _REPEAT_S:
            raise KeyboardInterrupt


@contextlib.contextmanager
def stop_request() -> Iterator[StopRequest]:
    request, signals = StopRequest(), [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signals.append(signal.SIGHUP)
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for each in signals:
                previous = signal.signal(each, request.on_signal)
                stack.callback(signal.signal, each, previous or signal.SIG_DFL)
        yield request
