"""One way to run many tasks: here, on local processes, or on a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import itertools
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from cfmodel.model.arrays import as_count
from cfmodel.model.errors import CfmodelError, InputError, SolverError
from cfmodel.processes.cluster import cluster
from cfmodel.processes.interrupts import ignored_interrupt
from cfmodel.processes.workspace import workspace

Task = TypeVar("Task")
Result = TypeVar("Result")
Ticker = Callable[[int, int], None]  # told how many of how many tasks are done

PATIENCE = 1.0  # seconds without a result, after which the workers are checked
CLUSTER_QUEUE = 1000  # tasks; each result is looked for among all that are waiting
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Workers(contextlib.ExitStack):
    """They start with the first task, and stay until the `with` block ends."""

    def __init__(self, jobs: int, scheduler: str | None) -> None:
        super().__init__()
        self._jobs, self._scheduler = as_count("jobs", jobs), scheduler
        self._pool: tuple[Any, Callable[[], None]] | None = None
        if scheduler is not None and self._jobs > 1:
            raise InputError("jobs: a scheduler brings its own workers. Give one or the other.")

    def run(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each task's number and result, in the order in which they finish."""
        jobs, scheduler = self._jobs, self._scheduler
        if not tasks or (scheduler is None and jobs == 1):
            yield from enumerate(map(function, tasks))
            return
        if self._pool is None:
            pool = _local_pool(min(jobs, len(tasks))) if scheduler is None else cluster(scheduler)
            self._pool = self.enter_context(pool)
        # A local pool cannot be stopped cleanly with a queue behind it, so it gets few at a time.
        at_once = jobs + 1 if scheduler is None else CLUSTER_QUEUE
        (executor, check_workers), quiet = self._pool, functools.partial(_quietly, function)
        waiting, running = enumerate(tasks), dict[Any, int]()
        while True:
            for number, task in itertools.islice(waiting, at_once - len(running)):
                running[executor.submit(quiet, task)] = number
            if not running:
                return
            finished, _ = concurrent.futures.wait(running, PATIENCE, "FIRST_COMPLETED")
            if not finished:
                check_workers()
            for future in finished:
                yield running.pop(future), _result(future)


class _TaskFault(RuntimeError):
    """Our own code failed in a worker, which is no trouble of the worker's."""


def _result(future: "concurrent.futures.Future[Result]") -> Result:
    try:
        return future.result()
    except (CfmodelError, MemoryError, _TaskFault):
        raise
    except Exception as error:
        raise SolverError(
            f"A worker failed with {type(error).__name__}: {error}\nCheck that the workers run "
            "this release of cfmodel, or run again on one process to see the cause."
        ) from error


def _quietly(function: Callable[[Task], Result], task: Task) -> Result:
    """A worker shares our standard output, which may be in the middle of a JSON document."""
    with contextlib.redirect_stdout(sys.stderr):
        try:
            return function(task)
        except (CfmodelError, MemoryError, OSError):
            raise
        except Exception:
            raise _TaskFault(traceback.format_exc()) from None


@contextlib.contextmanager
def _local_pool(jobs: int) -> Iterator[Any]:
    from joblib.externals import loky  # unlike the standard pool, it can send lambdas

    with workspace() as (folder, group):
        executor = loky.ProcessPoolExecutor(
            jobs,
            timeout=5,  # for idle workers, on a system where no watchdog ends them
            env=ONE_THREAD | {"TMPDIR": str(folder)},  # a killed worker removes none of its files
            initializer=_start_worker,
            initargs=(group,),
        )
        try:
            with ignored_interrupt():  # the workers start now, and inherit that while they load
                executor.submit(int)
            yield executor, lambda: None  # loky fails the tasks of a worker that dies
        finally:
            executor.shutdown(kill_workers=True)


def _start_worker(group: int | None) -> None:
    """The parent handles Ctrl-C, and its group of processes ends when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if group is not None:
        try:
            os.setpgid(0, group)
        except PermissionError:  # the parent has gone already
            os._exit(1)
