"""Whether some powers keep the constraints, with their true rates put in.

It evaluates the expressions as the user wrote them, so it rests on no solver and no matrix of ours.
A solver only proposes values for the user's own variables.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from cfmodel.constraints.block import GIVEN
from cfmodel.constraints.linear import add_rows, new_program
from cfmodel.constraints.reading import Restriction
from cfmodel.model.arrays import Floats, Mask
from cfmodel.model.errors import SolverError
from cfmodel.model.problem import Problem
from cfmodel.solvers.scaling import normalised

ROUNDING = 1e-6  # of a row's powers and rates; what a heuristic may miss it by
LAST_DIGITS = 1e-12  # the same, for our own result
NOISE = 1e-13  # of all its terms; what summing them may lose
OWN_ERROR = 1e-9  # in its units; what a solver's value for a real variable may be off by
SECONDS_TO_EXPLAIN = 2
FEASIBLE = 2  # in HiGHS


class Checked(NamedTuple):
    """The least slack of each constraint, and the worst breach if there is one."""

    slacks: dict[str, float]
    breach: str | None


def check(
    restrictions: Sequence[Restriction],
    problem: Problem,
    powers: Floats,
    own_values: Sequence[Floats] | None = None,
    *,
    exactly: bool = False,
    seconds: float = math.inf,
) -> Checked:
    """Without `own_values`, look for any that fit. Unless `exactly`, allow for rounding.

    With `seconds`, a breach may only mean that none were found in that time.
    """
    point: Floats = np.concatenate(
        [powers.any(axis=1), powers.ravel(), problem.state_rates(powers).clip(0)]
    )
    slacks, breach = dict[str, float](), None
    real = np.where(np.arange(len(point)) < len(powers), 0, point)
    for number, restriction in enumerate(restrictions):
        allowance = (LAST_DIGITS if exactly else ROUNDING) * abs(restriction.given) @ real
        allowance += NOISE * (abs(restriction.given) @ point + np.abs(restriction.most))
        own = (
            own_values[number]
            if own_values
            else _fitting_values(restriction, point, allowance / 2, seconds)
        )
        if own is None:
            return Checked(
                {}, f"the variables of {restriction.name} have no values within their bounds"
            )
        ours = (x for kind in GIVEN for x in getattr(restriction.block, kind).values())
        for variable, value in zip(
            [*ours, *restriction.variables], [*point, *own * restriction.units], strict=True
        ):
            variable.set_value(float(value), skip_validation=True)
        room = np.array([row.most - pyo.value(row.body) for row in restriction.rows])
        for row, slack in zip(restriction.rows, room.tolist(), strict=True):
            name = f"{restriction.name}.{row.family}"
            slacks[name] = min(slacks.get(name, math.inf), slack)
        allowance += abs(restriction.own) @ (
            NOISE * np.abs(own) + OWN_ERROR * ~restriction.is_integer
        )
        allowance += NOISE * np.abs([row.most for row in restriction.rows])
        if breach is None and len(broken := np.flatnonzero(room < -allowance)):
            worst = broken[room[broken].argmin()]
            breach = (
                f"{restriction.name}.{restriction.rows[worst].name} is broken by {-room[worst]:.3g}"
            )
            breach += f", and no values of {restriction.name}'s own variables fit" * len(own[:1])
    return Checked(slacks, breach)


def _fitting_values(
    restriction: Restriction, point: Floats, allowance: Floats, seconds: float
) -> Floats | None:
    """Values of a function's own variables that keep its rows; if none do, ones that come near."""
    if not restriction.variables:
        return np.zeros(0)
    if (restriction.ranges[0] > restriction.ranges[1]).any():
        return None
    room, is_used = (
        restriction.most - restriction.given @ point + allowance,
        abs(restriction.own).sum(axis=1) > 0,
    )
    matrix, room = normalised(restriction.own[is_used], room[is_used])
    count, rows = len(restriction.variables), len(room)
    values = _minimise(
        np.zeros(count), matrix, room, restriction.ranges, restriction.is_integer, seconds
    )
    if values is None and seconds == math.inf:
        values = _minimise(
            np.append(np.zeros(count), np.ones(rows)),
            sparse.hstack([matrix, -sparse.eye_array(rows)], format="csr"),
            room,
            np.hstack([restriction.ranges, np.tile([[0], [np.inf]], rows)]),
            restriction.is_integer,
            SECONDS_TO_EXPLAIN,
        )
    if values is None:
        return None
    values = values[:count].clip(*restriction.ranges)
    return np.asarray(np.where(restriction.is_integer, values.round(), values))


def _minimise(
    costs: Floats, matrix: Any, most: Floats, ranges: Floats, is_integer: Mask, seconds: float
) -> Floats | None:
    """The best point that HiGHS finds. None if there is none, or none in time."""
    highs = new_program(costs, ranges, mip_feasibility_tolerance=1e-9, time_limit=float(seconds))
    integers = np.flatnonzero(is_integer)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    add_rows(highs, matrix, most)
    highs.run()
    if highs.getInfo().primal_solution_status == FEASIBLE:
        return np.array(highs.getSolution().col_value)
    if (status := highs.getModelStatus().name) not in ("kInfeasible", "kTimeLimit"):
        raise SolverError(f"HiGHS failed on your own variables, with {status[1:]}. Rescale them.")
    return None
