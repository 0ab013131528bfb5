"""The paper's algorithms A0 to A3 for a discrete channel."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfmodel.methods.alternation import alternate
from cfmodel.methods.orderings import order_states, profit_order
from cfmodel.methods.supports import SupportSolver
from cfmodel.model.arrays import Indices
from cfmodel.model.errors import OutOfTimeError
from cfmodel.model.job import OUT_OF_TIME, Job
from cfmodel.model.options import Scorer
from cfmodel.model.solution import Claim
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.fixed_support import Optimum
from cfmodel.pricing.incumbent import last_resort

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
    powers = np.zeros(problem.discrete.states.shape)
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
    best = first = _fill_twice(solver, np.arange(len(solver.market)))
    try:
        for ordering in ("1", "2") if chosen == "paper" else (chosen,):
            previous = first
            for current in _rounds(job, solver, _worst_first(job, solver, ordering), first):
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
    best = start = _fill_twice(solver, np.sort(order[cut:]))
    nearby = CUTS_TIMES_STATES // len(order)
    try:
        for cuts in (range(cut + 1, len(order)), range(cut - 1, -1, -1)):
            previous = start
            for dropped in cuts:
                current = _run_a1(job, solver, order[dropped:])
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
        current = _run_a1(job, solver, order[probe:])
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


def _run_a1(job: Job, solver: SupportSolver, members: Indices) -> _Round:
    _check_clock(job)
    kept = np.zeros(len(solver.market), dtype=bool)
    kept[members] = True
    return _fill_twice(solver, np.flatnonzero(kept))


def _stopped(solver: SupportSolver, best: _Round) -> Claim:
    claim = solver.claim(best.members, best.optimum)
    return replace(claim, notes=(*claim.notes, OUT_OF_TIME))


def exhaustive(job: Job) -> Claim:
    """A3: DP2 on every support. DP2 is solved globally, so this is exact for both policies."""
    solver = SupportSolver(job, many=True)
    best, highest = _solve(solver, np.zeros(0, dtype=np.intp)), 0.0
    for mask in itertools.product((True, False), repeat=len(solver.market)):
        try:
            _check_clock(job)
            current = _solve(solver, np.flatnonzero(mask))
        except OutOfTimeError:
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


def _check_clock(job: Job) -> None:
    if job.remaining <= 0:
        raise OutOfTimeError(OUT_OF_TIME)


def _rate(solved: _Round) -> float:
    return solved.rate


def _solve(solver: SupportSolver, members: Indices) -> _Round:
    optimum = solver.solve(members)
    powered = members[optimum.powers.any(axis=0)] if solver.name == "kkt" else members
    return _Round(solver.clipped_rate(members, optimum), members, optimum, powered)


def _fill_twice(solver: SupportSolver, members: Indices) -> _Round:
    first = _solve(solver, members)
    return _solve(solver, members[first.optimum.rates > 0])._replace(powered=first.powered)
