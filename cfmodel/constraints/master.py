"""The `cuts` form under the user's constraints, as a Pyomo model for any solver."""

import itertools
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from cfmodel.constraints.system import System
from cfmodel.constraints.tangents import Cuts
from cfmodel.formulations.cuts import MILLIBITS
from cfmodel.model.arrays import Floats


class Master:
    """`power` is in budgets and `rate` in millibits. `own` holds the user's variables."""

    def __init__(self, system: System) -> None:
        self._system, self._seen = system, set[tuple[float, ...]]()
        self.model = model = pyo.ConcreteModel(name="cuts")
        states, senders = system.states.tolist(), system.problem.limits.senders.tolist()
        own = [f"{rules.name}.{x.name}" for rules in system.all_rules for x in rules.variables]
        model.on, model.power = pyo.Var(states), pyo.Var(states, senders)
        model.rate, model.own = pyo.Var(states), pyo.Var(own)
        kinds = model.on, model.power, model.rate, model.own
        self._columns = [variable for kind in kinds for variable in kind.values()]
        for variable, bounds, is_integer in zip(
            self._columns, system.ranges.T.tolist(), system.is_integer, strict=True
        ):
            whole = pyo.Binary if bounds == [0, 1] else pyo.Integers
            variable.domain, variable.bounds = whole if is_integer else pyo.Reals, tuple(bounds)

        model.limits, model.cuts = pyo.Constraint(pyo.Any), pyo.ConstraintList()
        rows = zip(system.names, self._sums(system.matrix), system.most.tolist(), strict=True)
        for name, body, most in rows:
            if body is not None:
                model.limits[f"{name}'" if name in model.limits else name] = body <= most
        earned = zip(system.weights.tolist(), model.rate.values(), strict=True)
        model.average_rate = pyo.Objective(
            expr=sum(weight / MILLIBITS * rate for weight, rate in earned), sense=pyo.maximize
        )

    def add(self, all_cuts: list[Cuts]) -> int:
        """Add those that it lacks, and return how many."""
        before = len(self._seen)
        for cuts in all_cuts:
            prices, (rows, ends) = np.log(cuts.prices + 1e-12), self._system.rows_of(cuts)
            keys = np.column_stack([cuts.members, cuts.lifts > 0, prices.round(6)]).tolist()
            for key, body, most in zip(keys, self._sums(rows), ends.tolist(), strict=True):
                if tuple(key) not in self._seen:
                    self._seen.add(tuple(key))
                    self.model.cuts.add(body <= most)
        return len(self._seen) - before

    def point(self) -> Floats:
        """The values of a solved model. A variable that is in no row is as near 0 as it may be."""
        values = [variable.value or 0.0 for variable in self._columns]
        return np.asarray(np.clip(values, *self._system.ranges))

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
