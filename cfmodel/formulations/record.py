"""All that the package knows about a form. Each form's module ends with its record, `FORM`."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cfmodel.formulations.equations import Equations
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.tools import obstacle

FIXED_SUPPORT = "convex"  # the name of DP2's programs


class NothingToEarnError(InputError):
    """A builder found no state that can earn a rate."""

    def __init__(
        self, message: str = "No state can earn a rate, so there is no model. The optimum is 0."
    ) -> None:
        super().__init__(message)


def shares_in(problem: Problem) -> int:
    """The size of a form that has a power for each state and user."""
    return len(problem.candidates) * len(problem.limits.senders)


@dataclass(frozen=True)
class Form:
    """One way to write the problem for a solver."""

    build: Callable[[Problem], Any]
    read: Callable[[Any, Problem], Floats]  # the powers, from a solved model
    equations: Mapping[str, Equations]  # for each policy, with the class of program
    is_linear: bool = False
    size: Callable[[Problem], int] = shares_in  # in shares, or parts that take as long to build


def form_named(name: str) -> Form:
    """Loads the form's module, and with it Pyomo or CVXPY."""
    module = "fixed_support" if name == FIXED_SUPPORT else name
    form: Form = importlib.import_module(f"cfmodel.formulations.{module}").FORM
    return form


def has_closed_form(problem: Problem) -> bool:
    """Whether it is without labels and levels, and has the paper's receiver."""
    return not obstacle(problem, "the closed form")


def can_express(name: str, problem: Problem) -> bool:
    """Whether the form covers the whole problem."""
    return not obstacle(problem, f"formulation {name}")
