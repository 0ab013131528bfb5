"""Ctrl-C, or a signal that is handled like it, as a request to stop at the next safe point."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether we were told to stop. A second Ctrl-C raises at once.

    Other signals never do: a closing terminal or a scheduler may send several.
    """
    told = threading.Event()
    ours = [number for number in (signal.SIGINT, *ENDINGS) if _is_ours(number)]

    def take_note(number: int, _: object) -> None:
        told.set()
        if number == signal.SIGINT:
            signal.signal(number, signal.default_int_handler)

    for number in ours:
        signal.signal(number, take_note)
    try:
        yield told.is_set
    finally:
        for number in ours:
            signal.signal(number, signal.default_int_handler)


@contextlib.contextmanager
def ignored_interrupt() -> Iterator[None]:
    """Ignore Ctrl-C for a moment."""
    if is_ours := _is_ours(signal.SIGINT):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _is_ours(number: int) -> bool:
    """A signal with any other handler is someone else's."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    return in_main_thread and signal.getsignal(number) is signal.default_int_handler
