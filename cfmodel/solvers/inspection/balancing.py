"""Units in which a model with linear rows has coefficients near 1.

A solver's tolerances are absolute. It overlooks a gain of 1e-7 for each hertz, though a million
hertz are to be had, and so gives a false bound. Every unit here is a power of two.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from cfmodel.formulations.origin import limits_of
from cfmodel.solvers.inspection import reach
from cfmodel.solvers.inspection.algebra import as_sum
from cfmodel.solvers.inspection.working_copy import WorkingCopy
from cfmodel.solvers.matrices import quadratic_form
from cfmodel.solvers.scaling import Units, balanced

HARMLESS = 10  # a linear model stays as it is while no unit is more powers of two from 1
NOISE = 1e-7


def balancing_units(copy: WorkingCopy) -> Units | None:
    """None if the model's own units will do."""
    is_integer = np.array([variable.is_integer() for variable in copy.names], dtype=bool)
    if is_integer.all():
        return None
    matrix, sides = copy.linear_part([*copy.rows, copy.goal])
    sides = np.abs(np.nan_to_num(sides, posinf=0, neginf=0)).max(axis=0)
    is_in_a_row = abs(matrix[:-1]).sum(axis=0) > 0
    bends = quadratic_form(copy.goal.body if copy.curved else 0, copy.names).diagonal()[:-1]

    def units() -> Units | None:
        sizes = np.abs([*map(limits_of, copy.names)]).max(axis=1)
        sizes[sizes == 0] = 1
        # A variable that is in no row takes its unit from its bounds, and a squared one from that.
        held = np.where(is_in_a_row, np.nan, np.where(np.isfinite(sizes), sizes, 1))
        held = np.where(bends > 0, bends.clip(1e-300) ** -0.5, np.where(is_integer, 1, held))
        found = balanced(matrix, sides, held, sizes)
        is_harmless = not copy.curved and np.abs(np.log2(found.of_variables)).max() <= HARMLESS
        return None if is_harmless else found

    if not copy.curved and units() is None:
        return None
    with reach.narrowed(copy, None):  # slow, but it sees through a big M that is needlessly large
        return units()


@contextlib.contextmanager
def in_units(copy: WorkingCopy, units: Units, loss: Any) -> Iterator[Any]:
    """While inside, the copy's model counts in these units. Yields the loss in them."""
    pairs = list(zip(copy.names, units.of_variables.tolist(), strict=True))
    unit_of = {id(variable): unit for variable, unit in pairs}
    model = copy.model
    model.balanced = pyo.ConstraintList()
    for row, factor in zip(copy.rows, units.of_rows[:-1].tolist(), strict=True):
        whole = as_sum(row.body)
        body = sum(factor * weight * unit_of[id(x)] * x for weight, x in whole.terms)
        low, high = (factor * (side - whole.constant) for side in (row.low, row.high))
        if whole.terms:
            model.balanced.add((body, low) if low == high else (low, body, high))
        else:
            model.balanced.add((row.low, row.body, row.high))
    model.rows.deactivate()
    _multiply([(variable, 1 / unit) for variable, unit in pairs])
    try:
        yield replace_expressions(loss, {id(x): unit * x for x, unit in pairs if unit != 1})
    finally:
        for variable, unit in pairs:  # in a large unit, a solver's rounding would be a real amount
            if unit > 1 and abs(variable.value or 0) < NOISE:
                variable.set_value(0.0, skip_validation=True)
        _multiply(pairs)
        model.rows.activate()
        model.del_component("balanced")


def _multiply(pairs: list[tuple[Any, float]]) -> None:
    for variable, factor in pairs:
        if factor != 1:
            variable.bounds = tuple(factor * limit for limit in limits_of(variable))
            variable.set_value(variable.value and factor * variable.value, skip_validation=True)
