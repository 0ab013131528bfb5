"""DP2 as disciplined convex programs.

Each variable is measured against its typical size, which scaling.py works out. That keeps the
numbers near 1 at any budget, and a conic solver needs it to reach 1e-6 bits.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cfmodel.formulations.scaling import FAINTEST, scaled_data
from cfmodel.formulations.slack import KEPT_WITHIN, powers_that_keep
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS
from cfmodel.model.support import as_support
from cfmodel.search.holding import with_equations_held

Data = Mapping[str, Any]  # arrays, or CVXPY parameters of the same shapes


class Program(cp.Problem):  # type: ignore[misc]
    """A CVXPY problem whose constraints have names, and which knows the user's units.

    `power` is an expression with a row per state of `support` and a column per user.
    """

    def __init__(self, objective: Any, named: Mapping[str, Any]) -> None:
        super().__init__(objective, list(named.values()))
        self.named_constraints = dict(named)
        self.added: tuple[str, ...] = ()  # the names that came from `with_constraints`

    def bind(self, problem: Problem, support: Indices, units: Floats) -> Self:
        """Say which states the rows are, and what power one unit of the variable `power` is."""
        self.source, self.support, self.units = problem, support, units
        return self

    @property
    def power(self) -> Any:
        """The powers in the user's units, for constraints of your own."""
        return cp.multiply(self.units, self.var_dict["power"] @ self.source.limits.spread)

    def with_constraints(self, **constraints: Any) -> Program:
        """A new unsolved program, such as `program.with_constraints(peak=program.power <= 5)`."""
        for name in constraints.keys() & self.named_constraints.keys() - {*self.added}:
            raise InputError(
                f"{name}: the program has a constraint of that name, and yours would replace it. "
                "Choose another name. To change a limit, build the program from "
                "problem.replace(...)."
            )
        extended = Program(self.objective, self.named_constraints | constraints)
        extended.added = tuple(dict.fromkeys((*self.added, *constraints)))
        return extended.bind(self.source, self.support, self.units)

    def powers(self) -> Floats:
        """The solved powers for the whole channel, states × users."""
        values = {name: variable.value for name, variable in self.var_dict.items()}
        if values["power"] is None:
            raise InputError("The program has no solution yet. Call its solve() first.")
        power = np.maximum(values["power"], 0)
        if "amplitude" not in values:
            return self._as_table(power)
        # Slack in u² ≤ t p would misalign the users.
        needed = values["amplitude"] ** 2 / np.maximum(values["level"], FAINTEST)[:, None]
        tables = self._as_table(np.minimum(power, needed)), self._as_table(power)
        return powers_that_keep(self.source, *tables, self._first_broken)

    def _as_table(self, power: Floats) -> Floats:
        table = np.zeros(self.source.discrete.states.shape)
        np.add.at(table, self.support, self.units * (power @ self.source.limits.spread))
        table /= np.maximum(np.bincount(self.support, minlength=len(table)), 1)[:, None]
        return table

    def _first_broken(self, table: Floats) -> str | None:
        """An added constraint that these powers keep less well than the solver's own."""
        variable, senders = self.var_dict["power"], self.source.limits.senders
        solved = variable.value
        for name in self.added:
            constraint = self.named_constraints[name]
            size = max(np.abs(side.value).max() for side in constraint.args)
            allowance = np.max(constraint.violation()) + KEPT_WITHIN * size
            variable.value = table[self.support][:, senders] / self.units[:, senders].clip(FAINTEST)
            violation, variable.value = np.max(constraint.violation()), solved
            if not violation <= allowance:
                return name
        return None

    def prices(self) -> Floats:
        """What each user pays, from the dual variables, in bits per unit of power."""
        limits, named = self.source.limits, self.named_constraints
        prices = np.zeros(limits.price_count)
        prices[limits.senders] = (
            np.ravel(named["budget"].dual_value) / limits.budgets[limits.senders]
        )
        if limits.shares_total:
            prices[limits.senders] += np.ravel(named["total_power"].dual_value) / limits.total
        return prices


def symmetric_program(problem: Problem, support: ArrayLike | None = None) -> Program:
    """Build the symmetric problem on a fixed support (DP2), in log-ratio form.

    Args:
        problem: A discrete problem. Its own policy is ignored.
        support: The numbers of the states that are on; by default all that are usable.

    Returns:
        An unsolved `Program`, which is a CVXPY problem that knows your units.

    Example:
        >>> import cfmodel as cf
        >>> program = cf.formulations.symmetric_program(cf.example("example1"))
        >>> capped = program.with_constraints(peak=program.power <= 2)
        >>> _ = capped.solve(solver="CLARABEL")
        >>> float(capped.powers().max().round(3))
        2.0
    """
    return _program(problem.replace(policy="symmetric"), support)


def asymmetric_program(problem: Problem, support: ArrayLike | None = None) -> Program:
    """Build the asymmetric problem on a fixed support (DP2), in an exact convex form.

    Args:
        problem: A discrete problem. Its own policy is ignored.
        support: The numbers of the states that are on; by default all that are usable.

    Returns:
        An unsolved `Program`, which is a CVXPY problem that knows your units.

    Example:
        >>> import cfmodel as cf
        >>> program = cf.formulations.asymmetric_program(cf.example("example1"))
        >>> _ = program.solve(solver="CLARABEL")
        >>> program.powers().shape
        (4, 2)
    """
    return _program(problem.replace(policy="asymmetric"), support)


def symmetric_form(data: Data) -> Program:
    """ln((1 + gx) / (A + ex)) = its value at x = 1, less ln(θ + (1 − θ) / N), with N affine in x.

    A ratio of affine terms has no DCP rule. A log-sum-exp that rises in the convex −ln N has.
    """
    states = data["weight"].shape[0]
    power = cp.Variable((states, 1), nonneg=True, name="power")
    rate = cp.Variable(states, name="rate")

    signal = data["noise_part"] + cp.multiply(data["signal_part"], power[:, 0])  # N
    terms = cp.vstack([data["log_theta"], data["log_rest"] - cp.log(signal)])
    return Program(
        cp.Maximize(data["weight"] @ rate),
        {
            "rate": rate / BITS <= data["even_rate"] / BITS - cp.log_sum_exp(terms, axis=0),
            **_limits(data, power),
        },
    )


def asymmetric_form(data: Data) -> Program:
    """R = log2 y, where t + Σ (|a| y − |h| u)² ≤ 1 and u² ≤ t p."""
    states, users = data["share"].shape
    power = cp.Variable((states, users), name="power")  # p
    amplitude = cp.Variable((states, users), name="amplitude")  # u
    mismatch = cp.Variable((states, users), name="mismatch")
    level = cp.Variable(states, name="level")  # t
    quality = cp.Variable(states, name="quality")  # y
    rate = cp.Variable(states, name="rate")

    levels, qualities = (cp.vstack([vector] * users).T for vector in (level, quality))
    flat = [cp.vec(matrix, order="C") for matrix in (levels + power, levels - power, amplitude)]
    return Program(
        cp.Maximize(data["weight"] @ rate),
        {
            "rate": rate / (2 * BITS) <= data["log_quality"] + cp.log(quality),
            "mismatch": cp.multiply(data["tightness"], mismatch)
            == qualities - cp.multiply(data["gain"], amplitude),
            "distortion": cp.multiply(data["level"], level) + cp.sum(cp.square(mismatch), axis=1)
            <= 1,
            # u² ≤ t p is the cone |(t − p, 2u)| ≤ t + p.
            "cone": cp.SOC(flat[0], cp.vstack([flat[1], 2 * flat[2]]), axis=0),
            **_limits(data, power),
        },
    )


def _limits(data: Data, power: Any) -> dict[str, Any]:
    """Each share is the part of a limit that one unit of `power` takes."""
    limits = {"budget": cp.sum(cp.multiply(data["share"], power), axis=0) <= 1}
    if "total_share" in data:
        limits["total_power"] = cp.sum(cp.multiply(data["total_share"], power)) <= 1
    if "peak_share" in data:
        limits["peak_power"] = cp.multiply(data["peak_share"], power) <= 1
    return limits


def form_for(problem: Problem, data: Data) -> Program:
    """The form that suits the problem's policy."""
    return symmetric_form(data) if problem.limits.one_power else asymmetric_form(data)


def _program(problem: Problem, support: ArrayLike | None) -> Program:
    states = as_support(problem, support)
    if not len(states):
        raise InputError("support: it is empty, so there is no program. Its rate is 0.")
    problem = with_equations_held(problem, states)
    data, units = scaled_data(problem, states, problem.discrete.probabilities[states])
    return form_for(problem, data).bind(problem, states, units)
