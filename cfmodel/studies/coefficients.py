"""The best integer coefficients in a box, which the paper leaves open.

The distortion α² + Σ (a_l − α x_l)² is a sum over users, so leaving users out can only raise the
rate. The time-sharing bound of a vector's first entries therefore bounds all that start with them.
Likewise, that of one user alone bounds all in which its entry is at least as large.
"""

from __future__ import annotations

import functools
import heapq
import math
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from cfmodel.layout.display import Displayable, Records, Section, numbers
from cfmodel.methods.solve import solve
from cfmodel.model.arrays import Record, as_count
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import InputError
from cfmodel.model.job import Job, Progress, Watcher, options_in_force
from cfmodel.model.limits import MAX_COEFFICIENT
from cfmodel.model.options import OptionValues, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim, Interrupted, Solution, make_solution
from cfmodel.model.tools import admit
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
    progress: Watcher | None = None,
    **options: Unpack[OptionValues],
) -> BestCoefficients:
    """Find the fixed coefficients whose optimum is highest.

    Args:
        problem: A discrete problem. Its own coefficients are ignored.
        max_entry: The largest size of an entry.
        nonzero: Whether every user must be in the equation.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told the `nodes`, `rate` and `upper_bound` of the search.
        **options: The keys of `Options`, such as `solver`, `tolerance` and `time_limit`.

    Returns:
        A `BestCoefficients`, whose bound and status speak for all the vectors.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.Problem(cf.DiscreteChannel([[1, 2]]), [1, 1], 10, "symmetric")
        >>> cf.best_coefficients(problem, 3, nonzero=True).coefficients.tolist()
        [1, 2]
    """
    admit(problem, "best_coefficients")
    job = Job(
        problem, options_in_force(problem, settings, options), settings or Settings(), progress
    )
    if (max_entry := as_count("max_entry", max_entry)) > MAX_COEFFICIENT:
        raise InputError(f"max_entry: it is past the limit. Give at most {MAX_COEFFICIENT:,}.")
    search = _VectorSearch(job, range(int(nonzero), max_entry + 1))
    search.run()
    best, bound = search.best, search.bound()
    assert best.powers is not None
    claim = Claim(
        best.powers,
        best.solver,
        best.formulation,
        bound,
        "the whole box",
        best.prices,
        tolerance=best.tolerance,
        notes=best.notes,
        stopped=job.stop if bound - best.rate > best.tolerance else None,
    )
    solution = make_solution(replace(job, problem=best.problem), claim, "optimal")
    return BestCoefficients(solution, max_entry, nonzero, search.bounded, search.solved)


class _VectorSearch:
    """Best first, over the beginnings of the vectors whose entries have these sizes."""

    def __init__(self, job: Job, sizes: range) -> None:
        self._job, self._sizes, self._users = job, sizes, job.problem.discrete.users
        self.bounded = self.solved = 0
        self.best = self._solve((1,) * self._users)
        self._alone = functools.cache(lambda user, size: _bound(job.problem, {user: size}, None))
        self._highest = 0.0  # of the bounds on all that has been ruled out
        self._waiting: list[tuple[float, int, tuple[int, ...]]] = []  # by minus the bound
        self._add((), max(self._alone(user, 1) for user in range(self._users)))

    def run(self) -> None:
        while self._waiting and -self._waiting[0][0] > self._cutoff() and self._job.remaining > 0:
            priority, _, prefix = heapq.heappop(self._waiting)
            if len(prefix) < self._users:
                self._extend(prefix, -priority)
                continue
            found = self._solve(prefix)
            proved = math.inf if found.upper_bound is None else found.upper_bound
            self._highest = max(self._highest, min(-priority, proved))
            self.best = found if found.rate > self.best.rate + 1e-12 else self.best

    def bound(self) -> float:
        waiting = -self._waiting[0][0] if self._waiting else 0.0
        return max(self._highest, waiting, self.best.rate)

    def _cutoff(self) -> float:
        return self.best.rate + self.best.tolerance / 2

    def _extend(self, prefix: tuple[int, ...], bound: float) -> None:
        """Try each next entry, up to a size that its user could not afford even alone."""
        for size in self._sizes:
            bound = min(bound, self._alone(len(prefix), size)) if size else bound
            if bound <= self._cutoff() or self._job.remaining <= 0:
                self._highest = max(self._highest, bound)
                return
            for entry in (-size, size) if size and any(prefix) else (size,):
                vector = (*prefix, entry)
                if len(vector) < self._users or math.gcd(*vector) == 1:  # a multiple does worse
                    self._add(vector, bound)
            if watcher := self._job.watcher:
                watcher(Progress(self.bounded, self.best.rate, max(self.bound(), bound)))

    def _add(self, vector: tuple[int, ...], bound: float) -> None:
        if any(vector):
            self.bounded += 1
            bound = min(bound, _bound(self._job.problem, dict(enumerate(vector)), self.best.rate))
        heapq.heappush(self._waiting, (-bound, sum(k * k for k in vector), vector))

    def _solve(self, vector: tuple[int, ...]) -> Solution:
        job, self.solved = self._job, self.solved + 1
        options = replace(
            job.options, time_limit=job.options.time_limit and max(job.remaining, 1e-3)
        )
        try:
            problem = job.problem.replace(coefficients=vector, options=options)
            return solve(problem, "optimal", settings=job.settings)
        except Interrupted:
            raise KeyboardInterrupt from None  # its bound is about one vector, and not the box


def _bound(problem: Problem, entries: dict[int, int], cutoff: float | None) -> float:
    """On every vector in which these users have these entries."""
    channel, users = problem.discrete, list(entries)
    first = DiscreteChannel(channel.states[:, users], channel.probabilities)
    limits = problem.limits
    market = Market.of(
        Problem(
            first,
            list(entries.values()),
            limits.budgets[users],
            problem.policy,
            total_power=limits.total if limits.total < math.inf else None,
            peak_power=limits.peaks[users] if limits.has_peaks else None,
        )
    )
    if not len(market):
        return market.problem.rounding_margin
    relaxation = relax(market.policy, market.weights, accuracy=1e-8, cutoff=cutoff)
    return relaxation.bound + market.problem.rounding_margin
