"""The parts of a Pyomo model that we know. Any other is refused by name."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.block import IBlock

from cfmodel.formulations.origin import limits_of
from cfmodel.layout.display import first_few
from cfmodel.model.errors import InputError, excerpt

ROUNDING, FIXED_WITHIN = 1e-9, 1e-6  # a variable may be fixed at a solver's inexact value
KNOWN = (pyo.Block, pyo.Objective, pyo.Constraint, pyo.SOSConstraint, pyo.Suffix)
TRANSFORMATIONS = {
    **dict.fromkeys(("Disjunction", "Disjunct"), "gdp.bigm or gdp.hull"),
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_nonlinear",
    "Arc": "network.expand_arcs",
    **dict.fromkeys(("DerivativeVar", "Integral"), "dae.finite_difference or dae.collocation"),
}


def only_objective(model: Any) -> Any:
    """The objective of a model that has exactly one, and no active part of an unknown kind."""
    if isinstance(model, IBlock):
        raise InputError("model: pyomo.kernel models are not supported. Give a ConcreteModel.")
    if getattr(model, "ctype", None) is not pyo.Block or not model.is_constructed():
        raise InputError(f"model: {excerpt(model)} is not a Pyomo model. Give a ConcreteModel.")
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__)[::-1]:
        is_unknown = kind not in KNOWN and issubclass(kind, ActiveComponent)
        if is_unknown and (parts := list(model.component_data_objects(kind, active=True))):
            raise unknown_kind(first_few((part.name for part in parts), len(parts), 3), kind)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"model: it has {len(objectives)} active objectives. Leave exactly one.")
    return objectives[0]


def unknown_kind(names: str, kind: type) -> InputError:
    """The error for components that no solver here can read."""
    remedy = "Write it as variables and constraints, or deactivate it."
    if transformations := TRANSFORMATIONS.get(kind.__name__):
        remedy = (
            f"Transform the model first with {transformations}, as in "
            f'pyo.TransformationFactory("{transformations.split()[0]}").apply_to(model).'
        )
    return InputError(f"model: solve_model takes no {kind.__name__} ({names}). {remedy}")


def suffix_notes(model: Any) -> list[str]:
    """A note for each suffix, since none is read or filled."""
    notes = []
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.export_enabled() and len(suffix):
            if suffix.local_name == "sosno":  # it is a constraint, so it cannot just be left out
                raise InputError(f"model: the suffix {suffix.name} is not read. Use SOSConstraint.")
            notes.append(f"The suffix {suffix.name} is not passed to the solver.")
        if suffix.import_enabled():
            notes.append(
                f"The suffix {suffix.name} is not filled with results. For that, use SolverFactory."
            )
    return notes


def why_impossible(variable: Any) -> str | None:
    """Why no value fits a variable's bounds and domain. A solver sees no unused or fixed one."""
    try:
        low, high = limits_of(variable)
    except ValueError:  # a bound is a parameter with no value yet
        return None
    reason = f"No value of {variable.name} is within its bounds and its domain."
    margin = ROUNDING
    if variable.fixed and (value := variable.value) is not None:
        reason = f"{variable.name} is fixed at {value:g}, outside its bounds or its domain."
        low, high, margin = max(low, value), min(high, value), FIXED_WITHIN
    first, last, step = variable.domain.get_interval()
    if step is None and variable.domain.isfinite():
        fits = any(low - margin <= each <= high + margin for each in variable.domain)
    elif step and math.isfinite(high - low):
        start = first if first is not None else last or 0
        fits = start + step * math.ceil((low - margin - start) / step) <= high + margin
    else:
        fits = low <= high + (margin if variable.fixed else margin * abs(high))
    return None if fits else reason
