"""The paper's algorithms A0 to A3 for a discrete channel."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfmodel.methods.orderings import count_unprofitable, order_states
from cfmodel.model.arrays import Indices
from cfmodel.model.errors import OutOfTimeError
from cfmodel.model.job import OUT_OF_TIME, Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.fixed_support import Optimum
from cfmodel.pricing.incumbent import last_resort
from cfmodel.solvers.supports import SupportSolver

FALL = 1e-9  # a smaller drop in the rate does not stop A2


class _Round(NamedTuple):
    rate: float
    members: Indices
    optimum: Optimum


def constant(job: Job) -> Claim:
    """A0: the budget in every state, or in every good state if the policy is symmetric."""
    problem = job.problem
    powers = np.zeros(problem.discrete.states.shape)
    powers[problem.usable if problem.policy == "symmetric" else ...] = problem.budgets
    return Claim(powers)


def waterfilling(job: Job) -> Claim:
    """A1: DP2 on the usable states, and again on those that then earn a rate."""
    solver = SupportSolver(job)
    _, members, optimum = _fill_twice(solver, np.arange(len(solver.market)))
    return solver.claim(members, optimum)


def ordered(job: Job) -> Claim:
    """A2: drop the worst state and run A1 again, until the rate falls."""
    solver, chosen = SupportSolver(job, many=True), job.options.ordering or "paper"
    best = _fill_twice(solver, np.arange(len(solver.market)))
    notes: tuple[str, ...] = ()
    first_rate = best.rate
    for ordering in ("1", "2") if chosen == "paper" else (chosen,):
        order = order_states(job.problem, ordering, job.options.blend)[: len(solver.market)]
        kept, previous = np.ones(len(order), dtype=bool), first_rate
        # The profit ordering knows where the best cut is near, so no earlier fall stops it.
        certain = count_unprofitable(job.problem) if ordering == "profit" else 0
        for dropped, worst in enumerate(np.searchsorted(solver.market.states, order[:-1])):
            kept[worst] = False
            if (current := _in_time(job, _fill_twice, solver, np.flatnonzero(kept))) is None:
                notes = (OUT_OF_TIME,)
                break
            if current.rate < previous - FALL and dropped >= certain:
                break
            best, previous = current if current.rate > best.rate else best, current.rate
    claim = solver.claim(best.members, best.optimum)
    return replace(claim, notes=claim.notes + notes)


def exhaustive(job: Job) -> Claim:
    """A3: DP2 on every support. DP2 is solved globally, so this is exact for both policies."""
    solver = SupportSolver(job, many=True)
    best, highest = _solve(solver, np.zeros(0, dtype=np.intp)), 0.0
    for mask in itertools.product((True, False), repeat=len(solver.market)):
        if (current := _in_time(job, _solve, solver, np.flatnonzero(mask))) is None:
            return _stopped_exhaustive(job, solver, best)
        highest = max(highest, current.optimum.bound)
        if current.rate > best.rate and (current.optimum.rates > 0).all():
            best = current
    claim, bound = solver.claim(best.members, best.optimum), highest + job.problem.rounding_margin
    return replace(claim, bound=bound, bound_source="the duals of all supports")


def _stopped_exhaustive(job: Job, solver: SupportSolver, best: _Round) -> Claim:
    """The best support so far, under the time-sharing bound."""
    claim, bound = solver.claim(best.members, best.optimum), job.problem.rounding_margin
    notes = (*claim.notes, OUT_OF_TIME)
    if len(solver.market):
        relaxation = relax_market(solver.market)
        bound += relaxation.bound
        if not best.rate:
            ours, origin = last_resort(solver.market, relaxation)
            claim = Claim(ours.allocation(), "kkt", prices=ours.prices())
            notes += (f"The allocation is {origin}, since no support had earned a rate yet.",)
    return replace(claim, bound=bound, bound_source="time sharing", notes=notes)


def _in_time(
    job: Job,
    work: Callable[[SupportSolver, Indices], _Round],
    solver: SupportSolver,
    members: Indices,
) -> _Round | None:
    """One more round, unless the time limit comes first."""
    try:
        return work(solver, members) if job.remaining > 0 else None
    except OutOfTimeError:
        return None


def _solve(solver: SupportSolver, members: Indices) -> _Round:
    optimum = solver.solve(members)
    return _Round(solver.clipped_rate(members, optimum), members, optimum)


def _fill_twice(solver: SupportSolver, members: Indices) -> _Round:
    return _solve(solver, members[solver.solve(members).rates > 0])
