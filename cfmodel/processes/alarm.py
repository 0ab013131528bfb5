"""A time limit on a user's Python code that runs in this process."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from cfmodel.model.errors import HeuristicTimeoutError

GRACE = 5.0  # seconds, in which the code may import its libraries
AGAIN = 0.25  # seconds, for a loop that catches everything


class _Alarm(BaseException):
    """It passes the user's `except Exception`."""


@contextlib.contextmanager
def ended_after(seconds: float | None, name: str) -> Iterator[None]:
    """Stop the code inside at the limit. Windows has no such signal, and nor has another thread."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if seconds is None or not in_main_thread or not hasattr(signal, "setitimer"):
        yield
        return

    def ring(*_: object) -> None:
        raise _Alarm

    handler = signal.signal(signal.SIGALRM, ring)
    timer = signal.setitimer(signal.ITIMER_REAL, min(seconds + GRACE, 1e8), AGAIN)
    try:
        yield
    except _Alarm:
        raise HeuristicTimeoutError(
            f"{name} failed: it was still running at the time limit of {seconds:g} s. Look for an "
            "endless loop, or allow more time."
        ) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
