"""Bringing a model's small numbers, such as gains of 1e-10, up to where a solver can see them.

Solvers' tolerances are absolute. Every factor here is a power of two, so it rounds nothing.
"""

import math
from typing import Any

from pyomo.core import expr as nodes

from cfmodel.solvers.inspection.algebra import as_sum, is_number

SMALL = 1e-2
ROUNDING = 1e-14  # a constant that is this small beside the coefficients is 0


def factor_for(size: float) -> float:
    """What makes a small size about 1."""
    return 2.0 ** -math.floor(math.log2(size)) if 0 < size < SMALL else 1.0


def row_factor(body: Any, *limits: float) -> float:
    """For a row whose numbers are all small. A small weight on a large function is not that."""
    whole = as_sum(body)
    sizes = [abs(weight) for weight, _ in whole.terms]
    if whole.curved and any(limits):
        sizes += [abs(limit - whole.constant) for limit in limits if math.isfinite(limit)]
    return factor_for(max(sizes, default=1.0))


def margin_of(body: Any, *limits: float) -> float:
    """The size of a row's right side, as the 1e-7 in x + y ≤ 1e-7. It is 1 if there is none."""
    whole = as_sum(body)
    sides = (abs(limit - whole.constant) for limit in limits if math.isfinite(limit))
    return min((side for side in sides if side > ROUNDING * whole.largest), default=1.0)


def scaled(expression: Any, factor: float) -> Any:
    """The product, with no small coefficient left under a large one."""
    return expression if factor == 1 else as_sum(expression).times(factor)


def with_units_outside(node: Any, arguments: list[Any]) -> Any:
    """Such as log G + log(1 + x), for log(G + G x). None if this node has no small argument."""
    factors = [1.0 if is_number(each) else factor_for(as_sum(each).largest) for each in arguments]
    if max(factors) == 1:
        return None
    (first, *_, last), inside = factors * 2, [*map(scaled, arguments, factors)]
    same = node.create_node_with_local_data(tuple(inside))
    if isinstance(node, nodes.ProductExpression):
        return inside[0] * inside[1] * (1 / (first * last))
    if isinstance(node, nodes.DivisionExpression):
        return same * (last / first)
    if isinstance(node, nodes.PowExpression):
        return same * first ** -arguments[1] if is_number(arguments[1]) else None
    if node.getname() in ("log", "log10"):
        return same - getattr(math, node.getname())(first)
    power = {"abs": 1, "sqrt": 0.5}.get(node.getname())
    return None if power is None else same * first**-power
