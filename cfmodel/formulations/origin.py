"""Which parts of a Pyomo model are still as one of our builders made them."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo


class Origin(NamedTuple):
    """A builder's record on its model."""

    form: str
    is_convex: bool  # whether each `rate` is concave within the ranges; the constraints always are
    parts: tuple[tuple[Any, Any], ...]  # each constraint and named expression, with its content
    ranges: tuple[tuple[Any, float, float], ...]  # each variable, with its bounds


def signed(model: Any, *, is_convex: bool) -> Any:
    """The model, with a record of what it now holds."""
    parts = model.component_data_objects((pyo.Constraint, pyo.Expression))
    ranges = tuple((each, *limits_of(each)) for each in model.component_data_objects(pyo.Var))
    model.cfmodel_origin = Origin(model.name, is_convex, tuple((p, p.expr) for p in parts), ranges)
    return model


def origin_of(model: Any) -> Origin | None:
    """The record, if one of our builders made the model."""
    return getattr(model, "cfmodel_origin", None)


def parts_as_built(model: Any) -> list[Any]:
    """The constraints and named expressions of which our builder's word still holds."""
    origin = origin_of(model)
    if origin is None:
        return []
    for variable, low, high in origin.ranges:
        if limits_of(variable)[0] < low or limits_of(variable)[1] > high:
            return []
    changed = [part for part, content in origin.parts if part.expr is not content]
    inner = (part for part in changed if part.is_named_expression_type())
    if any(part.parent_component() is not model.component("rate") for part in inner):
        return []  # `rate` is made of these
    return [part for part, content in origin.parts if part.expr is content]


def limits_of(part: Any) -> tuple[float, float]:
    """The bounds of a variable or a constraint, infinite where it has none."""
    low, high = part.lb, part.ub
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)
