"""Whether a model stays among the numbers that a solver can tell apart.

A solver takes 1e20 for infinity and 1e-9 for zero. So it calls log x optimal at 37, and its word
counts only where nothing better can lie that far out.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.fbbt.fbbt import fbbt
from scipy import optimize, sparse

from cfmodel.solvers.inspection.algebra import (
    as_sum,
    degree,
    operations,
    span,
    value_of,
    variables_in,
)
from cfmodel.solvers.inspection.points import assign, excess, values_kept
from cfmodel.solvers.inspection.working_copy import ModelRow, WorkingCopy
from cfmodel.solvers.scaling import normalised

WIDE, FAR, HUGE = 1e3, 1e9, 1e15  # sizes that are probed, that count as no bound, that overflow
FAINT_COST, FAINT_ENTRY = 1e-7, 1e-9  # solvers pass over smaller coefficients
NOTICEABLE = TINY = 1e-6
LEAPS = (1e2, 1e6, 1e30, 1e100)


def curved_variables(copy: WorkingCopy) -> list[Any]:
    """The variables inside nonlinear terms."""
    terms = (node for row in copy.curved for _, node in as_sum(row.body).curved)
    return list(ComponentSet(variable for node in terms for variable in variables_in(node)))


def size_of(expression: Any) -> float:
    """The largest absolute value that it can take."""
    return max(map(abs, span(expression)))


@contextlib.contextmanager
def narrowed(copy: WorkingCopy, ceiling: float | None) -> Iterator[bool]:
    """Tighten the bounds to what the constraints, and an objective under `ceiling`, imply.

    Yields whether any point is left.
    """
    before = [(variable, variable.bounds) for variable in copy.names]
    if ceiling is not None and degree(copy.goal.body):
        copy.model.ceiling = pyo.Constraint(expr=copy.goal.body <= ceiling)
    try:
        is_possible = True
        try:
            with LoggingIntercept(module="pyomo"):
                fbbt(copy.model)
        except InfeasibleConstraintException:
            is_possible = False
        except (PyomoException, ArithmeticError, ValueError):
            pass  # what was tightened until then still holds
        yield is_possible
    finally:
        copy.model.del_component("ceiling")
        for variable, bounds in before:
            variable.bounds = bounds


def first_endless(copy: WorkingCopy) -> str | None:
    """The name of a part with a nonlinear term that can overflow, as log x does at 0."""
    for row in copy.curved:
        terms = [node for _, node in as_sum(row.body).curved]
        if any(size_of(node) > HUGE for term in terms for node in operations(term)):
            return row.name
    return None


def first_faint(copy: WorkingCopy) -> tuple[str, str] | None:
    """A part, and a variable whose coefficient there is too small to see and yet can matter."""
    for row in (copy.goal, *copy.rows):
        least = FAINT_COST if row is copy.goal else FAINT_ENTRY
        for weight, node in () if row.is_ours else as_sum(row.body).terms:
            is_faint = abs(weight) <= least and node.is_variable_type()
            if is_faint and abs(weight) * size_of(node) > NOTICEABLE:
                return row.name, copy.names[node]
    return None


def first_hidden(copy: WorkingCopy) -> str | None:
    """A part with a coefficient inside a nonlinear term that a solver may take for 0."""
    for row in (row for row in copy.curved if not row.is_ours):
        terms = (term for _, term in as_sum(row.body).curved if not term.is_named_expression_type())
        inner = (node for term in terms for node in operations(term))
        if any(abs(weight) <= FAINT_ENTRY for node in inner for weight, _ in as_sum(node).terms):
            return row.name
    return None


def first_tiny(copy: WorkingCopy) -> str | None:
    """A variable whose whole range lies within a solver's tolerance of 0."""
    has_small_side = any(row.margin < TINY for row in copy.rows)
    with narrowed(copy, None) if has_small_side else contextlib.nullcontext():
        return next((name for x, name in copy.names.items() if 1e-15 < size_of(x) < TINY), None)


def first_large_m(copy: WorkingCopy, largest: float) -> str | None:
    """A row in which an integer that is off by a rounding can move another variable far."""
    for row in copy.rows:
        terms = [] if row.is_ours else as_sum(row.body).terms
        whole = [abs(weight) for weight, x in terms if x.is_variable_type() and x.is_integer()]
        if whole and max(whole) > largest * min(abs(weight) for weight, _ in terms):
            return row.name
    return None


def first_drifting(copy: WorkingCopy) -> str | None:
    """The name of a variable that can leap far from the point, and gain by it."""
    wide = [variable for variable in curved_variables(copy) if size_of(variable) > WIDE]
    rows_of: dict[int, list[ModelRow]] = {id(variable): [] for variable in wide}
    for row in copy.rows if wide else ():
        for variable in variables_in(row.body):
            rows_of.get(id(variable), []).append(row)
    for leap in LEAPS if wide else ():
        if _gains(copy, copy.rows, wide, [leap * variable.value for variable in wide]):
            return str(copy.names[max(wide, key=lambda variable: abs(variable.value))])
        for variable in wide:
            steps = [side * leap * (1 + abs(variable.value)) for side in (1, -1)]
            if any(_gains(copy, rows_of[id(variable)], [variable], [step]) for step in steps):
                return str(copy.names[variable])
    return None


def _gains(copy: WorkingCopy, rows: list[ModelRow], moved: list[Any], targets: list[float]) -> bool:
    """Whether the move keeps every row, and lowers the objective or frees a row that held it."""
    loss, before = value_of(copy.goal.body), [excess(row) for row in rows]
    with values_kept(moved):
        for variable, target in zip(moved, targets, strict=True):
            assign([variable], [min(max(target, span(variable)[0]), span(variable)[1])])
        changes = [(row, old, excess(row)) for row, old in zip(rows, before, strict=True)]
        if not all(new <= max(old, 0) for _, old, new in changes):
            return False
        gain = loss - value_of(copy.goal.body)
    frees = any(
        math.isinf(degree(row.body)) and new < old - NOTICEABLE and old > -NOTICEABLE
        for row, old, new in changes
    )
    return gain > NOTICEABLE * max(abs(loss), 1) or (gain >= 0 and frees)


def has_ray(copy: WorkingCopy) -> bool:
    """Whether the objective falls without end along a line from any feasible point.

    Only variables that are linear everywhere may move, so the line is checked by arithmetic alone.
    """
    held = ComponentSet([*curved_variables(copy), *(x for _, _, xs in copy.sos for x in xs)])
    is_free = np.array([variable not in held for variable in copy.names], dtype=bool)
    matrix, (low, high) = copy.linear_part([copy.goal, *copy.rows])
    high[0] = 0
    rows = sparse.vstack([matrix[np.isfinite(high)], -matrix[np.isfinite(low)]], "csr")[:, is_free]
    if not rows[[0]].nnz:
        return False
    rows, zeros = normalised(rows, np.zeros(rows.shape[0]), 1)
    limits = [(-float(x.lb is None), float(x.ub is None)) for x in copy.names if x not in held]
    found = optimize.linprog(rows[[0]].toarray()[0], rows, zeros, bounds=limits).x
    if found is None:
        return False
    direction = np.clip(found, *np.transpose(limits))
    slopes, noise = rows @ direction, 1e-12 * (abs(rows) @ np.abs(direction))
    return bool(slopes[0] < -1e6 * noise[0] and (slopes <= noise).all())
