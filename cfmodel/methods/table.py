"""Every method, and roughly how long it takes. A new heuristic is one function and one row."""

from collections.abc import Callable
from dataclasses import dataclass

from cfmodel.methods import continuous, discrete
from cfmodel.methods.local import local
from cfmodel.methods.optimal import optimal
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim

PATIENCE = 600  # seconds; `solve` refuses what would take longer


@dataclass(frozen=True)
class Method:
    """How to run a method on each kind of channel."""

    on_table: Callable[[Job], Claim]
    on_density: Callable[[Job], Claim] | None = None
    # From the number of states, the number of prices and the seconds of one DP2.
    seconds: Callable[[int, int, float], float] = lambda states, prices, one_solve: 0.0
    work: str = ""


METHODS = {
    "constant": Method(discrete.constant, continuous.constant),
    "waterfilling": Method(discrete.waterfilling, continuous.waterfilling),
    "ordered": Method(
        discrete.ordered,
        continuous.ordered,
        lambda states, prices, one_solve: states * one_solve,
        "solve DP2 for each of {states:,} states",
    ),
    "exhaustive": Method(
        discrete.exhaustive,
        seconds=lambda states, prices, one_solve: 2.0 ** min(states, 1000) * one_solve,
        work="solve DP2 on 2^{states} supports",
    ),
    "local": Method(
        local,
        seconds=lambda states, prices, one_solve: 1e-7 * (states * prices) ** 3,
        work="factor dense matrices over all {states:,} states",
    ),
    "optimal": Method(optimal, continuous.optimal),
}


def obstacle(name: str, problem: Problem, options: Options, patience: float) -> str | None:
    """Why a method cannot run on a problem within `patience` seconds, if it cannot."""
    method = METHODS[name]
    if problem.is_continuous:
        return None if method.on_density else "it needs finitely many states"
    states = len(problem.candidates)
    prices = 1 if problem.policy == "symmetric" else int((problem.coefficients != 0).sum())
    fixed, per_power = (5e-4, 5e-7) if options.convex_solver in (None, "kkt") else (4e-3, 2e-4)
    if method.seconds(states, prices, (fixed + per_power * states) * prices) <= patience:
        return None
    return f"it would {method.work.format(states=states)}, which takes too long"
