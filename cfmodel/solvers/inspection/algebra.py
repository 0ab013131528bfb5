"""A Pyomo expression as a sum of terms, and the range of its values."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr as nodes

Term = tuple[float, Any]  # a coefficient, and a variable or a nonlinear expression


class Sum(NamedTuple):
    """A constant plus terms, none of which is itself a sum or a multiple."""

    constant: float
    terms: list[Term]

    @property
    def largest(self) -> float:
        """The largest size of its constant and its coefficients."""
        return max([abs(self.constant), *(abs(weight) for weight, _ in self.terms)])

    def times(self, factor: float) -> Any:
        """As an expression, with the factor taken into each coefficient."""
        return sum((factor * weight * node for weight, node in self.terms), factor * self.constant)

    @property
    def curved(self) -> list[Term]:
        """The terms that are not linear."""
        return [term for term in self.terms if not term[1].is_variable_type()]


class Affine(NamedTuple):
    """slope · (direction · x + offset). Parallel expressions have the same direction."""

    direction: tuple[tuple[int, float], ...]
    slope: float
    offset: float


def is_number(expression: Any) -> bool:
    """A working copy holds every constant as a plain number."""
    return isinstance(expression, int | float)


def as_sum(expression: Any) -> Sum:
    """Open every sum and constant factor. Named expressions stay whole."""
    constant, terms, waiting = 0.0, dict[int, Term](), [(1.0, expression)]
    while waiting:
        weight, node = waiting.pop()
        if is_number(node):
            constant += weight * node
        elif isinstance(node, nodes.SumExpression):
            waiting += [(weight, argument) for argument in reversed(node.args)]
        elif isinstance(node, nodes.NegationExpression):
            waiting.append((-weight, node.args[0]))
        elif isinstance(node, nodes.ProductExpression) and any(map(is_number, node.args)):
            factor, rest = sorted(node.args, key=is_number, reverse=True)
            waiting.append((weight * factor, rest))
        elif isinstance(node, nodes.DivisionExpression) and is_number(node.args[1]):
            waiting.append((weight / node.args[1], node.args[0]))
        else:
            terms[id(node)] = weight + terms.get(id(node), (0.0,))[0], node
    return Sum(constant, [term for term in terms.values() if term[0]])


def as_affine(expression: Any) -> Affine | None:
    """None if the expression is curved or constant."""
    whole = as_sum(expression)
    if whole.curved or not whole.terms:
        return None
    weights = sorted((id(variable), weight) for weight, variable in whole.terms)
    slope = weights[0][1]
    direction = tuple((key, float(f"{weight / slope:.13e}")) for key, weight in weights)
    return Affine(direction, slope, whole.constant / slope)


def degree(expression: Any) -> float:
    """Its degree as a polynomial; infinite if it is none."""
    found = pyo.polynomial_degree(expression)
    return math.inf if found is None else float(found)


def variables_in(expression: Any) -> list[Any]:
    """The variables that are not fixed."""
    return list(nodes.identify_variables(expression, include_fixed=False))


def operations(expression: Any) -> Iterator[Any]:
    """Every node that is not a leaf, once."""
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if not is_number(node) and node.is_expression_type() and id(node) not in seen:
            seen.add(id(node))
            waiting += node.args
            yield node


def span(expression: Any) -> tuple[float, float]:
    """An interval that holds its values within the variables' bounds."""
    if is_number(expression):
        return expression, expression
    try:
        low, high = compute_bounds_on_expr(expression)
    except (PyomoException, ArithmeticError, ValueError):
        low = high = None
    return -math.inf if low is None else low, math.inf if high is None else high


def value_of(expression: Any) -> float:
    """NaN outside its domain."""
    try:
        value = expression if is_number(expression) else expression()  # pyo.value logs failures
        return float(value) if math.isfinite(value) else math.nan
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
