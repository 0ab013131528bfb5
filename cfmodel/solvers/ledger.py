"""The one judge of an outside solver's bounds. Larger values are better here."""

import math

from cfmodel.model.solution import void_bound
from cfmodel.solvers.adapters.protocol import Outcome
from cfmodel.solvers.table import Solver


class Refutation(str):
    """The note on a bound that an allocation beats. Its type is the fact, and not its words."""

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # a stored result holds plain text


class Ledger:
    """What one solver has claimed about one problem, and what is known to be reachable.

    Its least bound stands unless there is a doubt, or a point beats it. Either holds against every
    run, earlier or later. `leeway` is how far a point may beat it, relative to a size of 1 or more.
    """

    def __init__(self, solver: Solver, leeway: float = 0.0) -> None:
        self.solver, self._leeway = solver, leeway
        self.claimed: float | None = None  # whether or not it stands
        self.reached = -math.inf
        self.doubt = solver.distrust  # the first, as a clause: "the solve of a node failed"
        self.nodes: int | None = None  # of all runs
        self.stopped = False  # whether a limit ended the last run
        self.answered = False  # whether any run gave a point or a bound

    def enter(self, outcome: Outcome, bound: float | None, doubt: str | None) -> None:
        """Record a run. Its bound allows for the solver's slack already."""
        self.stopped = outcome.stopped
        self.answered |= outcome.values is not None or bound is not None
        if outcome.nodes is not None:
            self.nodes = (self.nodes or 0) + outcome.nodes
        if bound is not None:
            self.claimed = bound if self.claimed is None else min(self.claimed, bound)
        self.distrust(doubt)

    def distrust(self, doubt: str | None) -> None:
        """Record why the solver's word is no proof."""
        self.doubt = self.doubt or doubt

    def reach(self, value: float) -> None:
        """Record the value of a point that is known to be feasible, whoever found it."""
        self.reached = max(self.reached, value)

    def refutes(self, bound: float) -> bool:
        """Whether a known point beats this bound."""
        return self.reached - bound > self._leeway * max(abs(self.reached), 1)

    @property
    def is_refuted(self) -> bool:
        """Whether a bound that would have counted is false."""
        return not self.doubt and self.claimed is not None and self.refutes(self.claimed)

    @property
    def bound(self) -> float | None:
        """The least bound, if it stands."""
        return None if self.doubt or self.is_refuted else self.claimed

    def notes(self) -> list[str]:
        """Why no bound stands, or on whose word it does."""
        name = self.solver.name
        if self.doubt:
            return [f"No bound is taken from {name}: {self.doubt}."]
        if self.claimed is None:
            return []
        if self.is_refuted:
            return [Refutation(void_bound(f"{name}'s bound", self.claimed, self.reached))]
        return list(self.solver.caveats)
