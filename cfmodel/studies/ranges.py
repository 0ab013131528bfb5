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

from cfmodel.layout import ranges as layout
from cfmodel.layout.display import Section
from cfmodel.model.arrays import as_positive
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.limits import MAX_SWEEP_POINTS
from cfmodel.model.units import as_levels, from_decibels
from cfmodel.studies.curves import Range, Sweep
from cfmodel.studies.verdicts import Comparison, Trial

DEFAULT_RESOLUTION, FINEST_RESOLUTION = 0.02, 1e-3  # dB
COARSEST_PRECISION = 5e-4  # dB, of the ends of a range and the place of a worst loss
PEAKS_REFINED = 3  # for each method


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
        ends = ((points[step].budget, points[step + 1].budget) for step in sorted(steps))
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
            Range(method, policy, run[0].budget, run[-1].budget, verdict)
            for policy in self.policies
            for method in self.trials(policy)
            for verdict, run in self.runs(policy, method)
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        ranges = [each._asdict() for each in self.ranges]
        return super().to_dict() | {"resolution_db": self.resolution_db, "ranges": ranges}

    def sections(self) -> list[Section]:
        return layout.sections(self)

    def label(self, power: float) -> str:
        """A budget with all its digits, as `--power` takes it."""
        if self.decibels:
            decibels = round(10 * math.log10(power), 11)
            return f"{decibels:z.14g}{'dBm' if self.in_milliwatts else 'dB'}"
        return f"{power:.15g}{'mW' if self.in_milliwatts else ''}"

    def runs(self, policy: str, method: str) -> Iterator[tuple[str, list[Comparison]]]:
        """Neighbouring points with one verdict. A point that left the method out ends a run."""

        def verdict_at(point: Comparison) -> str | None:
            if point.baseline.status == "infeasible":  # which is no fault of the method
                return "infeasible"
            return next((t.verdict for t in point.results if t.method == method), None)

        for verdict, run in itertools.groupby(self.under(policy), verdict_at):
            if verdict:
                yield verdict, list(run)
