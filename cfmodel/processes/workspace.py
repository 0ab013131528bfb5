"""A private folder and a group of processes, neither of which outlives us, however we end."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cfmodel.model.errors import SolverError

# No handler runs on SIGKILL, but our end of a pipe closes. This shell waits for that.
WATCHDOG = """
trap '' HUP INT TERM
read -r _
kill -s TERM 0
command -p rm -rf -- "$1"
kill -s KILL 0
"""
NEARLY_FULL = 2**14  # bytes free


class Workspace(NamedTuple):
    """Where child processes work, and the process group that they should join."""

    folder: Path
    group: int | None  # None on Windows, which has no such groups


@contextlib.contextmanager
def workspace() -> Iterator[Workspace]:
    """On leaving, every process of the group is killed and the folder is removed."""
    try:
        with tempfile.TemporaryDirectory(prefix="cfmodel-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            with _watched_group(folder) as group, _full_disk_blamed(folder):
                yield Workspace(folder, group)
    except OSError as error:
        raise _unusable(error.strerror or str(error)) from None


@contextlib.contextmanager
def _watched_group(folder: Path) -> Iterator[int | None]:
    if sys.platform == "win32":
        yield None
        return
    with subprocess.Popen(
        ["/bin/sh", "-c", WATCHDOG, "cfmodel-watchdog", folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as watchdog:
        try:
            yield watchdog.pid
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(watchdog.pid, signal.SIGKILL)


@contextlib.contextmanager
def _full_disk_blamed(folder: Path) -> Iterator[None]:
    """A solver that cannot write its answer seldom says why."""
    try:
        yield
    except SolverError as error:
        if shutil.disk_usage(folder).free < NEARLY_FULL:
            raise _unusable("No space left on device") from error
        raise


def _unusable(cause: str) -> SolverError:
    return SolverError(
        f"The temporary folder cannot be used: {cause}. Free some space, or set TMPDIR to "
        "another folder."
    )
