"""Which forms a problem can be written in. Asking loads no modelling library."""

from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem


def can_express(form: str, problem: Problem) -> bool:
    """Only `cuts` has a binary for each equation that a state may choose."""
    return form in ("cuts", "convex") or not problem.compares_equations


def check_form(form: str, problem: Problem) -> None:
    """Refuse a form that would ignore part of the problem."""
    if not can_express(form, problem):
        raise InputError(
            f"formulation: the {form} form has one equation for each state, and under the "
            "symmetric policy adaptive coefficients choose among several. Use cuts."
        )
