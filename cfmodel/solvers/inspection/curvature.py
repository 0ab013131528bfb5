"""Convexity by structure, as in disciplined convex programming. "No" only means "not known".

Each rule holds within the variables' bounds, with integers relaxed.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from pyomo.core import expr as nodes

from cfmodel.solvers.inspection.algebra import (
    Term,
    as_affine,
    as_sum,
    degree,
    is_number,
    operations,
    span,
)
from cfmodel.solvers.inspection.quadratics import is_convex_quadratic, is_sum_of_squares

CONVEX, CONCAVE = 1, -1
RISING, FALLING, EITHER = 1, -1, 0
INF, PI = math.inf, math.pi
ROUNDING = 1e-12


class Piece(NamedTuple):
    """How a function of one number bends and slopes over an interval."""

    low: float
    high: float
    bend: int
    slope: int


_BOWL = (
    Piece(-INF, INF, CONVEX, EITHER),
    Piece(0, INF, CONVEX, RISING),
    Piece(-INF, 0, CONVEX, FALLING),
)
_DIMINISHING = (Piece(-INF, INF, CONCAVE, RISING),)  # where it is defined, which is a convex set
_SIGMOID = (Piece(0, INF, CONCAVE, RISING), Piece(-INF, 0, CONVEX, RISING))
_LIKE_A_CUBE = (Piece(0, INF, CONVEX, RISING), Piece(-INF, 0, CONCAVE, RISING))
PIECES: dict[str, tuple[Piece, ...]] = {
    "exp": (Piece(-INF, INF, CONVEX, RISING),),
    **dict.fromkeys(("log", "log10"), _DIMINISHING),
    **dict.fromkeys(("abs", "cosh"), _BOWL),
    **dict.fromkeys(("atan", "tanh", "asinh"), _SIGMOID),
    **dict.fromkeys(("sinh", "asin", "atanh"), _LIKE_A_CUBE),
    "tan": (Piece(0, PI / 2, CONVEX, RISING), Piece(-PI / 2, 0, CONCAVE, RISING)),
    "sin": (Piece(0, PI, CONCAVE, EITHER), Piece(-PI, 0, CONVEX, EITHER)),
    "cos": (Piece(-PI / 2, PI / 2, CONCAVE, EITHER), Piece(PI / 2, 1.5 * PI, CONVEX, EITHER)),
}

Factor = tuple[Any, float]  # a base, and its exponent


class Curvature:
    """The rules. `given` maps the `id` of an expression to the way that it is known to bend."""

    def __init__(self, given: Mapping[int, int]) -> None:
        self._given = given

    def bends(self, expression: Any, bend: int) -> bool:
        """Whether it is known to be CONVEX, or CONCAVE. An affine expression is both."""
        curved = [(bend * weight, node) for weight, node in as_sum(expression).curved]
        if all(self._term_is_convex(term) for term in curved):
            return True
        # Some terms are convex only together, such as x² − xy + y² and log(2 + x) − log(1 + x).
        quadratic, logarithms, others = [], [], []
        for weight, node in curved:
            if degree(node) <= 2:
                quadratic.append((weight, node))
            elif _is_call(node, "log", "log10") and as_affine(node.args[0]):
                logarithms.append((weight, node))
            else:
                others.append((weight, node))
        return (
            all(map(self._term_is_convex, others))
            and _logarithms_are_convex(logarithms)
            and is_convex_quadratic(sum(weight * node for weight, node in quadratic))
        )

    def _term_is_convex(self, term: Term) -> bool:
        weight, node = term
        bend = CONVEX if weight > 0 else CONCAVE
        if node.is_named_expression_type():
            return self._given.get(id(node)) == bend or self.bends(node.expr, bend)
        if _is_call(node, "log", "log10") and bend == CONVEX:
            return self._is_sum_of_exponentials(node.args[0])
        if _is_call(node, *PIECES):
            return self._composes(PIECES[node.getname()], node.args[0], bend)
        if isinstance(node, nodes.PowExpression) and not is_number(node.args[1]):
            base, exponent = node.args
            is_positive = span(base)[0] > 0
            return bend == CONVEX and is_positive and self.bends(exponent * nodes.log(base), CONVEX)
        scale, factors = _as_product(node)
        if len(factors) == 1 and factors[0][0] is node:  # a function that has no rule
            return False
        return self._product_bends(factors, bend if scale > 0 else -bend)

    def _composes(self, pieces: tuple[Piece, ...], argument: Any, bend: int) -> bool:
        low, high = span(argument)
        return any(
            self.bends(argument, bend * piece.slope) if piece.slope else degree(argument) <= 1
            for piece in pieces
            if piece.bend == bend and piece.low <= low and high <= piece.high
        )

    def _is_sum_of_exponentials(self, expression: Any) -> bool:
        whole = as_sum(expression)
        return whole.constant >= 0 and all(
            weight > 0 and _is_call(node, "exp") and self.bends(node.args[0], CONVEX)
            for weight, node in whole.terms
        )

    def _product_bends(self, factors: list[Factor], bend: int) -> bool:
        match sorted(factors, key=lambda factor: -factor[1]):
            case [(base, 1)]:
                return self.bends(base, bend)
            case [(base, exponent)]:
                is_norm = bend == CONVEX and exponent >= 0.5 and is_sum_of_squares(base)
                return is_norm or self._composes(_power_pieces(exponent), base, bend)
            case [(top, 1), (bottom, -1)] if self._ratio_bends(top, bottom, bend):
                return True
            case [(first, 1), (second, 1)] if any(
                _is_perspective(time, rate, bend)
                for time, rate in ((first, second), (second, first))
            ):
                return True
        return self._monomial_bends(factors, bend)

    def _ratio_bends(self, top: Any, bottom: Any, bend: int) -> bool:
        above, below = as_affine(top), as_affine(bottom)
        if above and below and above.direction == below.direction:
            # As x / (1 + x) is 1 − 1 / (1 + x).
            remainder = above.slope * (above.offset - below.offset)
            return self._composes(_power_pieces(-1), bottom, bend if remainder > 0 else -bend)
        return bend == CONVEX and is_sum_of_squares(top) and self._is_positive(bottom, CONCAVE)

    def _monomial_bends(self, factors: list[Factor], bend: int) -> bool:
        """Such as the concave √(xy), and the convex x² / y and 1 / (xy)."""
        above = [factor for factor in factors if factor[1] > 0]
        below = [base for base, exponent in factors if exponent < 0]
        total = sum(exponent for _, exponent in factors)
        if bend == CONCAVE:
            is_mean = not below and total <= 1 + ROUNDING
            return is_mean and all(self._is_positive(base, CONCAVE) for base, _ in above)
        if len(above) > 1 or (above and total < 1 - ROUNDING):
            return False
        return all(self._is_positive(base, CONCAVE) for base in below) and all(
            self._is_positive(base, CONVEX) or (exponent % 2 == 0 and degree(base) <= 1)
            for base, exponent in above
        )

    def _is_positive(self, expression: Any, bend: int) -> bool:
        return span(expression)[0] >= 0 and self.bends(expression, bend)


def is_smooth(expression: Any) -> bool:
    """Whether it has no kink, and no edge of its domain, inside the variables' bounds."""
    for node in operations(expression):
        if _is_call(node, "abs", "log", "log10", "sqrt"):
            argument = node.args[0]
        elif isinstance(node, nodes.DivisionExpression):
            argument = node.args[1]
        elif isinstance(node, nodes.PowExpression) and not _is_natural(node.args[1]):
            argument = node.args[0]
        else:
            continue
        low, high = span(argument)
        if low < 0 < high or (low <= 0 <= high and degree(argument) > 1):
            return False
    return True


def _is_call(node: Any, *names: str) -> bool:
    return isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in names


def _is_natural(exponent: Any) -> bool:
    return is_number(exponent) and exponent >= 0 and exponent % 1 == 0


def _power_pieces(exponent: float) -> tuple[Piece, ...]:
    is_even, is_odd = exponent % 2 == 0, exponent % 2 == 1
    if 0 < exponent < 1:
        return _DIMINISHING
    if exponent > 1:  # a fractional power is defined only from 0 on
        return _BOWL if is_even else _LIKE_A_CUBE if is_odd else _BOWL[:2]
    if not (is_even or is_odd):
        return (Piece(-INF, INF, CONVEX, FALLING),)
    left = Piece(-INF, 0, CONVEX, RISING) if is_even else Piece(-INF, 0, CONCAVE, FALLING)
    return left, Piece(0, INF, CONVEX, FALLING)


def _as_product(node: Any) -> tuple[float, list[Factor]]:
    """A constant times powers, with equal bases joined."""
    if is_number(node):
        return node, []
    if isinstance(node, nodes.NegationExpression):
        scale, factors = _as_product(node.args[0])
        return -scale, factors
    if isinstance(node, nodes.ProductExpression | nodes.DivisionExpression):
        (scale, factors), (other, more) = map(_as_product, node.args)
        sign = -1 if isinstance(node, nodes.DivisionExpression) else 1
        return scale * other**sign, _joined(factors + [(base, sign * each) for base, each in more])
    if _is_call(node, "sqrt") or (
        isinstance(node, nodes.PowExpression) and is_number(node.args[1])
    ):
        inner, exponent = (*node.args, 0.5)[:2]
        scale, factors = _as_product(inner)
        # √(x²) is not x, so a fractional power is shared out only among positive factors.
        if exponent % 1 and not (scale > 0 and all(span(base)[0] >= 0 for base, _ in factors)):
            return 1.0, [(inner, exponent)]
        if any(each % 1 and span(base)[0] < 0 for base, each in factors):  # nor is (√x)² always x
            return 1.0, [(inner, exponent)]
        return scale**exponent, [(base, each * exponent) for base, each in factors]
    return 1.0, [(node, 1)]


def _joined(factors: list[Factor]) -> list[Factor]:
    joined: dict[object, Factor] = {}
    for place, (base, exponent) in enumerate(factors):
        key = as_affine(base) or (id(base) if _is_natural(exponent) else (place,))
        joined[key] = base, exponent + joined.get(key, (base, 0))[1]
    return [factor for factor in joined.values() if factor[1]]


def _logarithms_are_convex(terms: list[Term]) -> bool:
    """Σ c log(t + b) is convex if no sum of the c, taken in the order of rising b, is above 0."""
    parallel = defaultdict(list)
    for weight, node in terms:
        argument = as_affine(node.args[0])
        assert argument is not None
        side, base = math.copysign(1, argument.slope), 10 if _is_call(node, "log10") else math.e
        parallel[argument.direction, side].append((side * argument.offset, weight / math.log(base)))
    for group in parallel.values():
        weights = [weight for _, weight in sorted(group)]
        if max(itertools.accumulate(weights)) > ROUNDING * max(map(abs, weights)):
            return False
    return True


def _is_perspective(time: Any, rate: Any, bend: int) -> bool:
    """Such as the concave t log(1 + p / t), and the convex t log(t / q) and t 2^(r / t)."""
    own = as_affine(time)
    if own is None or span(time)[0] < 0:
        return False

    def is_time(base: Any) -> bool:
        other = as_affine(base)
        is_parallel = other and (other.direction, other.offset) == (own.direction, own.offset)
        return bool(other and is_parallel and other.slope * own.slope > 0)

    def is_over_time(node: Any) -> bool:
        match sorted(_as_product(node)[1], key=lambda factor: -factor[1]):
            case [(base, -1)]:
                return is_time(base)
            case [(top, 1), (base, -1)]:
                return degree(top) <= 1 and is_time(base)
        return False

    def bend_of(argument: Any) -> int | None:
        if all(is_over_time(node) for _, node in as_sum(argument).terms):
            return CONCAVE
        scale, factors = _as_product(argument)
        match sorted(factors, key=lambda factor: -factor[1]):
            case [(base, 1)] | [(base, 1), (_, -1)] if scale > 0 and is_time(base):
                return CONVEX if all(degree(each) <= 1 for each, _ in factors) else None
        return None

    def bend_of_term(node: Any) -> int | None:
        if _is_call(node, "log", "log10"):
            return bend_of(node.args[0])
        is_power = isinstance(node, nodes.PowExpression) and is_number(node.args[0])
        if _is_call(node, "exp") or (is_power and node.args[0] > 0):
            return CONVEX if bend_of(node.args[-1]) == CONCAVE else None
        return None

    terms = as_sum(rate).terms
    return all(bend_of_term(node) == (bend if weight > 0 else -bend) for weight, node in terms)
