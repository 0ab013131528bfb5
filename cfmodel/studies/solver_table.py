"""What `compare_solvers` returns."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from cfmodel.layout import solvers as layout
from cfmodel.layout.display import (
    FORMAT,
    Displayable,
    Records,
    Section,
    Table,
)
from cfmodel.model.origin import origin_notes
from cfmodel.model.problem import Problem


@dataclass(frozen=True)
class SolverRun:
    """One solver on one form. What is not known is `None`.

    Attributes:
        solver: The solver's name.
        formulation: The form, or the name of your model. The native search has none.
        status: "optimal", "limit" or "feasible", as for a `Solution`; or "failed".
        rate: The rate of its powers, recomputed by us.
        upper_bound: No allocation earns more. For your model: no point of that model does.
        bound_source: Where that bound comes from.
        relaxation: The form's optimum with its binaries relaxed. The lower, the stronger.
        nodes: How many nodes it searched.
        seconds: The wall time, with building the model and starting the solver.
        variables: How many the model has, as it was built.
        constraints: The same.
        error: Why it failed.
        notes: Every warning about this run.
    """

    solver: str
    formulation: str | None
    status: str
    rate: float | None = None
    upper_bound: float | None = None
    bound_source: str | None = None
    relaxation: float | None = None
    nodes: int | None = None
    seconds: float | None = None
    variables: int | None = None
    constraints: int | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """Such as `highs on cuts`."""
        return f"{self.solver} on {self.formulation}" if self.formulation else self.solver

    @property
    def gap(self) -> float | None:
        """The bound less the rate."""
        return None if None in (self.rate, self.upper_bound) else self.upper_bound - self.rate  # type: ignore[operator]


COLUMNS = tuple(field.name for field in fields(SolverRun) if field.name != "notes")


@dataclass(frozen=True, repr=False)
class SolverComparison(Displayable):
    """Solvers and forms side by side on one problem.

    Attributes:
        problem: The problem.
        results: A `SolverRun` for each pair.
        contradictions: A sentence for each claim that another result refutes.
        time_limit: The seconds that each pair had.
        constraints: The names of your own constraints.
        interrupted: Whether Ctrl-C left some pairs out.
    """

    problem: Problem
    results: tuple[SolverRun, ...]
    contradictions: tuple[str, ...]
    time_limit: float
    constraints: tuple[str, ...] = ()
    interrupted: bool = False

    @property
    def agrees(self) -> bool:
        """Whether no result contradicts another."""
        return not self.contradictions

    @property
    def notes(self) -> tuple[str, ...]:
        """That the problem is a grid over a density, if it is. Each run has its own notes."""
        return origin_notes(self.problem.channel.origin)

    def to_records(self) -> Records:
        """A flat dictionary for each run, as `pandas.DataFrame` takes them."""
        return [{key: getattr(run, key) for key in COLUMNS} for run in self.results]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {
            "format": FORMAT,
            "agrees": self.agrees,
            "contradictions": list(self.contradictions),
            "time_limit": self.time_limit,
            "interrupted": self.interrupted,
            "results": [vars(run) | {"notes": list(run.notes)} for run in self.results],
            "notes": list(self.notes),
        } | ({"constraints": list(self.constraints)} if self.constraints else {})

    def table(self) -> Table:
        """A row for each pair."""
        return layout.table(self)

    def sections(self) -> list[Section]:
        return layout.sections(self)
