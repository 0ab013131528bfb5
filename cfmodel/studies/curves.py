"""The result of a sweep."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cfmodel.model.arrays import Record
from cfmodel.model.display import FORMAT, Displayable, Records, Section, Table, first_few, under
from cfmodel.model.problem import LIMIT_KEYS
from cfmodel.studies.verdicts import RARE_COLUMNS, Comparison, Trial

BUDGETS_LISTED = 8
COLUMNS = ("policy", "power", "method", "rate", "loss", "verdict", "upper_bound", "loss_db")


class Standing(NamedTuple):
    """How one method did under one policy."""

    method: str
    policy: str
    optimal_at: tuple[float, ...]
    worst_loss: float | None
    worst_at: float | None


class Range(NamedTuple):
    """A method had this verdict at every budget that was tried from `first` to `last`."""

    method: str
    policy: str
    first: float
    last: float
    verdict: str


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Record, Displayable):
    """What `sweep` returns.

    Attributes:
        points: A `Comparison` at each budget, for one policy after the other.
        decibels: Whether the budgets are shown in dB.
        notes: Every warning about this result.
        resolution_db: With `between`: the largest step from one point to the next.

    With `between`, `ranges` holds each run of points at which a method had one verdict. A run has
    a `method`, a `policy`, a `verdict`, and its `first` and `last` budgets.

    Example:
        >>> import cfmodel as cf
        >>> curves = cf.sweep(cf.example("example2"), [1, 2], ["constant"])
        >>> [point.power for point in curves.points]
        [1.0, 2.0]
    """

    points: tuple[Comparison, ...]
    decibels: bool  # whether budgets are shown in dB
    notes: tuple[str, ...]
    resolution_db: float | None = None

    @property
    def ranges(self) -> tuple[Range, ...]:
        """None, since listed budgets say nothing about those between them."""
        return ()

    @property
    def policies(self) -> list[str]:
        """The policies that were swept."""
        return list(dict.fromkeys(point.policy for point in self.points))

    @property
    def in_milliwatts(self) -> bool:
        """Whether the budgets are physical powers."""
        return bool(self.points[0].baseline.problem.channel.in_milliwatts)

    @property
    def budget_name(self) -> str:
        """What was swept."""
        return LIMIT_KEYS[self.points[0].baseline.problem.budget_key]

    def under(self, policy: str) -> list[Comparison]:
        """The points of one policy."""
        return [point for point in self.points if point.policy == policy]

    def trials(self, policy: str) -> dict[str, list[tuple[float, Trial]]]:
        """Each method's budgets and trials under one policy."""
        series: dict[str, list[tuple[float, Trial]]] = {}
        for point in self.under(policy):
            for trial in point.results:
                series.setdefault(trial.method, []).append((budget_of(point), trial))
        return series

    @property
    def summary(self) -> list[Standing]:
        """Among the budgets tried: where each method is optimal, and its worst loss."""
        standings = []
        for policy in self.policies:
            for method, series in self.trials(policy).items():
                optimal_at = tuple(power for power, trial in series if trial.verdict == "optimal")
                losses = [(trial.loss, power) for power, trial in series if trial.loss is not None]
                worst = max(losses, default=(None, None))
                standings.append(Standing(method, policy, optimal_at, *worst))
        return standings

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {
            "format": FORMAT,
            "points": [point_document(point) for point in self.points],
            "summary": [s._asdict() | {"optimal_at": list(s.optimal_at)} for s in self.summary],
            "notes": list(self.notes),
        }

    def to_records(self) -> Records:
        """A row for each budget and method. Times are left out."""
        rows = [
            row | {"policy": point.policy, "power": budget_of(point)}
            for point in self.points
            for row in point.to_records()
        ]
        keys = [*COLUMNS, *(key for key in RARE_COLUMNS if any(key in row for row in rows))]
        return [{key: row.get(key) for key in keys} for row in rows]

    def table(self) -> Table:
        """For a paper: the rate of the optimum, each method and each reference at each budget."""
        methods = list(dict.fromkeys(t.method for point in self.points for t in point.results))
        rows = []
        for point in self.points:
            best, others = point.baseline, point.references
            optimum = best.status if best.rate is None else f"{best.rate:.6f}"
            rates = {
                t.method: t.verdict if t.rate is None else f"{t.rate:.6f}" for t in point.results
            }
            place = [point.policy, self.label(budget_of(point))]
            cells = [
                optimum + "?" * (best.status in ("limit", "feasible")),
                *(rates.get(m, "") for m in methods),
            ]
            rows.append([*place, *cells, *(map(others.shown, self.schemes) if others else ())])
        return Table(["policy", self.budget_name, "optimum", *methods, *self.schemes], rows)

    def sections(self) -> list[Section]:
        parts: list[Section] = [*under(self.constraints)]
        for policy in self.policies:
            methods = list(self.trials(policy))
            rows = [self._row(point, methods) for point in self.under(policy)]
            standings = [self._standing_row(s) for s in self.summary if s.policy == policy]
            parts += [
                f"{policy.capitalize()} policy: the optimum, and each method's loss, in bits.",
                Table([self.budget_name, "optimum", *methods], rows),
                *self._table_of(policy, "loss in dB at", "loss_db", ".3f"),
                *self._table_of(policy, "scale factor at", "rescale_factor", ".6g"),
                *self._table_of(policy, "integration error at", "integration_error", ".1e"),
                Table(
                    ["method", "worst loss seen", "at budget", "optimal at these budgets"],
                    standings,
                ),
            ]
        parts += self._reference_table(self.under(self.policies[0]))
        caveat = "Only the listed budgets were tried. Between them, a method may lose more."
        return [*parts, "\n".join([*self.remarks(), caveat])]

    @property
    def constraints(self) -> tuple[str, ...]:
        """The names of the user's constraints."""
        return self.points[0].baseline.constraints

    @property
    def schemes(self) -> list[str]:
        """The names of the reference rates."""
        return list(self.points[0].references or ())

    def remarks(self) -> list[str]:
        """What was left out, invalid or not proved."""
        remarks = [f"{m} is left out: {reason}." for p in self.points for m, reason in p.skipped]
        solved = [point for point in self.points if point.baseline.status != "infeasible"]
        first = {(t.method, t.verdict): t.remark for p in reversed(solved) for t in p.results}
        remarks += filter(None, first.values())
        for policy in self.policies:
            if none := [budget_of(p) for p in self.under(policy) if p.baseline.rate is None]:
                where = first_few(map(self.label, sorted(none)), len(none), BUDGETS_LISTED)
                remarks.append(f"No {policy} allocation keeps the constraints at {where}.")
        if any(point.baseline.status != "optimal" for point in solved):
            remarks.append(
                "Some optima were not proved."
                if self.resolution_db
                else "? marks an optimum that was not proved."
            )
        if error := max(point.baseline.integration_error or 0 for point in self.points):
            remarks.append(f"The optima hold up to an integration error of {error:.1e}.")
        errors = [(t.integration_error or 0, t.method) for p in self.points for t in p.results]
        worst = {method: each for each, method in sorted(errors) if each > error}
        remarks += [f"The rates of {m} hold up to {each:.1e}." for m, each in worst.items()]
        return list(dict.fromkeys(remarks))

    def label(self, power: float) -> str:
        """A budget as the user gave it."""
        if self.decibels:
            return f"{10 * np.log10(power):z.4g} {'dBm' if self.in_milliwatts else 'dB'}"
        return f"{power:.6g} mW" if self.in_milliwatts else f"{power:.6g}"

    def _row(self, point: Comparison, methods: list[str]) -> list[str]:
        if point.baseline.status == "infeasible":
            return [self.label(budget_of(point)), "infeasible", *[""] * len(methods)]
        cells = {
            t.method: f"{t.loss:.6f}" if t.verdict == "suboptimal" else t.verdict
            for t in point.results
        }
        optimum = f"{point.baseline.rate:.6f}"
        if point.baseline.status != "optimal":
            optimum += "?"
        return [
            self.label(budget_of(point)),
            optimum,
            *(cells.get(method, "") for method in methods),
        ]

    def _table_of(self, policy: str, title: str, field: str, style: str) -> list[Section]:
        """One field of each method's trials, unless none of them has it."""
        methods, rows = list(self.trials(policy)), []
        for point in self.under(policy):
            values = {trial.method: getattr(trial, field) for trial in point.results}
            cells = ("" if values.get(m) is None else format(values[m], style) for m in methods)
            rows.append([self.label(budget_of(point)), *cells])
        return [Table([title, *methods], rows)] if any(any(row[1:]) for row in rows) else []

    def _reference_table(self, points: list[Comparison]) -> list[Section]:
        rows = [
            [self.label(budget_of(point)), *map(point.references.shown, self.schemes)]
            for point in points
            if point.references
        ]
        title = "The reference rates of other schemes, in bits."
        return [title, Table([self.budget_name, *self.schemes], rows)] if rows else []

    def _standing_row(self, standing: Standing) -> list[str]:
        found, tried = sorted(standing.optimal_at), len(self.under(standing.policy))
        optimal = f"{len(found):,} of {tried:,} tried"
        if found:
            optimal += f": {first_few(map(self.label, found), len(found), BUDGETS_LISTED)}"
        worst = ["", ""]
        if standing.worst_at is not None:
            is_loss = standing.worst_at not in standing.optimal_at
            worst = [f"{standing.worst_loss:z.6f}", self.label(standing.worst_at) * is_loss]
        return [standing.method, *worst, optimal]


def budget_of(point: Comparison) -> float:
    """The one budget of a sweep's point."""
    problem = point.baseline.problem
    return float(getattr(problem, problem.budget_key))


def point_document(point: Comparison) -> dict[str, Any]:
    """A point as JSON."""
    return point.to_dict() | {"power": budget_of(point), "policy": point.policy}
