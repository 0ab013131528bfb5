"""A Dask cluster as a pool of workers."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from cfmodel.model.display import announce
from cfmodel.model.errors import InputError, SolverError, install_hint

CONNECT_SECONDS, WORKER_SECONDS = 3, 30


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
        yield client.get_executor(pure=False), _WorkerWatch(client, address).check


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
