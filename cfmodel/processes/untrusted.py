"""Python code that may crash, loop, print or ask for input, in a process of its own."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, NamedTuple

from cfmodel.processes.pool import ONE_THREAD
from cfmodel.processes.workspace import Workspace

MOST_OUTPUT, MOST_MEMORY = 4_000, 4 * 2**30  # bytes
START_SECONDS, GLANCE = 60.0, 0.05
STARTED = "started"  # a file in the workspace


class Ending(NamedTuple):
    """How such a process ended."""

    status: int | None  # below 0 for a signal, and None if we stopped it
    output: str  # the last of what it printed


def run_module(
    module: str, place: Workspace, seconds: float, is_cancelled: Callable[[], bool]
) -> Ending:
    """Run it in the workspace. Its time counts from when it calls `start_the_clock`."""
    environment = os.environ | ONE_THREAD | {"PYTHONIOENCODING": "utf-8", "MPLBACKEND": "agg"}
    environment |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(place.folder))
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    process = subprocess.Popen(
        [sys.executable, "-B", "-P", "-u", "-m", module],
        cwd=place.folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        process_group=place.group,
    )
    tail = bytearray()
    reader = threading.Thread(target=_keep_tail, args=(process.stdout, tail), daemon=True)
    reader.start()
    deadline, has_started = time.monotonic() + START_SECONDS, False
    while (status := process.poll()) is None and time.monotonic() < deadline and not is_cancelled():
        if not has_started and (has_started := (place.folder / STARTED).exists()):
            deadline = time.monotonic() + seconds
        time.sleep(GLANCE)
    process.kill()
    process.wait()
    reader.join(1)  # a child of its own may hold the pipe until the workspace ends
    return Ending(status, bytes(tail).decode(errors="replace"))


def start_the_clock() -> None:
    """For that process to call once it has loaded. On Linux it also limits its memory."""
    if sys.platform == "linux":
        import resource

        limits = (*resource.getrlimit(resource.RLIMIT_DATA), MOST_MEMORY)
        most = min(each for each in limits if each != resource.RLIM_INFINITY)
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    os.close(os.open(STARTED, os.O_CREAT))


def _keep_tail(stream: IO[bytes], tail: bytearray) -> None:
    with stream:
        while chunk := os.read(stream.fileno(), 2**16):
            tail[:] = (tail + chunk)[-MOST_OUTPUT:]
