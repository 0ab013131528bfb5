"""A user's own heuristic, held to the rules of the problem."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import as_floats
from cfmodel.model.errors import HeuristicError, InputError
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim

Heuristic = Callable[[Problem], ArrayLike]

ROUNDING = 1e-6  # relative errors that pass as a solver's rounding, and are repaired


def name_of(heuristic: Heuristic) -> str:
    """What to call it in a result."""
    return str(getattr(heuristic, "__name__", type(heuristic).__name__))


def run_heuristic(heuristic: Heuristic, job: Job) -> Claim:
    """Call it, and refuse powers that break a rule."""
    problem, name = job.problem, name_of(heuristic)
    shape, budgets = problem.discrete.states.shape, problem.budgets
    with HeuristicError.from_failures(name):
        returned = heuristic(problem)
    try:
        powers = as_floats("powers", getattr(returned, "powers", returned))
    except InputError as error:
        raise HeuristicError(f"{name} returned bad {error}") from None
    if powers.shape != shape:
        raise HeuristicError(
            f"{name} returned shape {powers.shape}. Return {shape}: a row per state and a column "
            "per user."
        )
    if (powers < -ROUNDING * budgets).any():
        raise HeuristicError(f"{name} returned the negative power {powers.min():g}. Clip at 0.")
    spread = np.ptp(powers, axis=1) > ROUNDING * (np.abs(powers).max(axis=1) + budgets[0])
    if problem.policy == "symmetric" and spread.any():
        raise HeuristicError(
            f"{name} gives the users different powers in state {spread.argmax()}. "
            "Under the symmetric policy they must be equal."
        )
    spent = problem.spending(np.maximum(powers, 0))
    if (overspent := spent > budgets * (1 + ROUNDING)).any():
        user = overspent.argmax()
        raise HeuristicError(
            f"{name} overspends: user {user} uses {spent[user]:.7g} of a budget of "
            f"{budgets[user]:.7g}. Scale the powers down."
        )
    return Claim(powers)
