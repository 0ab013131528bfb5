"""Units in which a model with linear rows has coefficients near 1.

A solver's tolerances are absolute. It overlooks a gain of 1e-7 for each hertz, though a million
hertz are to be had, and so gives a false bound. Every unit here is a power of two.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cfmodel.formulations.origin import limits_of
from cfmodel.model.arrays import Floats
from cfmodel.solvers.inspection import reach
from cfmodel.solvers.inspection.algebra import as_sum
from cfmodel.solvers.inspection.working_copy import WorkingCopy

HARMLESS = 10  # a linear model stays as it is while no unit is more powers of two from 1
SWEEPS, NOISE = 30, 1e-7


class Units(NamedTuple):
    """What 1 stands for in each variable, and the factor on each row."""

    of_variables: Floats
    of_rows: Floats


def linear_rows(copy: WorkingCopy, bodies: list[Any]) -> tuple[Any, Floats]:
    """The coefficients of the copy's variables in each body, and its constant."""
    columns = {id(variable): column for column, variable in enumerate(copy.names)}
    sums = [as_sum(body) for body in bodies]
    entries = [
        (weight, row, columns[id(node)])
        for row, whole in enumerate(sums)
        for weight, node in whole.terms
        if id(node) in columns
    ]
    weights, *places = np.reshape(entries, (-1, 3)).T
    matrix = sparse.csr_array((weights, np.array(places, dtype=int)), (len(sums), len(columns)))
    return matrix, np.array([whole.constant for whole in sums])


def quadratic_goal(copy: WorkingCopy) -> tuple[Any, Floats]:
    """The Hessian of a quadratic objective, and its slope at 0."""
    columns, count = {id(x): column for column, x in enumerate(copy.names)}, len(copy.names)
    parts = generate_standard_repn(copy.goal.body, quadratic=True)
    places = np.reshape([[columns[id(x)] for x in pair] for pair in parts.quadratic_vars], (-1, 2))
    half = sparse.csr_array((parts.quadratic_coefs, places.T.astype(int)), (count, count), float)
    slopes = np.zeros(count)
    slopes[[columns[id(x)] for x in parts.linear_vars]] = parts.linear_coefs
    return half + half.T, slopes


def balancing_units(copy: WorkingCopy) -> Units | None:
    """None if the model's own units will do."""
    if all(variable.is_integer() for variable in copy.names):
        return None
    rows = (*copy.rows, copy.goal)
    matrix, constants = linear_rows(copy, [row.body for row in rows])
    sides = np.array([(row.low, row.high) for row in rows]) - constants[:, None]
    # The right sides are one more column. Like the integers, it keeps the unit 1.
    sides = np.abs(np.nan_to_num(sides, posinf=0, neginf=0)).max(axis=1)
    entries = sparse.coo_array(sparse.hstack([matrix, sides[:, None]]))
    entries.eliminate_zeros()
    if not copy.curved and _is_harmless(_least_squares(copy, entries)):
        return None
    with reach.narrowed(copy, None):  # slow, but it sees through a big M that is needlessly large
        units = _least_squares(copy, entries)
    return None if not copy.curved and _is_harmless(units) else units


def _is_harmless(units: Units) -> bool:
    return bool(np.abs(np.log2(units.of_variables)).max() <= HARMLESS)


def _least_squares(copy: WorkingCopy, entries: Any) -> Units:
    """The units that bring the logarithms of all entries nearest to 0."""
    rows, columns, logs = entries.row, entries.col, np.log2(np.abs(entries.data))
    sizes = np.abs([*map(limits_of, copy.names), (1, 1)]).max(axis=1)
    largest = np.log2(np.where(sizes > 0, sizes, 1))  # a unit need not exceed the whole range
    is_free = np.array([*(not variable.is_integer() for variable in copy.names), False])
    # A variable that is in no row takes its unit from its bounds.
    is_seen = np.bincount(columns[rows < len(copy.rows)], None, len(sizes)) > 0
    held = np.where(is_free & ~is_seen & np.isfinite(largest), largest, 0)
    if copy.curved:  # one that is squared takes it from its square
        bends = np.append(quadratic_goal(copy)[0].diagonal(), 0)
        held = np.where(bends > 0, -np.log2(bends.clip(1e-300)) / 2, held)
        is_free &= bends <= 0

    def means(groups: Any, values: Floats, count: int) -> Any:
        return np.bincount(groups, values, count) / np.bincount(groups, None, count).clip(1)

    shifts = held
    for _ in range(SWEEPS):
        factors = -means(rows, logs + shifts[columns], entries.shape[0])
        wanted = np.minimum(-means(columns, logs + factors[rows], len(sizes)), largest)
        shifts = np.where(is_free & is_seen, wanted, held)
    return Units(2 ** shifts[:-1].round(), 2 ** factors[:-1].round())


@contextlib.contextmanager
def in_units(copy: WorkingCopy, units: Units, loss: Any) -> Iterator[Any]:
    """While inside, the copy's model counts in these units. Yields the loss in them."""
    pairs = list(zip(copy.names, units.of_variables.tolist(), strict=True))
    unit_of = {id(variable): unit for variable, unit in pairs}
    model = copy.model
    model.balanced = pyo.ConstraintList()
    for row, factor in zip(copy.rows, units.of_rows.tolist(), strict=True):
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
