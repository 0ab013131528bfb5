"""The Pyomo block that a user's function gets, and what it may put there."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent, ComponentBase
from pyomo.core.expr import relational_expr

from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem

GIVEN = ("on", "power", "rate")


def block_for(problem: Problem) -> Any:
    """A fresh block, with the given variables."""
    count, users = problem.discrete.shape
    block = pyo.ConcreteModel()
    block.states, block.users = pyo.Set(initialize=range(count)), pyo.Set(initialize=range(users))
    block.on = pyo.Var(block.states, domain=pyo.Binary)
    block.power = pyo.Var(block.states, block.users, domain=pyo.NonNegativeReals)
    block.rate = pyo.Var(block.states, domain=pyo.NonNegativeReals)
    return block


def check_parts(name: str, block: Any, ours: list[Any], returned: Any) -> None:
    """Refuse whatever the function left that is not a variable or a constraint of the block."""
    for kind, variable in zip(GIVEN, ours, strict=True):
        if getattr(block, kind, None) is not variable:
            raise InputError(f"constraints: {name} replaces m.{kind}. Give yours another name.")
    if hasattr(returned, "model") and returned.model() is not block:
        raise InputError(
            f"constraints: {name} returned a component that is not on its block. Add it to the "
            "block."
        )
    used = {id(each.expr) for each in block.component_data_objects(pyo.Constraint)}
    for part in block.block_data_objects():
        for key, value in vars(part).items():
            if not key.startswith("_") and _is_adrift(value, used):
                raise InputError(
                    f"constraints: {name} sets m.{key} to something that is not a Pyomo "
                    "constraint, so it would be lost. Write m.NAME = pyo.Constraint(expr=...), or "
                    "add several to a pyo.ConstraintList()."
                )
    for kind in block.collect_ctypes(active=True) - {pyo.Constraint, pyo.Block}:
        parts = block.component_objects(kind, active=True)
        if issubclass(kind, ActiveComponent) and (part := next(parts, None)) is not None:
            raise InputError(
                f"constraints: {name}.{part.name} is of the kind {kind.__name__}, and only "
                "variables and linear constraints can be added. Write it with those."
            )


def _is_adrift(value: Any, used: set[int]) -> bool:
    """Pyomo keeps an inequality, or a list of constraints, as a plain attribute of the block."""
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return any(_is_adrift(each, used) for each in items)
    if isinstance(value, ComponentBase):
        return value.ctype is pyo.Constraint and value.parent_block() is None
    return isinstance(value, relational_expr.RelationalExpression) and id(value) not in used


def check_variable(name: str, variable: Any, block: Any) -> None:
    """Refuse a variable that a solver could not be given."""
    if variable.model() is not block:
        raise InputError(
            f"constraints: {name} uses {variable.name}, which is not on its block. Add it there."
        )
    if not (variable.is_continuous() or variable.is_integer()):
        raise InputError(
            f"constraints: {name}.{variable.name} is neither real nor integer. Write its domain "
            "with binary variables."
        )
