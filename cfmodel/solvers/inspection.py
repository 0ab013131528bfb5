"""What can be told about any Pyomo model by looking at it: degree, feasibility, convexity."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

FEASIBLE_WITHIN = 1e-5  # relative to the size of a constraint's terms
CHORDS, OPEN_RANGE = 40, 10.0


def constraints(model: Any) -> list[Any]:
    """Its active constraints."""
    return list(model.component_data_objects(pyo.Constraint, active=True))


def body(part: Any) -> Any:
    """The expression of an objective, or the varying side of a constraint."""
    return part.expr if part.ctype is pyo.Objective else part.body


def degree(part: Any) -> float:
    """Its degree as a polynomial; infinite if it is none."""
    found = pyo.polynomial_degree(body(part))
    return math.inf if found is None else float(found)


def variables(parts: list[Any]) -> list[Any]:
    """The variables that these parts use and that are not fixed."""
    used = (identify_variables(body(part), include_fixed=False) for part in parts)
    return list({id(variable): variable for each in used for variable in each}.values())


def first_broken(parts: list[Any]) -> str | None:
    """The name of a variable or a constraint that the present values break."""
    for variable in variables(parts):
        is_whole = variable.is_continuous() or abs(variable.value - round(variable.value)) < 1e-5
        if not is_whole or _excess(variable.value, variable) > FEASIBLE_WITHIN * max(
            1, abs(variable.value)
        ):
            return str(variable.name)
    for part in parts:
        if part.ctype is pyo.Constraint:
            value = _value(part)
            size = max(1, abs(value), *(abs(each.value) for each in variables([part])))
            if not _excess(value, part) <= FEASIBLE_WITHIN * size:
                return str(part.name)
    return None


def first_nonconvex(parts: list[Any]) -> str | None:
    """The name of a part that a random chord shows not to be convex. None proves nothing."""
    curved = [part for part in parts if degree(part) > 1]
    free, rng = variables(curved), np.random.default_rng(0)
    kept = [variable.value for variable in free]
    low, high = np.array([_range(variable) for variable in free]).reshape(-1, 2).T
    try:
        for _ in range(CHORDS if curved else 0):
            ends = rng.uniform(low, high, (2, len(free)))
            if rng.random() < 0.5:  # short chords find what long ones average away
                ends[1] = ends[0] + 0.1 * (ends[1] - ends[0])
            first, second, middle = (_values(curved, free, x) for x in (*ends, ends.mean(axis=0)))
            sags = ((first + second) / 2 - middle) / (1 + np.abs(first) + np.abs(second))
            for part, sag in zip(curved, sags, strict=True):
                if any(sign * sag < -1e-9 for sign in _convex_signs(part)):
                    return str(part.name)
    finally:
        assign(free, kept)
    return None


def _convex_signs(part: Any) -> list[int]:
    """1 if its body must be convex, and −1 if it must be concave. An equation needs both."""
    if part.ctype is pyo.Objective:
        return [int(part.sense)]
    return [sign for sign, limit in ((1, part.ub), (-1, part.lb)) if limit is not None]


def _range(variable: Any) -> tuple[float, float]:
    middle = variable.value or 0.0
    span = OPEN_RANGE * (1 + abs(middle))
    low = middle - span if variable.lb is None else variable.lb
    return low, max(middle, low) + span if variable.ub is None else variable.ub


def _values(parts: list[Any], free: list[Any], point: Any) -> Any:
    assign(free, point.tolist())
    return np.array([_value(part) for part in parts])


def assign(free: list[Any], values: list[Any]) -> None:
    """Set these variables, whatever their domains."""
    for variable, value in zip(free, values, strict=True):
        variable.set_value(value, skip_validation=True)


def _value(part: Any) -> float:
    """NaN outside its domain."""
    try:
        value = pyo.value(body(part), exception=False)
        return float(value) if math.isfinite(value) else math.nan
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def _excess(value: float, limited: Any) -> float:
    below = -math.inf if limited.lb is None else limited.lb - value
    above = -math.inf if limited.ub is None else value - limited.ub
    return value if math.isnan(value) else float(max(below, above))
