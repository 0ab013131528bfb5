"""The `cuts` form under the user's constraints, as a Pyomo model for any solver."""

import itertools
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy import sparse

from cfmodel.constraints.system import System
from cfmodel.constraints.tangents import Cuts
from cfmodel.formulations.cuts import MILLIBITS
from cfmodel.model.arrays import Floats
from cfmodel.solvers.scaling import normalised, without_tiny

LEAST_WEIGHT = 1e-6  # a rarer state gets this weight, so that its rows still count
UNSEEN = 1e-11  # a solver may then overlook a state that is rarer than this


class Master:
    """`power` is in budgets and `rate` in millibits, each times its state's probability.

    Unweighted, a rare state's part of the objective would be under a solver's tolerance, and the
    bound would leave it out. `own` holds the user's variables, each in a unit of its own.
    """

    def __init__(self, system: System) -> None:
        self._system, self._seen = system, set[tuple[float, ...]]()
        self._weights, self._scales = (
            system.weights.clip(LEAST_WEIGHT),
            np.ones(len(system.objective)),
        )
        self._scales[system.rates], self._scales[system.powers] = (
            self._weights,
            self._weights[:, None],
        )
        self._ranges = system.ranges * self._scales
        self.overlooked = float(system.weights * (system.weights < UNSEEN) @ system.ceilings)
        self.model = model = pyo.ConcreteModel(name="cuts")
        states, senders = system.states.tolist(), system.problem.limits.senders.tolist()
        own = [
            f"{restriction.name}.{x.name}"
            for restriction in system.restrictions
            for x in restriction.variables
        ]
        model.on, model.power = pyo.Var(states), pyo.Var(states, senders)
        model.rate, model.own = pyo.Var(states), pyo.Var(own)
        kinds = model.on, model.power, model.rate, model.own
        self._columns = [variable for kind in kinds for variable in kind.values()]
        for variable, bounds, is_integer in zip(
            self._columns, self._ranges.T.tolist(), system.is_integer, strict=True
        ):
            whole = pyo.Binary if bounds == [0, 1] else pyo.Integers
            variable.domain, variable.bounds = whole if is_integer else pyo.Reals, tuple(bounds)

        model.limits, model.cuts = pyo.Constraint(pyo.Any), pyo.ConstraintList()
        matrix, ends = without_tiny(
            *normalised(self._scaled(system.matrix), system.most), self._ranges
        )
        for name, body, most in zip(system.names, self._sums(matrix), ends.tolist(), strict=True):
            if body is not None:
                model.limits[f"{name}'" if name in model.limits else name] = body <= most
        earned = zip((system.weights / self._weights).tolist(), model.rate.values(), strict=True)
        model.average_rate = pyo.Objective(
            expr=sum(weight / MILLIBITS * rate for weight, rate in earned), sense=pyo.maximize
        )

    def add(self, all_cuts: list[Cuts]) -> None:
        """Add those that it lacks."""
        for cuts in all_cuts:
            prices, (rows, ends) = np.log(cuts.prices + 1e-12), self._system.rows_of(cuts)
            weights = self._weights[cuts.members]
            rows = sparse.diags_array(weights, shape=(len(weights),) * 2) @ self._scaled(rows)
            rows, ends = without_tiny(
                *normalised(rows, weights * ends, only_down=True), self._ranges
            )
            keys = np.column_stack([cuts.members, cuts.lifts > 0, prices.round(6)]).tolist()
            for key, body, most in zip(keys, self._sums(rows), ends.tolist(), strict=True):
                if tuple(key) not in self._seen:
                    self._seen.add(tuple(key))
                    self.model.cuts.add(body <= most)

    def add_summed(self, rows: Any, ends: Floats) -> None:
        """Add cuts on the average rate, as rows of the system."""
        rows, ends = without_tiny(
            *normalised(self._scaled(rows), ends, only_down=True), self._ranges
        )
        for body, most in zip(self._sums(rows), ends.tolist(), strict=True):
            if body is not None:
                self.model.cuts.add(body <= most)

    def point(self) -> Floats:
        """The values of a solved model. A variable that is in no row is as near 0 as it may be."""
        values = [variable.value or 0.0 for variable in self._columns]
        return np.asarray(np.clip(values / self._scales, *self._system.ranges))

    def _scaled(self, matrix: Any) -> Any:
        return matrix @ sparse.diags_array(1 / self._scales)

    def _sums(self, matrix: Any) -> list[Any]:
        """An expression for each row, or None if it is empty."""
        weights, ends = matrix.data.tolist(), matrix.indptr.tolist()
        variables = [self._columns[column] for column in matrix.indices.tolist()]
        return [
            LinearExpression(linear_coefs=weights[a:b], linear_vars=variables[a:b])
            if any(weights[a:b])
            else None
            for a, b in itertools.pairwise(ends)
        ]
