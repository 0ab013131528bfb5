"""Every method, and roughly how long it takes. A new heuristic is one function and one row."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from cfmodel.methods import by_label, continuous, discrete
from cfmodel.methods.exhaustive import exhaustive
from cfmodel.methods.local import local
from cfmodel.methods.optimal import optimal
from cfmodel.methods.orderings import ordering_tool
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim
from cfmodel.model.tools import obstacle

PATIENCE = 600  # seconds; with no time limit, `solve` refuses or stops what would take longer


@dataclass(frozen=True)
class Method:
    """How to run a method on each kind of channel."""

    on_table: Callable[[Job], Claim]
    on_density: Callable[[Job], Claim] | None = None
    on_labels: Callable[[Job], Claim] | None = None  # wherever there is no closed form
    # From the number of states, the number of prices and the seconds of one DP2.
    seconds: Callable[[int, int, float], float] = lambda states, prices, one_solve: 0.0
    work: str = ""
    is_open_ended: bool = False  # its cost cannot be foreseen, so it runs under a clock

    def run(self, job: Job) -> Claim:
        """Run it on a problem that its row in the table of features takes."""
        run = self.on_labels if obstacle(job.problem, "the closed form") else self.on_table
        run = self.on_density if job.problem.is_continuous else run
        assert run is not None
        return run(job)


METHODS = {
    "constant": Method(discrete.constant, continuous.constant, by_label.constant),
    "waterfilling": Method(discrete.waterfilling, continuous.waterfilling),
    "ordered": Method(discrete.ordered, continuous.ordered, is_open_ended=True),
    "exhaustive": Method(
        exhaustive,
        seconds=lambda states, prices, one_solve: 2.0 ** min(states, 1000) * one_solve,
        work="try all 2^{states} choices of states",
    ),
    "local": Method(
        local,
        on_labels=by_label.local,
        seconds=lambda states, prices, one_solve: 1e-7 * (states * prices) ** 3,
        work="factor dense matrices over all {states:,} states",
    ),
    "profit": Method(discrete.profit, is_open_ended=True),
    "nominal": Method(by_label.nominal, on_labels=by_label.nominal, is_open_ended=True),
    "optimal": Method(optimal, continuous.optimal, optimal),
}


def patience_for(options: Options) -> float:
    """The longest estimate at which a method that is asked for runs. A time limit lifts it."""
    return math.inf if options.time_limit else PATIENCE


def tools_of(name: str, options: Options) -> list[str]:
    """The rows of the table of features that a method needs."""
    orderings = [ordering_tool(options.ordering or "paper")] if name == "ordered" else []
    return [*orderings, f"method {name}"]


def reason_against(name: str, problem: Problem, options: Options, patience: float) -> str | None:
    """Why a method cannot run on a problem within `patience` seconds, if it cannot."""
    for tool in tools_of(name, options):
        if feature := obstacle(problem, tool):
            return feature.cause
    return too_slow(name, problem, options, patience)


def too_slow(name: str, problem: Problem, options: Options, patience: float) -> str | None:
    """What would take a method longer than `patience` seconds, if anything would."""
    method = METHODS[name]
    if problem.is_continuous:
        return None
    is_limited = problem.information.is_limited
    states = int(problem.information.owners.max()) + 1 if is_limited else len(problem.candidates)
    prices = len(problem.limits.senders)
    fixed, per_power = (5e-6, 2e-6) if options.convex_solver in (None, "kkt") else (4e-3, 2e-4)
    if method.seconds(states, prices, (fixed + per_power * states) * prices) <= patience:
        return None
    return f"it would {method.work.format(states=states)}, which takes too long"
