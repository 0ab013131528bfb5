"""Progress and a time limit for the checker. This can end a check, and never pass one."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from cfmodel.model.errors import OutOfTimeError

Item = TypeVar("Item")
STATES_PER_LOOK = 200


@dataclass
class _Pace:
    """The work is one pass over the states for the allocation, and one for each node."""

    states: int
    nodes: int
    deadline: float
    progress: Callable[[int, int], None] | None
    passes: int = 0
    done: int = 0

    def look(self, states_done: int) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTimeError(
                f"The time limit stopped the check after {max(self.passes - 1, 0):,} of "
                f"{self.nodes:,} nodes, so nothing is verified. Raise the time limit."
            )
        # A pass may take several loops, or have more boxes than states.
        self.done = max(self.done, self.passes * self.states + min(states_done, self.states))
        if self.progress:
            self.progress(self.done, (self.nodes + 1) * self.states)


_current: ContextVar[_Pace | None] = ContextVar("pace", default=None)


@contextlib.contextmanager
def watched(
    states: int, nodes: int, seconds: float, progress: Callable[[int, int], None] | None
) -> Iterator[None]:
    """Within this, the loops below report how far they are, and stop after `seconds`."""
    token = _current.set(_Pace(states, nodes, time.monotonic() + seconds, progress))
    try:
        yield
    finally:
        _current.reset(token)


def each_node(nodes: Iterable[Item]) -> Iterator[Item]:
    """The same nodes."""
    for node in nodes:
        if pace := _current.get():
            pace.passes += 1
            pace.look(0)
        yield node


def each_state(states: Iterable[Item]) -> Iterator[Item]:
    """The same states."""
    for count, state in enumerate(states, 1):
        if count % STATES_PER_LOOK == 0 and (pace := _current.get()):
            pace.look(count)
        yield state
