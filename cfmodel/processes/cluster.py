"""A Dask cluster as a pool of workers."""

import contextlib
import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from cfmodel.layout.display import announce
from cfmodel.model.errors import InputError, SolverError, install_hint

CONNECT_SECONDS, WORKER_SECONDS = 3, 30
LOOK_SECONDS = 0.2  # between two looks at whether a task is still wanted


@contextlib.contextmanager
def cluster(address: str) -> Iterator[tuple[Any, Callable[[], None]]]:
    """An executor, and a check that raises once there has been no worker for too long."""
    try:
        import distributed
    except ModuleNotFoundError:
        raise SolverError(f"A scheduler needs Dask. To get it, {install_hint('dask')}.") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"scheduler: no Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        yield _Executor(client.get_executor(pure=False)), _WorkerWatch(client, address).check


class _Executor(NamedTuple):
    dask: Any

    def submit(self, function: Callable[[Any], Any], task: Any) -> Any:
        return self.dask.submit(_while_wanted, function, task)


def _while_wanted(function: Callable[[Any], Any], task: Any) -> Any:
    """Dask cancels the tasks of a client that has gone, but lets those that run go on.

    So a second thread watches for that, and gives this one what Ctrl-C would.
    """
    import distributed

    worker, thread = distributed.get_worker(), ctypes.c_ulong(threading.get_ident())
    state, is_over = worker.state.tasks[worker.get_current_task()], threading.Event()
    raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc

    def watch() -> None:
        while not is_over.wait(LOOK_SECONDS):
            if state.state == "cancelled":
                raise_in_thread(thread, ctypes.py_object(KeyboardInterrupt))
                return

    watcher = threading.Thread(target=watch, daemon=True)
    with contextlib.suppress(KeyboardInterrupt):  # in Dask's own code, it would end the worker
        try:
            watcher.start()
            return function(task)
        finally:
            is_over.set()
            watcher.join()
    return None


class _WorkerWatch:
    """Dask itself would wait for a new worker for ever."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._deadline: float | None = None

    def check(self) -> None:
        if self._has_workers():
            self._deadline = None
        elif self._deadline is None:
            self._deadline = time.monotonic() + WORKER_SECONDS
            announce(
                f"The scheduler at {self._address} has no workers. "
                f"Waiting {WORKER_SECONDS:g} s for one."
            )
        elif time.monotonic() > self._deadline:
            raise SolverError(
                f"The scheduler at {self._address} has no workers. Start one with `dask worker`, "
                "and run again; a sweep resumes from its saved points."
            )

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except (OSError, AttributeError):  # a client that lost its scheduler drops the attribute
            raise SolverError(
                f"The scheduler at {self._address} no longer answers. Start it, and run again."
            ) from None
