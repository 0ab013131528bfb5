"""A user's model, written again from parts that we know. The solver sees only this copy.

In the copy every constant is a plain number, every variable is real or integer between plain
bounds, and the objective is minimised. The user's model changes only when a point is loaded.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core import expr as nodes

from cfmodel.formulations.origin import limits_of, origin_of, parts_as_built
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.solvers.inspection import factoring
from cfmodel.solvers.inspection.algebra import as_sum, degree, is_number, value_of
from cfmodel.solvers.inspection.vetting import (
    ROUNDING,
    only_objective,
    suffix_notes,
    unknown_kind,
    why_impossible,
)
from cfmodel.solvers.matrices import linear_rows, terms_of

OPERATIONS: dict[type, Callable[..., Any]] = {
    nodes.SumExpression: lambda *terms: sum(terms),
    nodes.ProductExpression: lambda a, b: 0 if _is_zero(a) or _is_zero(b) else a * b,
    nodes.DivisionExpression: operator.truediv,
    nodes.PowExpression: operator.pow,
    nodes.NegationExpression: operator.neg,
}


class ModelRow(NamedTuple):
    """low ≤ body ≤ high, under the name that the user knows it by."""

    name: str
    body: Any
    low: float = -math.inf
    high: float = math.inf
    is_ours: bool = False  # a builder of ours made it, and it is unchanged

    @property
    def margin(self) -> float:
        """The size of its right side, if that is the user's."""
        return 1.0 if self.is_ours else factoring.margin_of(self.body, self.low, self.high)

    def times(self, factor: float) -> "ModelRow":
        """The same constraint, in other units."""
        body, low, high = factoring.scaled(self.body, factor), factor * self.low, factor * self.high
        return self._replace(body=body, low=low, high=high)


class WorkingCopy:
    """The Pyomo `model` for the solver, and its parts for us."""

    def __init__(self, source: Any) -> None:
        self.objective = only_objective(source)
        self.origin, self.notes = origin_of(source), suffix_notes(source)
        self.rows: list[ModelRow] = []
        self.sos: list[tuple[str, int, list[Any]]] = []  # a name, a level, and members in order
        self.names = ComponentMap()  # of the copy's variables
        self.derived = ComponentMap()  # from a variable with gaps in its domain to its formula
        self.functions: dict[str, str] = {}  # such as "log", and the first part that calls it
        self.our_rates: list[Any] = []
        self.contradiction: str | None = None  # why it is plainly infeasible
        self._ours = {id(part) for part in parts_as_built(source)}
        self._twins, self._part = ComponentMap(), ""

        self.model = pyo.ConcreteModel(name=self.origin.form if self.origin else "model")
        self.model.x, self.model.rates = pyo.VarList(), pyo.Expression(pyo.Any)
        loss = self._reading(self.objective, lambda: self._copy(self.objective.expr))
        self.scale = factoring.row_factor(loss, 0)
        self.goal = ModelRow(
            self.objective.name, int(self.objective.sense) * factoring.scaled(loss, self.scale)
        )
        for constraint in source.component_data_objects(pyo.Constraint, active=True):
            self._reading(constraint, self._add_constraint, constraint)
        for ordered_set in source.component_data_objects(pyo.SOSConstraint, active=True):
            self._reading(ordered_set, self._add_sos, ordered_set)
        for variable in source.component_data_objects(pyo.Var, active=True):
            if variable not in self._twins:
                self.contradiction = why_impossible(variable) or self.contradiction
        self._finish()

    def magnify_small_rows(self) -> bool:
        """Make each small right side about 1. That strains a solver, so it is a second resort."""
        factors = [factoring.factor_for(row.margin) for row in self.rows]
        self.rows = [row.times(factor) for row, factor in zip(self.rows, factors, strict=True)]
        self._hand_over_rows()
        return max(factors, default=1) > 1

    def linear_part(self, rows: list[ModelRow]) -> tuple[Any, Floats]:
        """The coefficients of the variables in these rows, and the lower and upper sides."""
        flat = (as_sum(row.body).times(1) for row in rows)  # a deep sum would overflow the stack
        matrix, constants, _ = linear_rows(map(terms_of, flat), self.names)
        return matrix, np.reshape([(row.low, row.high) for row in rows], (-1, 2)).T - constants

    def load(self) -> None:
        """Give the user's variables the copy's values."""
        for original, twin in self._twins.items():
            if original.is_variable_type() and not original.fixed:
                original.set_value(twin.value, skip_validation=True)

    def _reading(self, part: Any, read: Callable[..., Any], *arguments: Any) -> Any:
        self._part = part.name
        try:
            return read(*arguments)
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(f"model: {part.name} cannot be read: {error}. Correct it.") from None

    def _add_constraint(self, constraint: Any) -> None:
        body, (low, high) = self._copy(constraint.body), limits_of(constraint)
        if is_number(body) or low > high:
            margin = ROUNDING * (1 + abs(body)) if is_number(body) else 0
            if low > high or not low - margin <= body <= high + margin:
                self.contradiction = f"{self._part} cannot hold at any point."
        elif math.isfinite(low) or math.isfinite(high):
            row = ModelRow(self._part, body, low, high, id(constraint) in self._ours)
            self.rows.append(
                row if row.is_ours else row.times(factoring.row_factor(body, low, high))
            )

    def _add_sos(self, ordered_set: Any) -> None:
        if ordered_set.level not in (1, 2):
            raise ValueError(f"it is an SOS of level {ordered_set.level}, and not 1 or 2")
        members = []
        # Each member is a variable of its own: an NL file lets a variable be in one set only.
        for variable, _ in sorted(ordered_set.get_items(), key=lambda item: item[1]):
            twin = self._copy(variable)
            low, high = (twin, twin) if is_number(twin) else limits_of(twin)
            members.append(self._new_variable(variable.name, low, high))
            self.rows.append(ModelRow(self._part, members[-1] - twin, 0, 0))
        self.sos.append((self._part, ordered_set.level, members))

    def _finish(self) -> None:
        """Hand the rows to Pyomo. In a curved model a row such as x ≥ 1 becomes a bound."""
        if any(degree(row.body) > 1 for row in (self.goal, *self.rows)):
            self.rows = [row for row in self.rows if not self._became_bound(row)]
        for variable, name in self.names.items():
            low, high = limits_of(variable)
            if variable.is_integer():
                low, high = _whole(low - ROUNDING, math.ceil), _whole(high + ROUNDING, math.floor)
            if low > high + ROUNDING * abs(high):
                self.contradiction = f"No value of {name} is within its bounds and its domain."
            variable.bounds = low, max(low, high)
        self._hand_over_rows()
        for number, (_, level, members) in enumerate(self.sos):
            weights = list(range(1, len(members) + 1))
            ordered_set = pyo.SOSConstraint(rule=lambda _, m=members, w=weights: (m, w), sos=level)
            self.model.add_component(f"sos_{number}", ordered_set)
        self.model.goal = pyo.Objective(expr=self.goal.body)

    def _hand_over_rows(self) -> None:
        self.curved = [row for row in (self.goal, *self.rows) if degree(row.body) > 1]
        self.model.del_component("rows")
        self.model.rows = pyo.ConstraintList()
        for _, body, low, high, _ in self.rows:
            self.model.rows.add((body, low) if low == high else (low, body, high))

    def _became_bound(self, row: ModelRow) -> bool:
        whole = as_sum(row.body)
        if len(whole.terms) != 1 or whole.curved or row.is_ours:
            return False
        ((weight, variable),) = whole.terms
        low, high = sorted((limit - whole.constant) / weight for limit in (row.low, row.high))
        variable.bounds = max(low, limits_of(variable)[0]), min(high, limits_of(variable)[1])
        return True

    def _copy(self, expression: Any) -> Any:
        descends, copy = self._before(None, expression, 0)
        if not descends:
            return copy
        walker = nodes.StreamBasedExpressionVisitor(beforeChild=self._before, exitNode=self._after)
        return walker.walk_expression(expression)

    def _before(self, _: Any, node: Any, __: int) -> tuple[bool, Any]:
        """Whether to descend into a node, and else its copy."""
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return False, _number(node)
        if node in self._twins:
            return False, self._twins[node]
        if getattr(node, "ctype", pyo.Var) not in (pyo.Var, pyo.Expression, pyo.Objective):
            raise unknown_kind(node.name, node.ctype)
        if node.is_variable_type():
            self._twins[node] = self._twin_of(node)
            return False, self._twins[node]
        if isinstance(node, nodes.Expr_ifExpression):
            if not pyo.is_fixed(node.args[0]):
                raise ValueError(
                    "Expr_if depends on a variable, so it must be modelled with a binary instead"
                )
            return False, self._copy(node.args[1 if pyo.value(node.args[0]) else 2])
        return True, None

    def _after(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            (copy,) = arguments
            if id(node) in self._ours and node.parent_component().local_name == "rate":
                copy = self.model.rates.add(len(self.our_rates), copy)
                self.our_rates.append(copy)
            self._twins[node] = copy
            return copy
        if all(map(is_number, arguments)):
            return _number(node.create_node_with_local_data(tuple(arguments)))
        operation = next(
            (does for kind, does in OPERATIONS.items() if isinstance(node, kind)), None
        )
        if is_function := isinstance(node, nodes.UnaryFunctionExpression):
            self.functions.setdefault(node.getname(), self._part)
        is_linear = isinstance(node, nodes.SumExpression | nodes.NegationExpression) or (
            isinstance(node, nodes.ProductExpression) and any(map(is_number, arguments))
        )
        if (operation or is_function) and not is_linear:
            rescaled = factoring.with_units_outside(node, arguments)
            if rescaled is not None:
                return rescaled
        if operation:
            return operation(*arguments)
        if is_function:
            return node.create_node_with_local_data(tuple(arguments))
        raise InputError(
            f"model: {self._part} uses {type(node).__name__.removesuffix('Expression')}, which "
            "solve_model does not know. Write it with arithmetic, or with binary variables."
        )

    def _twin_of(self, variable: Any) -> Any:
        name, (low, high) = variable.name, limits_of(variable)
        if variable.fixed:
            self.contradiction = why_impossible(variable) or self.contradiction
            return _number(variable)
        twin = self._new_variable(name, low, high)
        twin.set_value(variable.value, skip_validation=True)
        domain = variable.domain
        first, last, step = domain.get_interval()
        start = first if first is not None else last or 0
        if step == 1 and start % 1 == 0:
            twin.domain = pyo.Integers
        elif step:  # such as RangeSet(0, 10, 2)
            count = self._new_variable(name, (low - start) / step, (high - start) / step)
            count.domain = pyo.Integers
            self._derive(twin, start + step * count)
        elif step is None and domain.isfinite():
            choices = [(float(value), self._new_variable(name, 0, 1)) for value in domain]
            for _, is_chosen in choices:
                is_chosen.domain = pyo.Integers
            self._derive(twin, sum(value * is_chosen for value, is_chosen in choices))
            self.rows.append(ModelRow(f"the domain of {name}", sum(z for _, z in choices), 1, 1))
        elif step is None and domain is not pyo.Any:
            raise InputError(
                f"model: the domain of {name} is not an interval, evenly spaced or finite. "
                "Write it with binary variables."
            )
        return twin

    def _derive(self, variable: Any, from_integers: Any) -> None:
        self.derived[variable] = from_integers
        self.rows.append(
            ModelRow(f"the domain of {self.names[variable]}", variable - from_integers, 0, 0)
        )

    def _new_variable(self, name: str, low: float, high: float) -> Any:
        variable = self.model.x.add()
        variable.bounds, self.names[variable] = (low, high), name
        return variable


def _whole(limit: float, rounding: Callable[[float], int]) -> float:
    return rounding(limit) if math.isfinite(limit) else limit


def _is_zero(factor: Any) -> bool:
    return is_number(factor) and factor == 0


def _number(constant: Any) -> float:
    value = value_of(constant if callable(constant) else float(constant))
    if math.isnan(value):
        raise ValueError(f"{constant} has no finite value")
    return value
