"""Best-first branch and bound, which writes its own proof as it goes."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Generic, Protocol, TypeVar

from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job, Progress
from cfmodel.search.bounding import pruning_level
from cfmodel.search.brake import Brake

Explorer = Callable[[str], None]  # bounds the node at a path, and closes or splits it


class Allocation(Protocol):
    """The best that a search has seen."""

    @property
    def rate(self) -> float: ...

    def allocation(self) -> Floats: ...


Known = TypeVar("Known", bound=Allocation)


class Search(ABC, Generic[Known]):
    """The open nodes, the best allocation and the proof. A subclass bounds and splits a node.

    A node's path has a digit for each branch above it: 0 for "at most", and 1 for "more".
    """

    def __init__(self, job: Job, incumbent: Known, brake: Brake) -> None:
        self.job, self.keep_going, self.explored = job, brake.keep_going, 0
        self._brake = brake
        self._start_over(incumbent)

    @abstractmethod
    def run(self, most_nodes: float) -> None:
        """Search until the gap closes, or a limit is reached."""

    def bound(self) -> float:
        """No allocation earns more."""
        waiting = -self._waiting[0][0] if self._waiting else 0.0
        return max(self._closed_bound, waiting) + self.job.problem.rounding_margin

    def _start_over(self, incumbent: Known) -> None:
        self.incumbent = incumbent
        self.proof: dict[str, Any] = {}
        self._waiting: list[tuple[float, str, Explorer]] = []  # by minus the parent's bound
        self._closed_bound = 0.0  # the highest bound on anything that has been ruled out

    def _cutoff(self) -> float:
        return pruning_level(self.job, self.incumbent.rate, self.explored)

    def _explore_next(self, most_nodes: float) -> bool:
        """Explore the most promising node. False if none is worth it, or a limit is reached."""
        is_worth_it = bool(self._waiting) and -self._waiting[0][0] > self._cutoff()
        if not (is_worth_it and self.explored < most_nodes and self.keep_going()):
            return False
        _, path, explore = heapq.heappop(self._waiting)
        explore(path)
        self._brake.record(self.bound() - self.incumbent.rate)
        if self.job.watcher:
            self.job.watcher(Progress(self.explored, self.incumbent.rate, self.bound()))
        return True

    def _close(self, bound: float) -> None:
        self._closed_bound = max(self._closed_bound, bound)

    def _split(self, path: str, sides: Sequence[Explorer], **branch: Any) -> None:
        """Record a branch in the proof, and leave its sides waiting."""
        parent = self.proof[path]
        self.proof[path] = replace(parent, **branch)
        # Until a child is explored, its parent's multipliers stand as its proof.
        inherited = parent.inherited()
        for digit, explore in zip("01", sides, strict=False):
            self.proof[path + digit] = inherited
            self._wait(parent.bound, path + digit, explore)

    def _wait(self, bound: float, path: str, explore: Explorer) -> None:
        heapq.heappush(self._waiting, (-bound, path, explore))
