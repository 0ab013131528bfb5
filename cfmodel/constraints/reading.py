"""A user's function as linear rows, if they are monotone. Anything else is refused by name.

A row is monotone if sending less, switching a state off and earning more can each never break it.
Then a state's rate may be replaced by the most that it can earn with at most its powers, which is
concave. Without that, a bound on the cuts form need not be a bound on the problem.
"""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from scipy import sparse

from cfmodel.constraints.block import GIVEN, block_for, check_parts, check_variable
from cfmodel.constraints.remedies import FORMS, LEVELS, remedy_for
from cfmodel.formulations.origin import limits_of
from cfmodel.model.arrays import Floats, Mask
from cfmodel.model.errors import HeuristicError, InputError, excerpt
from cfmodel.model.job import Constraint
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit
from cfmodel.solvers.inspection.vetting import why_impossible
from cfmodel.solvers.matrices import linear_rows, terms_of
from cfmodel.solvers.scaling import own_units, tightened

WOULD_BREAK = {"on": "switching a state off", "power": "sending less", "rate": "earning more"}
LARGEST_M = 2e6  # times the rest of its row, which a larger one would swallow in rounding


class Inequality(NamedTuple):
    """body ≤ most, as the user wrote it."""

    name: str
    family: str  # the name with no index
    body: Any
    most: float


@dataclass(frozen=True)
class Restriction:
    """What one function added: `given` @ (on, power, rate) + `own` @ its variables ≤ `most`.

    The columns of `given` are `on` for each state, then `power` by state and user, then `rate`.
    The columns of `own`, and `ranges`, are in `units`. A big M is no larger than it needs to be.
    """

    name: str
    block: Any
    rows: list[Inequality]
    given: Any
    own: Any
    most: Floats
    variables: list[Any]  # its own
    ranges: Floats  # their lower and upper bounds, in two rows
    is_integer: Mask
    units: Floats

    @property
    def digest(self) -> str:
        """The same for the same rows, whatever code made them."""
        matrices = (each for m in (self.given, self.own) for each in (m.data, m.indices, m.indptr))
        parts = (*matrices, self.most, self.ranges, self.is_integer)
        text = " ".join(f"{x:.12g}" for part in parts for x in np.ravel(part).astype(float))
        return hashlib.sha256(text.encode()).hexdigest()


def read_all(constraints: tuple[Constraint, ...], problem: Problem) -> list[Restriction]:
    """Run each function on a block of its own."""
    admit(problem, "a constraint of your own")
    return [_read(each, problem) for each in constraints]


def _read(constraint: Constraint, problem: Problem) -> Restriction:
    name, block = constraint.name, block_for(problem)
    ours = [getattr(block, kind) for kind in GIVEN]
    with HeuristicError.from_failures(name):
        returned = constraint.function(block, problem)
    if returned is not None and returned is not block and getattr(returned, "model", None) is None:
        raise InputError(
            f"constraints: {name} returned {excerpt(returned)}, which would be lost. Add it to the "
            "block, as in m.limit = pyo.Constraint(expr=...)."
        )
    check_parts(name, block, ours, returned)
    rows, given_variables = list(_rows(name, block)), [x for each in ours for x in each.values()]
    whole, constants, variables = linear_rows((_terms(name, row) for row in rows), given_variables)
    most, first_own = np.array([row.most for row in rows]) - constants, len(given_variables)
    own = variables[first_own:]
    for variable in own:
        check_variable(name, variable, block)
    ranges = np.array([limits_of(each) for each in own], dtype=float).reshape(-1, 2).T
    is_integer = np.array([each.is_integer() for each in own], dtype=bool)
    given, mine, (usual, tops) = whole[:, :first_own], whole[:, first_own:], _scales(problem)
    units = own_units(abs(given) @ usual, mine, most, ranges, is_integer)
    whole = sparse.hstack(
        [given, mine @ sparse.diags_array(units, shape=(len(own),) * 2)], format="csr"
    )
    ranges = ranges / units
    is_flag = np.append(
        np.arange(first_own) < len(block.on), is_integer & (ranges.T == [0, 1]).all(axis=1)
    )
    is_whole = np.append(is_flag[:first_own], is_integer)
    _check_big_m(name, rows, abs(whole), np.append(usual, np.ones(len(own))), is_whole)
    whole, most = tightened(whole, most, np.hstack([[np.zeros(first_own), tops], ranges]), is_flag)
    parts = whole[:, :first_own], whole[:, first_own:]
    restriction = Restriction(name, block, rows, *parts, most, own, ranges, is_integer, units)
    _check_monotone(restriction, problem)
    return restriction


def _terms(name: str, row: Inequality) -> Any:
    with HeuristicError.from_failures(f"{name}.{row.name}"):
        terms = terms_of(row.body)
    if not terms.is_linear():
        raise InputError(
            f"constraints: {name}.{row.name} is not linear. Write it with linear terms, and "
            "binary variables if need be."
        )
    if not np.isfinite([terms.constant, *terms.linear_coefs]).all():
        raise InputError(f"constraints: {name}.{row.name} holds NaN or infinity. Correct it.")
    return terms


def _scales(problem: Problem) -> tuple[Floats, Floats]:
    """A usual value of each given variable, and the most that it can be."""
    chances, limits = problem.discrete.probabilities, problem.limits
    ones, budgets = np.ones(len(chances)), np.tile(limits.budgets, (len(chances), 1))
    with np.errstate(divide="ignore", over="ignore"):  # a heuristic may overspend by a rounding
        most = 1.01 * np.minimum(np.maximum(budgets, 1e-300) / chances[:, None], limits.peaks)
    usual = np.concatenate([ones, np.minimum(budgets, limits.peaks).ravel(), ones])
    return usual, np.concatenate([ones, most.ravel(), np.inf * ones])


def _check_big_m(
    name: str, rows: list[Inequality], sizes: Any, usual: Floats, is_whole: Mask
) -> None:
    """Integers stay as they are, so the units of a row that has them cannot be mended."""
    whole, real = (sizes @ (usual * mask) for mask in (is_whole, ~is_whole))
    if len(wrong := np.flatnonzero((whole > LARGEST_M * real) & (real > 0))):
        raise InputError(
            f"constraints: {name}.{rows[wrong[0]].name} has a big M that is over a million times "
            "its other terms, so rounding could hide them. Use a smaller M."
        )


def _rows(name: str, block: Any) -> Iterator[Inequality]:
    """Each side of each constraint. A bound or a value set on a given variable counts as one."""
    for kind in GIVEN:
        usual = (0, 1 if kind == "on" else math.inf)
        for variable in getattr(block, kind).values():
            if kind != "on" and not variable.is_continuous():
                raise InputError(
                    f"constraints: {name} changes the domain of {variable.name}. Leave it "
                    "continuous." + f" {LEVELS}" * (kind == "power")
                )
            low, high = (variable.value,) * 2 if variable.fixed else limits_of(variable)
            variable.unfix()
            if low > usual[0]:
                yield Inequality(variable.name, kind, -variable, -low)
            if high < usual[1]:
                yield Inequality(variable.name, kind, variable, high)
    for variable in block.component_data_objects(pyo.Var, active=True):
        if variable.parent_component().name not in GIVEN and why_impossible(variable):
            yield Inequality(variable.name, variable.parent_component().name, 0, -1)  # used or not
    for each in block.component_data_objects(pyo.Constraint, active=True):
        with HeuristicError.from_failures(f"{name}.{each.name}"):
            (low, high), family = limits_of(each), each.parent_component().name
        if high != math.inf:
            yield Inequality(each.name, family, each.body, high)
        if low != -math.inf and not _holds_by_sign(each.body, low, block):
            yield Inequality(each.name, family, -each.body, -low)


def _holds_by_sign(body: Any, low: float, block: Any) -> bool:
    """Such as 0 ≤ Σ f on, which is the idle side of a range or of `== 0`."""
    ours = {id(getattr(block, kind)) for kind in GIVEN}
    if low > 0 or any(id(x.parent_component()) not in ours for x in identify_variables(body)):
        return False
    terms = terms_of(body)
    return bool(
        terms.is_linear() and terms.constant >= low and min(terms.linear_coefs, default=0) >= 0
    )


def _check_monotone(restriction: Restriction, problem: Problem) -> None:
    name, rows, (count, users) = restriction.name, restriction.rows, problem.discrete.shape
    on, power, rate = (restriction.given[:, a:b] for a, b in _spans(count, users))
    if problem.limits.one_power:
        power, users = power @ sparse.kron(sparse.eye_array(count), np.ones((users, 1))), 1
    for kind, matrix in zip(GIVEN, (on, power, -rate), strict=True):
        if len(wrong := (matrix < 0).nonzero()[0]):
            parts = sparse.csr_array(power), restriction.own, restriction.is_integer
            remedy = remedy_for(wrong[0], *parts, users) if kind == "power" else FORMS
            raise InputError(
                f"constraints: {name}.{rows[wrong[0]].name} is not monotone, since "
                f"{WOULD_BREAK[kind]} could break it. No bound could then be proved. Limit `on` "
                "and `power` only from above, and `rate` only from below. To define a "
                f"variable of your own, use an inequality in place of ==. {remedy}"
            )
    never = (problem.discrete.probabilities == 0) & problem.equation.can_earn(
        problem.discrete.states
    )
    if len(wrong := rate[:, never].nonzero()[0]):
        raise InputError(
            f"constraints: {name}.{rows[wrong[0]].name} uses the rate of a state whose "
            "probability is 0, and whose power costs nothing. Remove such states from the channel."
        )


def _spans(count: int, users: int) -> list[tuple[int, int]]:
    return [(0, count), (count, count * (1 + users)), (count * (1 + users), count * (2 + users))]
