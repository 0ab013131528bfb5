"""A CVXPY problem that knows the user's units, as the builders of fixed_support.py return it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from cfmodel.formulations.scaling import FAINTEST
from cfmodel.formulations.slack import KEPT_WITHIN, powers_that_keep
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem

LAST_DIGITS = 1e-14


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
        return cp.multiply(self.units, self._own["power"] @ self.source.limits.spread)

    @property
    def _own(self) -> dict[str, Any]:
        """Its variables by name. In `var_dict`, one of the user's can take the place of ours."""
        built = (each for name, each in self.named_constraints.items() if name not in self.added)
        return {variable.name(): variable for each in built for variable in each.variables()}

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
        values = {name: variable.value for name, variable in self._own.items()}
        if values["power"] is None and self.status:
            raise InputError(
                f"The program is {self.status}, so it has no powers. Check what you added."
            )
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
        table = np.zeros(self.source.discrete.shape)
        np.add.at(table, self.support, self.units * (power @ self.source.limits.spread))
        table /= np.maximum(np.bincount(self.support, minlength=len(table)), 1)[:, None]
        return table

    def _first_broken(self, table: Floats) -> str | None:
        """An added constraint that these powers keep less well than the solver's own."""
        variable, senders = self._own["power"], self.source.limits.senders
        solved = variable.value
        for name in self.added:
            constraint = self.named_constraints[name]
            allowance = constraint.violation() + _leeway(constraint, table.max())
            variable.value = table[self.support][:, senders] / self.units[:, senders].clip(FAINTEST)
            violation, variable.value = constraint.violation(), solved
            if not np.all(violation <= allowance):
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


def _leeway(constraint: Any, largest_power: float) -> Any:
    """For each entry, since one user's powers may be a million times another's."""
    sizes = [np.abs(side.value) for side in constraint.args]
    largest = max(size.max() for size in sizes)
    if not isinstance(constraint, Inequality | Equality):  # a cone's entries count together
        return KEPT_WITHIN * largest
    return KEPT_WITHIN * np.maximum(*sizes) + LAST_DIGITS * max(largest, largest_power)
