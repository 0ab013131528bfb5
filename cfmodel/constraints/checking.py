"""Whether some powers keep the constraints, with their true rates put in.

It evaluates the expressions as the user wrote them, so it rests on no solver and no matrix of ours.
A solver only proposes values for the user's own variables.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import optimize, sparse

from cfmodel.constraints.reading import GIVEN, Rules
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import SolverError
from cfmodel.model.problem import Problem

ROUNDING = 1e-6  # of a row's size; what a heuristic may miss it by
LAST_DIGITS = 1e-12  # the same, for our own result
SECONDS_TO_EXPLAIN = 2


class Checked(NamedTuple):
    """The least slack of each constraint, and the worst breach if there is one."""

    slacks: dict[str, float]
    breach: str | None


def check(
    all_rules: Sequence[Rules],
    problem: Problem,
    powers: Floats,
    own_values: Sequence[Floats] | None = None,
    *,
    exactly: bool = False,
) -> Checked:
    """Without `own_values`, look for any that fit. Unless `exactly`, allow for rounding."""
    point: Floats = np.concatenate(
        [powers.any(axis=1), powers.ravel(), problem.state_rates(powers).clip(0)]
    )
    slacks, breach = dict[str, float](), None
    for number, rules in enumerate(all_rules):
        allowed = LAST_DIGITS if exactly else ROUNDING
        sizes = abs(rules.given) @ point + np.abs(rules.most)
        own = (
            own_values[number] if own_values else _fitting_values(rules, point, allowed * sizes / 2)
        )
        if own is None:
            return Checked({}, f"the variables of {rules.name} have no values within their bounds")
        ours = (x for kind in GIVEN for x in getattr(rules.block, kind).values())
        for variable, value in zip([*ours, *rules.variables], [*point, *own], strict=True):
            variable.set_value(float(value), skip_validation=True)
        room = np.array([row.most - pyo.value(row.body) for row in rules.rows])
        for row, slack in zip(rules.rows, room.tolist(), strict=True):
            name = f"{rules.name}.{row.family}"
            slacks[name] = min(slacks.get(name, math.inf), slack)
        sizes += abs(rules.own) @ np.abs(own)
        allowance = allowed * sizes + 1e-8 * (abs(rules.own) @ ~rules.is_integer)
        if breach is None and len(broken := np.flatnonzero(room < -allowance)):
            worst = broken[(room[broken] / sizes[broken]).argmin()]
            breach = f"{rules.name}.{rules.rows[worst].name} is broken by {-room[worst]:.3g}"
            breach += f", and no values of {rules.name}'s own variables fit" * len(own[:1])
    return Checked(slacks, breach)


def _fitting_values(rules: Rules, point: Floats, allowance: Floats) -> Floats | None:
    """Values of a function's own variables that keep its rows; if none do, ones that come near."""
    if not rules.variables:
        return np.zeros(0)
    if (rules.ranges[0] > rules.ranges[1]).any():
        return None
    room, is_used = rules.most - rules.given @ point + allowance, abs(rules.own).sum(axis=1) > 0
    # The solver's tolerance is absolute, so each row is made large.
    scales = 1e3 / abs(rules.own[is_used]).max(axis=1).toarray().ravel()
    matrix, room = sparse.diags_array(scales) @ rules.own[is_used], scales * room[is_used]
    count, rows = len(rules.variables), len(room)
    found = optimize.milp(
        np.zeros(count),
        constraints=optimize.LinearConstraint(matrix, ub=room),
        integrality=rules.is_integer,
        bounds=optimize.Bounds(*rules.ranges),
    )
    if found.status == 2:  # infeasible
        low, high = np.hstack([rules.ranges, np.tile([[0], [np.inf]], rows)])
        found = optimize.milp(
            np.append(np.zeros(count), np.ones(rows)),
            constraints=optimize.LinearConstraint(
                sparse.hstack([matrix, -sparse.eye_array(rows)]), ub=room
            ),
            integrality=np.append(rules.is_integer, np.zeros(rows)),
            bounds=optimize.Bounds(low, high),
            options={"time_limit": SECONDS_TO_EXPLAIN},
        )
        if found.x is None:
            return None
    if found.x is None:
        raise SolverError(f"HiGHS failed on the variables of {rules.name}: {found.message}")
    return np.asarray(np.where(rules.is_integer, found.x[:count].round(), found.x[:count]))
