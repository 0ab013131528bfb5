"""Which parts of a Pyomo model are still as one of our builders made them."""

from typing import Any, NamedTuple

import pyomo.environ as pyo

from cfmodel.model.problem import Problem


class Origin(NamedTuple):
    """A builder's record on its model."""

    form: str
    policy: str
    expressions: list[Any]


def signed(model: Any, problem: Problem) -> Any:
    """The model, with a record of what it now holds."""
    expressions = [part.expr for part in _parts(model)]
    model.cfmodel_origin = Origin(model.name, problem.policy, expressions)
    return model


def origin_of(model: Any) -> Origin | None:
    """The record, if one of our builders made the model."""
    return getattr(model, "cfmodel_origin", None)


def foreign_parts(model: Any) -> list[Any]:
    """The active objectives and constraints that are a user's own, or that a user has changed."""
    origin = origin_of(model)
    ours = {id(expression) for expression in origin.expressions} if origin else set()
    parts = _parts(model)
    changed = [part for part in parts if id(part.expr) not in ours or _is_minimised(part)]
    if any(part.ctype is pyo.Expression for part in changed):  # any of the others may use it
        changed = parts
    return [part for part in changed if part.ctype is not pyo.Expression]


def _is_minimised(part: Any) -> bool:
    return bool(part.ctype is pyo.Objective and part.is_minimizing())


def _parts(model: Any) -> list[Any]:
    kinds = pyo.Objective, pyo.Constraint, pyo.Expression
    return list(model.component_data_objects(kinds, active=True))
