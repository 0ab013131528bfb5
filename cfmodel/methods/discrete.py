"""The paper's algorithms A0 to A2 for a discrete channel."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfmodel.methods.alternation import alternate
from cfmodel.methods.orderings import order_states, profit_order
from cfmodel.methods.supports import SupportSolver
from cfmodel.model.arrays import Indices
from cfmodel.model.errors import OutOfTimeError
from cfmodel.model.job import Job
from cfmodel.model.options import Scorer
from cfmodel.model.solution import Claim
from cfmodel.pricing.fixed_support import Optimum

FALL = 1e-9  # a smaller drop in the rate does not stop A2
STRIDES_ABOVE = 100  # states
CUTS_TIMES_STATES = 1000  # on few states the rate is jagged, so `profit` tries more cuts


class _Round(NamedTuple):
    rate: float
    members: Indices
    optimum: Optimum
    powered: Indices  # the members that the first DP2 gave any power


def constant(job: Job) -> Claim:
    """A0: the most that the limits allow in every state, or in every good state if symmetric."""
    problem = job.problem
    powers = np.zeros(problem.discrete.shape)
    powers[problem.usable if problem.limits.one_power else ...] = problem.limits.even_powers
    return Claim(powers)


def waterfilling(job: Job) -> Claim:
    """A1: DP2 on the usable states, and again on those that then earn a rate."""
    solver = SupportSolver(job)
    _, members, optimum, _ = _fill_twice(solver, np.arange(len(solver.market)))
    claim = solver.claim(members, optimum)
    if job.problem.is_adaptive and len(solver.market):
        return alternate(job, [constant(job), claim])
    return claim


def ordered(job: Job) -> Claim:
    """A2: drop the worst state and run A1 again, until the rate falls."""
    chosen = job.options.ordering or "paper"
    if chosen == "profit":
        return profit(job)
    solver = SupportSolver(job, many=True)
    orderings = ("1", "2") if chosen == "paper" else (chosen,)
    orders = [_worst_first(job, solver, ordering) for ordering in orderings]
    first_cuts = range(min(len(solver.market), solver.at_once // len(orders)))
    _prepare(solver, [order[cut:] for order in orders for cut in first_cuts])
    best = first = _fill_twice(solver, np.arange(len(solver.market)))
    try:
        for order in orders:
            previous = first
            for current in _rounds(job, solver, order, first):
                if current.rate < previous.rate - FALL:
                    break
                best, previous = max(best, current, key=_rate), current
    except OutOfTimeError:
        return _stopped(solver, best)
    return solver.claim(best.members, best.optimum)


def profit(job: Job) -> Claim:
    """A2 by profit. It starts at the cut that time sharing makes, and moves while that gains."""
    solver = SupportSolver(job, many=True)
    if not len(solver.market):
        return waterfilling(job)
    order, cut = profit_order(solver.market)
    nearby = CUTS_TIMES_STATES // len(order)
    if solver.at_once > 1:
        surely_tried = range(max(cut - nearby - 1, 0), min(cut + nearby + 2, len(order)))
        _prepare(solver, [order[dropped:] for dropped in surely_tried])
    best = start = _fill_twice(solver, np.sort(order[cut:]))
    try:
        for cuts in (range(cut + 1, len(order)), range(cut - 1, -1, -1)):
            previous = start
            for place, dropped in enumerate(cuts):
                current = _run_a1(job, solver, order, cuts[place:])
                best = max(best, current, key=_rate)
                if current.rate <= previous.rate + FALL and abs(dropped - cut) > nearby:
                    break
                previous = current
    except OutOfTimeError:
        return _stopped(solver, best)
    return solver.claim(best.members, best.optimum)


def _worst_first(job: Job, solver: SupportSolver, ordering: str | Scorer) -> Indices:
    order = order_states(job.problem, ordering, job.options.blend)[: len(solver.market)]
    return np.searchsorted(solver.market.states, order)


def _rounds(job: Job, solver: SupportSolver, order: Indices, latest: _Round) -> Iterator[_Round]:
    """A2's rounds, less some of those that only repeat the round before.

    Among many states, long runs of rounds end on one support. Their end is found by bisection.
    """
    stride, differing = 1, len(order)  # the nearest cut that is known to end on another support
    while (cut := _next_cut(order, latest)) < len(order):
        probe = min(cut + stride - 1, max((cut + differing) // 2, cut), len(order) - 1)
        current = _run_a1(
            job, solver, order, range(probe, len(order) if stride == 1 else probe + 1)
        )
        if np.array_equal(current.members, latest.members):
            latest, stride = current, 2 * stride if len(order) > STRIDES_ABOVE else 1
        elif probe > cut:
            differing = probe
        else:
            latest, stride, differing = current, 1, len(order)
            yield current


def _next_cut(order: Indices, previous: _Round) -> int:
    """How many states to drop next. One that got no power changes nothing, so it costs no round."""
    is_powered = np.zeros(len(order), dtype=bool)
    is_powered[previous.powered] = True
    return int(is_powered[order].argmax()) + 1 if len(previous.powered) else len(order)


def _run_a1(job: Job, solver: SupportSolver, order: Indices, cuts: Sequence[int]) -> _Round:
    """A1 after the first of these cuts. The next ones are likely to follow, and join its batch."""
    job.check_clock()
    members = _ascending(solver, order[cuts[0] :])
    if solver.at_once > 1 and not solver.knows(members):
        _prepare(solver, [order[cut:] for cut in cuts[: solver.at_once]])
    return _fill_twice(solver, members)


def _prepare(solver: SupportSolver, starts: list[Indices]) -> None:
    """Solve in two batches all that A1 will ask for on each of these sets of states."""
    if len(starts) > 1:
        supports = [_ascending(solver, members) for members in starts]
        firsts = zip(supports, solver.solve_all(supports), strict=True)
        solver.solve_all([members[optimum.rates > 0] for members, optimum in firsts])


def _ascending(solver: SupportSolver, members: Indices) -> Indices:
    """Quicker than a sort, on many states."""
    kept = np.zeros(len(solver.market), dtype=bool)
    kept[members] = True
    return np.flatnonzero(kept)


def _stopped(solver: SupportSolver, best: _Round) -> Claim:
    return replace(solver.claim(best.members, best.optimum), stopped="time_limit")


def _rate(solved: _Round) -> float:
    return solved.rate


def _solve(solver: SupportSolver, members: Indices) -> _Round:
    optimum = solver.solve(members)
    powered = members[optimum.powers.any(axis=0)] if solver.name == "kkt" else members
    return _Round(solver.clipped_rate(members, optimum), members, optimum, powered)


def _fill_twice(solver: SupportSolver, members: Indices) -> _Round:
    first = _solve(solver, members)
    return _solve(solver, members[first.optimum.rates > 0])._replace(powered=first.powered)
