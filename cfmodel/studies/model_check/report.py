"""What `check_model` returns."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Literal

from cfmodel.layout.display import FORMAT, Displayable, Records, Section, Table, counted, numbers
from cfmodel.layout.solution import STATES_SHOWN
from cfmodel.model.arrays import Floats, Record
from cfmodel.model.problem import Problem

Verdict = Literal["exact", "approximate", "inexact", "wrong", "undecided"]
Fault = Literal["objective", "too_tight", "too_loose", "not_dcp", "error"]

FAULTS = {
    "objective": "what it maximises is not the rate of its powers",
    "too_tight": "it is too tight",
    "too_loose": "it is too loose",
    "not_dcp": "it breaks CVXPY's rules for convex problems",
    "error": "its code fails on a valid problem",
}


@dataclass(frozen=True, eq=False, repr=False)
class ModelReport(Record, Displayable):
    """The verdict on a model. The figures are for `problem` if there is one, and else for yours.

    Attributes:
        name: The name of the function that built the model.
        verdict: "exact", "approximate", "inexact", "wrong" or "undecided".
        fault: If it is wrong: "objective", "too_tight", "too_loose", "not_dcp" or "error".
        constraint: The name of the guilty constraint or variable, if there is one.
        reason: What was seen, and what to try.
        objective: The model's own optimum, or the best that its solver found.
        rate: The true rate of its powers. For a CVXPY problem it is not clipped, as in DP2.
        optimum: The true optimum.
        relaxation: A Pyomo model's optimum with its integers relaxed. Lower is stronger.
        strongest: The same for our strongest form, or else the time-sharing rate.
        problem: The problem on which it is wrong, inexact or undecided.
        tried: How many problems it was judged on.
        error: If it is approximate or inexact: its largest error on those in bits, once refined.
        tolerance: The error that counts as none, in bits.
        solver: The solver that ran.
        target: "DP1" for a Pyomo model, and "DP2" for a CVXPY problem.
        powers: The model's powers, states × users.
        optimal_powers: The true optimum's.
        notes: Every warning about this result.
        pieces: If the function takes `pieces`: the most that were needed.
        default_error: Then also its error with its own default.
        untried: The kinds of problem that it was not judged on.
        most_states: The most states in a problem that it was judged on.
        time_sharing: Whether `strongest` is the time-sharing rate, for want of a solver.
    """

    name: str
    verdict: Verdict
    fault: Fault | None
    constraint: str | None
    reason: str
    objective: float | None
    rate: float | None
    optimum: float
    relaxation: float | None
    strongest: float | None
    problem: Problem | None
    tried: int
    error: float | None
    tolerance: float
    solver: str | None
    target: str
    powers: Floats | None
    optimal_powers: Floats
    notes: tuple[str, ...] = ()
    pieces: int | None = None
    default_error: float | None = None
    untried: tuple[str, ...] = ()
    most_states: int = 0
    time_sharing: bool = False

    @property
    def passed(self) -> bool:
        """Whether neither a fault nor a large error was found."""
        return self.verdict not in ("wrong", "inexact")

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        document = {field.name: getattr(self, field.name) for field in fields(self)}
        return (
            {"format": FORMAT}
            | document
            | {
                "problem": self.problem.to_dict() if self.problem else None,
                "powers": None if self.powers is None else self.powers.tolist(),
                "optimal_powers": self.optimal_powers.tolist(),
                "notes": list(self.notes),
                "untried": list(self.untried),
            }
        )

    def to_records(self) -> Records:
        """One row, so that the reports on many models make one table."""
        nested = ("problem", "powers", "optimal_powers", "notes", "untried")
        return [{f.name: getattr(self, f.name) for f in fields(self) if f.name not in nested}]

    @property
    def summary(self) -> str:
        """The verdict in a sentence, and its reason."""
        return f"{self._headline()}\n{self.reason}".strip()

    def sections(self) -> list[Section]:
        kinds = "; ".join([*self.untried, f"more than {counted(self.most_states, 'state')}"])
        limits = [f"Not tried: {kinds}."] if self.most_states else []
        return [self.summary, *self._figures(), *limits]

    def _figures(self) -> list[Section]:
        if self.fault == "not_dcp":
            return []
        ours = "the time-sharing rate" if self.time_sharing else "that of our strongest form"
        figures = {
            "its objective": self.objective,
            "the true rate of its powers": self.rate,
            f"the optimum of {self.target}": self.optimum,
            "its relaxation": self.relaxation,
            ours: self.strongest if self.relaxation is not None else None,
        }
        rows = [[name, f"{value:z.6f}"] for name, value in figures.items() if value is not None]
        if self.problem is None:
            return [Table(["on your problem", "bits"], rows)]
        problem = f"The problem: {self.problem.summary()}"
        return [problem, *self._states(self.problem), Table(["on that problem", "bits"], rows)]

    def _headline(self) -> str:
        model, count = f"{self.name}, as a model of {self.target},", self.tried
        tried = f"all {count} problems tried" if count > 1 else "the one problem tried"
        if self.verdict == "exact":
            return f"{model} is exact on {tried}, to {self.tolerance:g} bits, by {self.solver}."
        if self.verdict == "approximate":
            return f"{model} is approximate: within {self.error:.2g} bits on {tried}."
        if self.verdict == "inexact":
            return f"{model} is inexact: it is off by {self.error:.2g} bits on the problem below."
        if self.verdict == "undecided":
            return f"{model} is undecided. No fault was found on {counted(count, 'problem')}."
        return f"{model} is wrong: {FAULTS[str(self.fault)]} ({self.fault})."

    def _states(self, problem: Problem) -> list[Section]:
        channel, shown = problem.discrete, problem.limits.price_count
        if len(channel.states) > STATES_SHOWN or self.passed:
            return []
        header, tables = ["state", "gains", "probability", "optimal powers"], [self.optimal_powers]
        if self.powers is not None:
            header, tables = [*header, "its powers"], [*tables, self.powers]
            shown = shown if (self.powers == self.powers[:, :1]).all() else channel.users
        dust = 1e-6 * problem.budgets[:shown]
        rows = [
            [str(state), numbers(gains, 4), f"{chance:.4g}"]
            + [numbers(t[state, :shown] * (abs(t[state, :shown]) > dust) + 0.0, 4) for t in tables]
            for state, (gains, chance) in enumerate(
                zip(channel.states, channel.probabilities, strict=True)
            )
        ]
        return [Table(header, rows)]
