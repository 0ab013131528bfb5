"""A0, A1, A4 and the exact optimum for a continuous channel."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.continuous.allocator import Allocator, Filled
from cfmodel.continuous.rules import ConstantRule, Domain, Margin
from cfmodel.methods.orderings import paper_scores
from cfmodel.model.arrays import Floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import HeuristicError, InputError
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim

DEFAULT_STEP = 0.1
LEAST_GAIN = 1e-3  # the paper's ε, at its step; it shrinks with a finer step


def constant(job: Job) -> Claim:
    """A0: the budget everywhere, or on the good domain if the policy is symmetric."""
    return Allocator(job, fine=True).claim(ConstantRule(job.problem), solver=None)


def waterfilling(job: Job) -> Claim:
    """A1: CP2 on the usable domain, and again where that earns a rate."""
    allocator = _cp2_allocator(job, fine=True)
    return allocator.claim_filled(_fill_twice(allocator, Domain(job.problem)))


def ordered(job: Job) -> Claim:
    """A4: raise a threshold on an ordering in steps, for as long as CP2's objective gains."""
    chosen = job.options.ordering or "paper"
    if chosen not in ("1", "2", "paper"):
        raise InputError("ordering: a continuous channel takes 1, 2 or paper. Choose one of them.")
    allocator = _cp2_allocator(job, fine=False)
    start = _fill_for_a4(allocator, Domain(job.problem))
    claims = [_raise_threshold(job, allocator, start, o) for o in "12" if chosen in (o, "paper")]
    return max(claims, key=lambda claim: claim.allocation.rate)  # type: ignore[union-attr]


def optimal(job: Job) -> Claim:
    """CP1 has no duality gap: transmit exactly where the profit is positive."""
    if job.options.solver not in (None, "native") or job.options.formulation:
        raise InputError(
            "solver: outside solvers and formulations need finitely many states. Leave them out "
            "(or choose native), or discretise the channel with --cells N or cfmodel.discretise."
        )
    problem = job.problem
    speakers = itertools.compress(getattr(problem.channel, "laws", ()), problem.coefficients)
    if problem.policy == "asymmetric" and all(isinstance(law, DiscreteChannel) for law in speakers):
        raise InputError(
            "channel: every continuous user has coefficient 0 and stays silent, so the problem is "
            "a discrete one. Leave those users out."
        )
    allocator = Allocator(job, fine=True)
    filled = allocator.fill(Domain(job.problem), profitable_only=True)
    claim = allocator.claim_filled(filled)
    return replace(
        claim, solver="native", bound=filled.dual_value, bound_source="the profit threshold"
    )


def on_domain(job: Job, inside: Callable[[Floats], ArrayLike] | None) -> Claim:
    """The paper's Algorithm 2: CP2 on the usable part of a domain."""
    allocator = _cp2_allocator(job, fine=True)
    filled = allocator.fill(Domain(job.problem, (partial(_as_margin, inside),) if inside else ()))
    return replace(allocator.claim_filled(filled), objective=filled.dual_value)


def _cp2_allocator(job: Job, *, fine: bool) -> Allocator:
    if job.options.convex_solver not in (None, "kkt"):
        raise InputError(
            "convex_solver: a conic solver needs finitely many states. Use kkt, or discretise "
            "the channel with --cells N or cfmodel.discretise."
        )
    return Allocator(job, fine=fine)


def _raise_threshold(job: Job, allocator: Allocator, best: Filled, ordering: str) -> Claim:
    problem, step = job.problem, job.options.step or DEFAULT_STEP
    notes: tuple[str, ...] = ()
    # The symmetric usable domain is the first threshold. The asymmetric one is wider.
    for rounds in itertools.count(1 if problem.policy == "symmetric" else 0):
        if job.remaining <= 0:
            break
        above: Margin = partial(_above, problem, ordering, rounds * step)
        current = _fill_for_a4(allocator, Domain(problem, (above,)))
        if rounds == 1 and not current.prices.any() and best.prices.any():
            notes = (f"One step of {step:g} empties the domain. Set `step` to suit the gains.",)
        if current.dual_value - best.dual_value <= LEAST_GAIN * min(step / DEFAULT_STEP, 1):
            break
        best = current
    if job.remaining > 0:
        allocator, best = allocator.refine(best)
    claim = allocator.claim_filled(best)
    return replace(claim, notes=claim.notes + notes)


def _fill_for_a4(allocator: Allocator, domain: Domain) -> Filled:
    # The paper has A4 for the symmetric policy only. An asymmetric domain holds gains that earn
    # nothing, so it is filled twice, as A2 does.
    is_symmetric = domain.problem.policy == "symmetric"
    return allocator.fill(domain) if is_symmetric else _fill_twice(allocator, domain)


def _fill_twice(allocator: Allocator, domain: Domain) -> Filled:
    earning = allocator.fill(domain).rule.rates
    return allocator.fill(replace(domain, margins=(*domain.margins, earning)))


def _above(problem: Problem, ordering: str, rise: float, gains: Floats) -> Floats:
    """Positive where the ordering is more than `rise` above the edge of the good domain."""
    first, second = paper_scores(problem, gains)
    return (
        first - rise
        if ordering == "1"
        else np.where(gains.any(axis=1), second + 1 / (1 + rise), -1)
    )


def _as_margin(inside: Callable[[Floats], ArrayLike], gains: Floats) -> Floats:
    with HeuristicError.from_failures("the domain"):
        values = np.asarray(inside(gains))
    if values.shape != (len(gains),):
        raise HeuristicError("the domain must return one value for each row of gains.")
    return np.where(values, 1.0, -1.0) if values.dtype == bool else values.astype(float)
