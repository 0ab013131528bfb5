"""Where each method's verdict changes, over a whole range of budgets.

A heuristic's rate may jump anywhere, and only its code says where. So this is a search: even steps
in dB, then bisection at each change of verdict and beside each method's worst losses.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmodel.model.arrays import as_positive
from cfmodel.model.display import Section, Table, counted, under
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.limits import MAX_SWEEP_POINTS
from cfmodel.model.units import as_levels, from_decibels
from cfmodel.studies.curves import Range, Sweep, budget_of
from cfmodel.studies.verdicts import Comparison, Trial

DEFAULT_RESOLUTION, FINEST_RESOLUTION = 0.02, 1e-3  # dB
COARSEST_PRECISION = 5e-4  # dB, of the ends of a range and the place of a worst loss
PEAKS_REFINED = 3  # for each method
RANGES_SHOWN = 20  # for each method


@dataclass(frozen=True)
class RangeSearch:
    """Chooses the budgets to try. Each has few digits, so what is printed is what was tried."""

    first: float
    last: float
    resolution: float  # in dB
    decibels: bool  # whether the budgets are shown in dB

    @classmethod
    def of(cls, between: object, resolution: float | None, *, decibels: bool) -> RangeSearch:
        """Check a user's arguments."""
        ends = as_levels("between", between)
        if ends.shape != (2,) or ends.min() <= 0 or ends[0] == ends[1]:
            raise InputError(
                f"between: {excerpt(between)} is not a range. Give two different budgets above 0, "
                "since the steps are in dB."
            )
        step = DEFAULT_RESOLUTION if resolution is None else as_positive("resolution", resolution)
        search = cls(float(ends.min()), float(ends.max()), step, decibels)
        if step < (finest := max(FINEST_RESOLUTION, 1.01 * search._span / MAX_SWEEP_POINTS)):
            raise InputError(
                f"resolution: {step:g} dB is too fine for this range. Give at least "
                f"{1.05 * finest if finest > FINEST_RESOLUTION else finest:.2g}."
            )
        return search

    def first_budgets(self) -> list[float]:
        """Even steps in dB, which rounding leaves within the resolution."""
        steps = math.ceil(self._span / (0.99 * self.resolution))
        inner = np.geomspace(self.first, self.last, steps + 1)[1:-1].tolist()
        return [self.first, *map(self._rounded, inner), self.last]

    def next_budgets(self, points: Sequence[Comparison]) -> list[float]:
        """The middle of each step that needs a closer look. `points` are one policy's, rising."""
        steps, trials = set[int](), [{t.method: t for t in point.results} for point in points]
        for method in dict.fromkeys(itertools.chain.from_iterable(trials)):
            series = [each.get(method) for each in trials]
            steps |= {*_changes(series), *_beside_worst(series)}
        is_feasible = [point.baseline.status != "infeasible" for point in points]
        steps |= set(np.flatnonzero(np.diff(is_feasible)).tolist())
        widest = 10 ** (min(self.resolution / 20, COARSEST_PRECISION) / 10)
        ends = ((budget_of(points[step]), budget_of(points[step + 1])) for step in sorted(steps))
        return [self._rounded(math.sqrt(low * high)) for low, high in ends if high > widest * low]

    @property
    def _span(self) -> float:
        return 10 * math.log10(self.last / self.first)

    def _rounded(self, budget: float) -> float:
        if self.decibels:
            return float(from_decibels(round(10 * math.log10(budget), 5)))
        return float(f"{budget:.7g}")


def _changes(series: Sequence[Trial | None]) -> Iterator[int]:
    """The steps across which the verdict changes. Step k leads from point k to point k + 1."""
    for step, (before, after) in enumerate(itertools.pairwise(series)):
        if before and after and before.verdict != after.verdict:
            yield step


def _beside_worst(series: Sequence[Trial | None]) -> Iterator[int]:
    """The steps next to the highest peaks of the loss, if one of them may hide the worst."""
    losses = np.array([t.loss if t and t.verdict == "suboptimal" else 0 for t in series], float)
    before, after = np.append(losses[0], losses[:-1]), np.append(losses[1:], losses[-1])
    hoped_for = 2 * losses - np.minimum(before, after)
    is_peak = (losses >= np.maximum(before, after)) & (losses > 0)
    peaks = np.flatnonzero(is_peak & (hoped_for >= losses.max()))
    for peak in peaks[np.argsort(-losses[peaks], kind="stable")[:PEAKS_REFINED]].tolist():
        yield from (step for step in (peak - 1, peak) if 0 <= step < len(series) - 1)


@dataclass(frozen=True, eq=False, repr=False)
class RangeSweep(Sweep):
    """A sweep whose points lie so close that it shows ranges in place of them."""

    resolution_db: float = DEFAULT_RESOLUTION

    @property
    def ranges(self) -> tuple[Range, ...]:
        """Each run of neighbouring points with one verdict."""
        return tuple(
            Range(method, policy, budget_of(run[0]), budget_of(run[-1]), verdict)
            for policy in self.policies
            for method in self.trials(policy)
            for verdict, run in self._runs(policy, method)
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        ranges = [each._asdict() for each in self.ranges]
        return super().to_dict() | {"resolution_db": self.resolution_db, "ranges": ranges}

    def table(self) -> Table:
        """The ranges, with the worst loss in each."""
        header = ["method", "verdict", "from", "to", "worst loss, bits", f"at {self.budget_name}"]
        series = ((policy, method) for policy in self.policies for method in self.trials(policy))
        return Table(
            ["policy", *header], [[p, *row] for p, m in series for row in self._rows(p, m)]
        )

    def sections(self) -> list[Section]:
        parts: list[Section] = [*under(self.constraints)]
        (_, *header), ranges = (table := self.table()).header, table.rows
        for policy in self.policies:
            rows = [row[1:] for row in ranges if row[0] == policy]
            tried = counted(len(self.under(policy)), "budget")
            parts += [f"{policy.capitalize()} policy, {tried} tried.", Table(header, rows)]
        points = self.under(self.policies[0])
        parts += self._reference_table([points[0], points[-1]])
        remarks = [*self.remarks(), *self._rescalings(), *self._way_to_see_a_loss()]
        return [*parts, *filter(None, ["\n".join(remarks)]), caveat(self.resolution_db)]

    def label(self, power: float) -> str:
        """A budget with all its digits, as `--power` takes it."""
        if self.decibels:
            decibels = round(10 * math.log10(power), 11)
            return f"{decibels:z.14g}{'dBm' if self.in_milliwatts else 'dB'}"
        return f"{power:.15g}{'mW' if self.in_milliwatts else ''}"

    def _runs(self, policy: str, method: str) -> Iterator[tuple[str, list[Comparison]]]:
        """A point at which the method was left out ends a run too."""

        def verdict_at(point: Comparison) -> str | None:
            if point.baseline.status == "infeasible":  # which is no fault of the method
                return "infeasible"
            return next((t.verdict for t in point.results if t.method == method), None)

        for verdict, run in itertools.groupby(self.under(policy), verdict_at):
            if verdict:
                yield verdict, list(run)

    def _rows(self, policy: str, method: str) -> list[list[str]]:
        rows: list[list[str]] = []
        for verdict, run in self._runs(policy, method):
            ends, worst = [self.label(budget_of(run[end])) for end in (0, -1)], ["", ""]
            if verdict == "suboptimal":
                loss, budget = max((point[method].loss or 0, budget_of(point)) for point in run)
                worst = [f"{loss:.6f}", self.label(budget)]
            rows.append(["" if rows else method, verdict, *ends, *worst])
        if len(rows) > RANGES_SHOWN + 1:
            rest = rows[RANGES_SHOWN:]
            worst = max(rest, key=lambda row: float(row[4] or 0))[4:]
            rows[RANGES_SHOWN:] = [["", f"{len(rest):,} more", rest[0][2], rest[-1][3], *worst]]
        return rows

    def _rescalings(self) -> Iterator[str]:
        for policy in self.policies:
            for method, series in self.trials(policy).items():
                if factors := [t.rescale_factor for _, t in series if t.rescale_factor]:
                    yield (
                        f"{method} overspent at {counted(len(factors), f'{policy} budget')}, and "
                        f"was scaled by {min(factors):.6g} to {max(factors):.6g}."
                    )

    def _way_to_see_a_loss(self) -> list[str]:
        losers = [s for s in self.summary if s.worst_at not in (None, *s.optimal_at)]
        if not losers:
            return []
        key, loser = self.points[0].baseline.problem.budget_key.replace("_", "-"), losers[-1]
        flags = f"--policy {loser.policy} --{key} {self.label(loser.worst_at or 0)}"
        return [f"To see why {loser.method} loses, run compare with {flags}"]


def caveat(resolution: float) -> str:
    """What a search does not show."""
    return (
        f"This is a search in steps of at most {resolution:g} dB. Only the budgets tried are "
        "proved, and a narrower interval could be missed."
    )
