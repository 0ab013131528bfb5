"""The best integer coefficients in a box, which the paper leaves open.

The distortion α² + Σ (a_l − α x_l)² is a sum over users, so leaving users out can only raise the
rate. The time-sharing bound of a vector's first entries therefore bounds all that start with them.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from cfmodel.methods.solve import solve
from cfmodel.model.arrays import Record, as_count
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.display import Displayable, Records, Section, numbers
from cfmodel.model.job import Job, options_in_force
from cfmodel.model.options import OptionValues, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim, Solution, make_solution
from cfmodel.pricing.market import Market
from cfmodel.pricing.time_sharing import relax


@dataclass(frozen=True, eq=False, repr=False)
class BestCoefficients(Record, Displayable):
    """The best vector's solution. Its bound and status speak for the whole box.

    Attributes:
        solution: The `Solution` with the best coefficients.
        max_entry: The largest size of a coefficient in the box.
        nonzero: Whether zeros were ruled out.
        bounded: How many vectors and beginnings of vectors were bounded.
        solved: How many vectors were solved in full.
    """

    solution: Solution
    max_entry: int
    nonzero: bool
    bounded: int
    solved: int

    @property
    def coefficients(self) -> NDArray[np.int64]:
        """The best vector. Its first non-zero entry is positive, since −a does as well as a."""
        return self.solution.problem.vector

    @property
    def rate(self) -> float:
        """Its optimal rate."""
        return self.solution.rate

    @property
    def notes(self) -> tuple[str, ...]:
        """The solution's notes."""
        return self.solution.notes

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        box = {name: value for name, value in vars(self).items() if name != "solution"}
        return self.solution.to_dict() | {"coefficients": self.coefficients.tolist()} | box

    def to_records(self) -> Records:
        """A row for each state, as for its solution."""
        return self.solution.to_records()

    def sections(self) -> list[Section]:
        box = f"entries from −{self.max_entry} to {self.max_entry}"
        if self.nonzero:
            box += ", none zero"
        return [
            f"Best coefficients with {box}: {numbers(self.coefficients)}.\n"
            f"Dual bounds worked out: {self.bounded:,}. Vectors solved: {self.solved:,}.",
            *self.solution.sections(),
        ]


def best_coefficients(
    problem: Problem,
    max_entry: int = 8,
    *,
    nonzero: bool = False,
    settings: Settings | None = None,
    **options: Unpack[OptionValues],
) -> BestCoefficients:
    """Find the fixed coefficients whose optimum is highest.

    Args:
        problem: A discrete problem. Its own coefficients are ignored.
        max_entry: The largest size of an entry.
        nonzero: Whether every user must be in the equation.
        settings: From `load_settings`. Without them, no settings file is read.
        **options: The keys of `Options`, such as `solver`, `tolerance` and `time_limit`.

    Returns:
        A `BestCoefficients`, whose bound and status speak for all the vectors.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.Problem(cf.DiscreteChannel([[1, 2]]), [1, 1], 10, "symmetric")
        >>> cf.best_coefficients(problem, 3, nonzero=True).coefficients.tolist()
        [1, 2]
    """
    job = Job(problem, options_in_force(problem, settings, options))
    max_entry, users = as_count("max_entry", max_entry), problem.discrete.users
    entries = [k for k in sorted(range(-max_entry, max_entry + 1), key=abs) if k or not nonzero]

    def solve_for(vector: tuple[int, ...]) -> Solution:
        options["time_limit"] = max(job.remaining, 1e-3) if job.options.time_limit else None
        return solve(problem.replace(coefficients=vector), "optimal", settings=settings, **options)

    best = solve_for((1,) * users)
    highest, bounded, solved = 0.0, 0, 1  # the highest bound on anything that has been ruled out
    waiting: list[tuple[float, int, tuple[int, ...]]] = [(-math.inf, 0, ())]
    while waiting and -waiting[0][0] > best.rate + best.tolerance / 2:
        if job.remaining <= 0 and -waiting[0][0] < math.inf:
            break
        priority, _, prefix = heapq.heappop(waiting)
        if len(prefix) == users:
            found, solved = solve_for(prefix), solved + 1
            highest = max(
                highest,
                min(-priority, math.inf if found.upper_bound is None else found.upper_bound),
            )
            best = found if found.rate > best.rate + 1e-12 else best
            continue
        for vector in ((*prefix, k) for k in entries if k >= 0 or any(prefix)):
            if len(vector) < users or math.gcd(*vector) == 1:  # a multiple does worse
                bound = -priority  # out of time, the prefix's own bound stands
                if job.remaining > 0 or not any(prefix):
                    bound, bounded = _bound(problem, vector, best.rate), bounded + 1
                heapq.heappush(waiting, (max(-bound, priority), sum(k * k for k in vector), vector))

    assert best.powers is not None
    claim = Claim(best.powers, best.solver, best.formulation, prices=best.prices, notes=best.notes)
    bound = max(highest, -waiting[0][0] if waiting else 0.0, best.rate)
    claim = replace(claim, bound=bound, bound_source="the whole box", tolerance=best.tolerance)
    solution = make_solution(replace(job, problem=best.problem), claim, "optimal")
    return BestCoefficients(solution, max_entry, nonzero, bounded, solved)


def _bound(problem: Problem, prefix: tuple[int, ...], cutoff: float) -> float:
    if not any(prefix):
        return math.inf
    channel, users = problem.discrete, len(prefix)
    first = DiscreteChannel(channel.states[:, :users], channel.probabilities)
    limits = problem.limits
    market = Market.of(
        Problem(
            first,
            prefix,
            limits.budgets[:users],
            problem.policy,
            total_power=limits.total if limits.total < math.inf else None,
            peak_power=limits.peaks[:users] if limits.has_peaks else None,
        )
    )
    if not len(market):
        return market.problem.rounding_margin
    relaxation = relax(market.policy, market.weights, accuracy=1e-8, cutoff=cutoff)
    return relaxation.bound + market.problem.rounding_margin
