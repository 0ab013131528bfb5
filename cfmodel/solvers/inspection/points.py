"""Checks on the point that a working copy's variables hold."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cfmodel.solvers.inspection.algebra import as_sum, span, value_of, variables_in
from cfmodel.solvers.inspection.working_copy import ModelRow, WorkingCopy

FEASIBLE_WITHIN = 1e-5  # relative to the size of a constraint's terms
CHORDS, OPEN_RANGE = 40, 10.0


def assign(variables: Iterable[Any], values: Iterable[float | None]) -> None:
    """Set these variables, whatever their domains."""
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


@contextlib.contextmanager
def values_kept(variables: list[Any]) -> Iterator[None]:
    """Put the values back on leaving."""
    kept = [variable.value for variable in variables]
    try:
        yield
    finally:
        assign(variables, kept)


def tidy(copy: WorkingCopy) -> None:
    """Make integers whole and keep bounds exactly. A variable that no solver saw gets a value."""
    for variable in copy.names:
        low, high = span(variable)
        value = min(max(variable.value or 0.0, low), high)
        variable.set_value(float(round(value) if variable.is_integer() else value), True)
    assign(copy.derived, map(value_of, copy.derived.values()))


def excess(row: ModelRow) -> float:
    """How far outside its limits the row is: below 0 if it has room, and NaN if it is undefined."""
    value = value_of(row.body)
    return value if math.isnan(value) else max(row.low - value, value - row.high)


def first_broken(copy: WorkingCopy) -> str | None:
    """The name of a part that the point breaks."""
    for row in copy.rows:
        if (over := excess(row)) <= 0 or over <= FEASIBLE_WITHIN * min(10 * row.margin, 1):
            continue
        size = sum(abs(weight * value_of(node)) for weight, node in as_sum(row.body).terms)
        if not over <= FEASIBLE_WITHIN * size:
            return row.name
    for name, level, members in copy.sos:
        places = np.flatnonzero([abs(member.value) > FEASIBLE_WITHIN for member in members])
        if len(places) and np.ptp(places) >= level:
            return name
    return copy.goal.name if math.isnan(value_of(copy.goal.body)) else None


def refuted_by_a_chord(copy: WorkingCopy, row: ModelRow) -> bool:
    """Whether two random points and their middle show that it is not convex. No proves nothing."""
    free, rng = variables_in(row.body), np.random.default_rng(0)
    low, high = np.array([_sampling_range(variable) for variable in free]).T

    def at(point: Any) -> float:
        assign(free, point.tolist())
        return value_of(row.body) if row is copy.goal else excess(row)

    with values_kept(free):
        for chord in range(CHORDS):
            ends = rng.uniform(low, high, (2, len(free)))
            if chord % 2:  # short chords find what long ones average away
                ends[1] = ends[0] + 0.1 * (ends[1] - ends[0])
            first, second, middle = map(at, (*ends, ends.mean(axis=0)))
            margin = 1e-9 * (1 + abs(first) + abs(second))
            if row is copy.goal and middle > (first + second) / 2 + margin:
                return True
            # A constraint need only allow a convex set, as u² ≤ t p does.
            if row is not copy.goal and first <= 0 and second <= 0 and middle > margin:
                return True
    return False


def _sampling_range(variable: Any) -> tuple[float, float]:
    middle, (low, high) = variable.value or 0.0, span(variable)
    reach = OPEN_RANGE * (1 + abs(middle))
    low = min(middle, high) - reach if math.isinf(low) else low
    return low, max(middle, low) + reach if math.isinf(high) else high
