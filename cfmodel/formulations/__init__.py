"""Builders that return an unsolved CVXPY or Pyomo model.

Each is imported on first use, so that asking for one never loads the other library.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cfmodel.formulations.convex import asymmetric_program, symmetric_program
    from cfmodel.formulations.cuts import add_cuts, cuts_model
    from cfmodel.formulations.nonlinear import conic_model, direct_model

__all__ = [
    "add_cuts",
    "asymmetric_program",
    "conic_model",
    "cuts_model",
    "direct_model",
    "symmetric_program",
]

_HOMES = {
    "add_cuts": "cuts",
    "asymmetric_program": "convex",
    "conic_model": "nonlinear",
    "cuts_model": "cuts",
    "direct_model": "nonlinear",
    "symmetric_program": "convex",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
