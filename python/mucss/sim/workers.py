"""Where batches run: in this process, in others on this machine, or on a Dask cluster."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from joblib.externals import loky

from .. import checks
from ..errors import InputError, SetupError

MAX_WORKERS = 1024

_CONNECT_TIMEOUT_S = 5
_JOIN_TIMEOUT_S = 60
# Workers that a killed parent leaves behind go away by themselves after this.
_IDLE_TIMEOUT_S = 10


class Workers:
    """Runs tasks at once, in this process."""

    #: How many tasks to keep under way.
    capacity = 1

    def submit(self, task: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
        future: futures.Future[Any] = futures.Future()
        future.set_result(task(*arguments))
        return future

    def abandon(self) -> None:
        """Drops the tasks that are under way."""


class _Processes(Workers):
    """loky's need no `__main__` guard in the user's script, and can take a lambda as phase law."""

    def __init__(self, count: int) -> None:
        self._count, self.capacity = count, 2 * count

    def submit(self, task: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
        try:
            return self._executor().submit(task, *arguments)
        except futures.BrokenExecutor:  # a worker died just now, and the next executor is a new one
            return self._executor().submit(task, *arguments)

    def abandon(self) -> None:
        self._executor().shutdown(kill_workers=True)

    def _executor(self) -> Any:
        return loky.get_reusable_executor(
            self._count,
            timeout=_IDLE_TIMEOUT_S,
            initializer=_leave_ctrl_c_to_the_parent,
            env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class _Cluster(Workers):
    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)
        self.capacity = 2 * sum(client.nthreads().values())

    def submit(self, task: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
        return self._executor.submit(task, *arguments)


@contextlib.contextmanager
def open_workers(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    """`count` processes, by default one per core; or the cluster at the address `scheduler`."""
    with contextlib.ExitStack() as stack:
        workers: Workers
        if scheduler is not None:
            if count is not None:
                raise InputError("give either a number of workers or a scheduler, not both")
            workers = _Cluster(_connect(scheduler, stack))
        elif (count := checks.optional_integer("workers", count, 1, MAX_WORKERS) or _cores()) == 1:
            workers = Workers()
        else:
            workers = _Processes(count)
        try:
            yield workers
        except BaseException:
            workers.abandon()
            raise


def _cores() -> int:
    return int(loky.cpu_count())


def _connect(address: str, stack: contextlib.ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SetupError("a cluster needs Dask: pip install 'dask[distributed]'") from None
    if not address:
        raise InputError("the scheduler's address is empty; it looks like tcp://HOST:8786")
    try:
        client = stack.enter_context(
            Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        )
    except (OSError, ValueError) as error:
        raise InputError(f"there is no Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_JOIN_TIMEOUT_S)
    except TimeoutError:
        raise InputError(f"no worker joined {address} within {_JOIN_TIMEOUT_S} s") from None
    return client
