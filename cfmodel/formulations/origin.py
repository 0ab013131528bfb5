"""Which parts of a Pyomo model are still as one of our builders made them."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo

from cfmodel.model.problem import Problem


class Origin(NamedTuple):
    """A builder's record on its model."""

    form: str
    policy: str
    expressions: list[Any]
    ranges: tuple[tuple[Any, float, float], ...] = ()  # each variable, with its bounds

    @property
    def is_convex(self) -> bool:
        """Whether each `rate` is concave within those bounds. The constraints are always convex."""
        return self.form != "direct" or self.policy == "symmetric"


def signed(model: Any, problem: Problem) -> Any:
    """The model, with a record of what it now holds."""
    expressions = [part.expr for part in _parts(model)]
    ranges = tuple((each, *_range(each)) for each in model.component_data_objects(pyo.Var))
    model.cfmodel_origin = Origin(model.name, problem.policy, expressions, ranges)
    return model


def origin_of(model: Any) -> Origin | None:
    """The record, if one of our builders made the model."""
    return getattr(model, "cfmodel_origin", None)


def parts_as_built(model: Any) -> list[Any]:
    """The active constraints and named expressions of which our builder's word still holds."""
    origin = origin_of(model)
    if origin is None:
        return []
    for variable, low, high in origin.ranges:
        if _range(variable)[0] < low or _range(variable)[1] > high:
            return []
    ours = {id(expression) for expression in origin.expressions}
    times = model.time.values() if origin.form == "perspective" else ()
    if any(id(time.expr) not in ours for time in times):  # `rate` is made of these
        return []
    return [part for part in _parts(model) if id(part.expr) in ours]


def _range(variable: Any) -> tuple[float, float]:
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high


def _parts(model: Any) -> list[Any]:
    return list(model.component_data_objects((pyo.Constraint, pyo.Expression), active=True))
