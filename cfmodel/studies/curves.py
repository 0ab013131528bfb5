"""The result of a sweep."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cfmodel.layout import sweep as layout
from cfmodel.layout.display import FORMAT, Displayable, Records, Section
from cfmodel.model.arrays import Record
from cfmodel.model.problem import LIMIT_KEYS
from cfmodel.studies.verdicts import RARE_COLUMNS, Comparison, Trial

COLUMNS = (
    "policy",
    "power",
    "method",
    "rate",
    "loss",
    "verdict",
    "upper_bound",
    "loss_db",
    "power_db",
)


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
                series.setdefault(trial.method, []).append((point.budget, trial))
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
        """A row for each budget and method. `power_db` is the budget in dB, or in dBm for mW."""
        rows = [
            row
            | {
                "policy": point.policy,
                "power": point.budget,
                "power_db": _in_decibels(point.budget),
            }
            for point in self.points
            for row in point.to_records()
        ]
        keys = [*COLUMNS, *(key for key in RARE_COLUMNS if any(key in row for row in rows))]
        return [{key: row.get(key) for key in keys} for row in rows]

    def sections(self) -> list[Section]:
        return layout.sections(self)

    @property
    def constraints(self) -> tuple[str, ...]:
        """The names of the user's constraints."""
        return self.points[0].baseline.constraints

    @property
    def schemes(self) -> list[str]:
        """The names of the reference rates."""
        return list(self.points[0].references or ())

    def label(self, power: float) -> str:
        """A budget as the user gave it."""
        if self.decibels:
            return f"{10 * np.log10(power):z.4g} {'dBm' if self.in_milliwatts else 'dB'}"
        return f"{power:.6g} mW" if self.in_milliwatts else f"{power:.6g}"


def _in_decibels(power: float) -> float | None:
    """Rounded, so that a budget that was given as 3 dB comes back as 3."""
    return round(10 * math.log10(power), 11) + 0.0 if power else None


def point_document(point: Comparison) -> dict[str, Any]:
    """A point as JSON."""
    return point.to_dict() | {"power": point.budget, "policy": point.policy}
