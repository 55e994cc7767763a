"""Workers on a Dask cluster, which may come and go, and may run another gr-mucss."""

import asyncio
import functools
import hashlib
import logging
import os
import pickle
import time
import warnings
from collections.abc import Callable
from concurrent import futures
from pathlib import Path
from typing import Any

from .. import _kernels
from ..errors import InputError, SetupError
from .workers import UNPICKLABLE, Workers

CONNECT_TIMEOUT_S = 5.0
#: How long to wait for the scheduler's answer, and for a first or a new worker.
ANSWER_TIMEOUT_S = JOIN_TIMEOUT_S = 60.0

_POLL_PERIOD_S = 0.5
# The folders whose code and stored sets decide the counts.
_COUNTING_CODE = ("waveform", "theory", "channel", "detection", "packet", "measurement", "sim")
# The build leaves a hash of the C++ sources beside what it made of them.
_CPP_DIGEST = Path(_kernels.__file__).with_name("cpp_digest.txt")
_DASK_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")
# Before Python 3.11, asyncio's time-out is a class of its own, and no OSError.
_CONNECTION_ERRORS = (OSError, asyncio.TimeoutError, futures.CancelledError)


@functools.cache
def code_digest() -> str:
    """Tells apart two checkouts that have the same version number."""
    package = Path(__file__).parents[1]
    paths = [_CPP_DIGEST, *sorted(package.glob("*.py"))]
    for folder in _COUNTING_CODE:
        found = (package / folder).resolve().rglob("*")
        paths += sorted(path for path in found if path.suffix in (".py", ".json"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]


class Cluster(Workers):
    def __init__(self, address: str | os.PathLike[str]) -> None:
        try:
            import distributed
        except ImportError:
            raise SetupError("a cluster needs Dask: pip install 'dask[distributed]'") from None
        if not address:
            raise InputError("the scheduler's address is empty; it looks like tcp://HOST:8786")
        self._address, self._killed_error = address, distributed.KilledWorker
        self._version = f"{_kernels.VERSION} (code {code_digest()})"
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_TIMEOUT_S, set_as_default=False
            )
        except (*_CONNECTION_ERRORS, ValueError) as error:
            raise InputError(f"there is no Dask scheduler at {address}: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        # We say in one line what went wrong; the client would add pages of tracebacks.
        for name in _DASK_LOGGERS:
            logging.getLogger(name).addFilter(_silence)
        self._poll_at = 0.0
        self._idle_since: float | None = None
        self.capacity = 2

    def submit(self, task: Callable[[], Any]) -> futures.Future[Any]:
        import cloudpickle

        try:
            pickled = cloudpickle.dumps(task)
        except (pickle.PicklingError, TypeError):
            raise InputError(UNPICKLABLE) from None
        try:
            return self._executor.submit(_guarded(self._version), pickled)
        except Exception:
            self._check_connection()
            raise

    def result(self, future: futures.Future[Any]) -> Any:
        try:
            version, outcome = future.result()
        except self._killed_error:
            raise futures.BrokenExecutor from None
        except _CONNECTION_ERRORS:
            self._check_connection()
            if future.cancelled():  # the cluster was restarted, say
                raise futures.BrokenExecutor from None
            raise
        if version != self._version:
            raise SetupError(
                f"the worker {outcome} has gr-mucss {version}, but this is {self._version}, and "
                "their counts may differ; install the same version on every worker"
            )
        return outcome

    def watch(self) -> None:
        now = time.monotonic()
        if now < self._poll_at:
            return
        self._poll_at = now + _POLL_PERIOD_S
        if threads := self._check_connection():
            self.capacity, self._idle_since = 2 * threads, None
        elif self._idle_since is None:
            self._idle_since = now
            warnings.warn(
                f"the cluster at {self._address} has no workers; waiting {JOIN_TIMEOUT_S:g} s "
                "for one to join",
                stacklevel=2,
            )
        elif now > self._idle_since + JOIN_TIMEOUT_S:
            raise InputError(f"no worker joined {self._address} within {JOIN_TIMEOUT_S:g} s")

    def close(self) -> None:
        try:
            self._client.close(timeout=CONNECT_TIMEOUT_S)
        except _CONNECTION_ERRORS:
            pass  # it is gone already
        finally:
            for name in _DASK_LOGGERS:
                logging.getLogger(name).removeFilter(_silence)

    def _check_connection(self) -> int:
        """How many threads the workers have. Raises SetupError if the scheduler does not say."""
        try:
            if self._client.status == "running":
                return sum(self._client.nthreads(callback_timeout=ANSWER_TIMEOUT_S).values())
        except (*_CONNECTION_ERRORS, RuntimeError, AttributeError):
            pass  # the last two come from a client that closes under the call
        raise SetupError(f"lost the Dask scheduler at {self._address}")


def _silence(record: logging.LogRecord) -> bool:
    return False


def _guarded(expected_version: str) -> Callable[[bytes], tuple[str, Any]]:
    """A function that runs a pickled task only on a worker with this gr-mucss.

    It returns the worker's version, and the task's outcome or else the worker's address. Being
    nested, it travels as code, so it runs on a worker that has any gr-mucss or none.
    """

    def run_batches(task: bytes) -> tuple[str, Any]:
        import importlib

        from distributed import get_worker

        version = "missing"
        try:
            version = importlib.import_module("gnuradio.mucss._kernels").VERSION
            version += (
                f" (code {importlib.import_module('gnuradio.mucss.sim.cluster').code_digest()})"
            )
        except ImportError:
            pass
        return version, pickle.loads(
            task
        )() if version == expected_version else get_worker().address

    return run_batches
