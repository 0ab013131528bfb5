"""A0, A1, A4 and the exact optimum for a continuous channel."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.continuous.adaptive import allocator_for
from cfmodel.continuous.allocator import Allocator
from cfmodel.continuous.rules import Domain
from cfmodel.methods.threshold import above_threshold, raise_threshold
from cfmodel.model.arrays import Floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import HeuristicError, InputError
from cfmodel.model.job import Job
from cfmodel.model.parts import Integral
from cfmodel.model.solution import Claim, Solution, make_solution
from cfmodel.model.tools import admit
from cfmodel.pricing.market import user_prices

_above = above_threshold  # stored results of the first release name it here, and must open


def constant(job: Job) -> Claim:
    """A0: the budget everywhere, or on the good domain if the policy is symmetric."""
    return Allocator(job, is_jagged=True).claim_constant()


def waterfilling(job: Job) -> Claim:
    """A1: CP2 on the usable domain, and again where that earns a rate."""
    return _cp2_allocator(job).claim_water_filled()


def ordered(job: Job) -> Claim:
    """A4: raise a threshold on an ordering in steps, for as long as CP2's objective gains."""
    chosen = str(job.options.ordering or "paper")
    return raise_threshold(job, _cp2_allocator(job), "12" if chosen == "paper" else chosen)


def optimal(job: Job) -> Claim:
    """CP1 has no duality gap: transmit exactly where the profit is positive."""
    if job.options.solver not in (None, "native") or job.options.formulation:
        admit(job.problem, "an outside solver")
    problem = job.problem
    senders = itertools.compress(getattr(problem.channel, "laws", ()), problem.vector)
    if not problem.limits.one_power and all(isinstance(law, DiscreteChannel) for law in senders):
        raise InputError(
            "channel: every continuous user has coefficient 0 and stays silent, so the problem is "
            "a discrete one. Leave those users out."
        )
    allocator = allocator_for(job)
    filled = allocator.fill(Domain(job.problem), profitable_only=True)
    claim = allocator.claim_filled(filled)
    return replace(
        claim, solver="native", bound=filled.dual_value, bound_source="the profit threshold"
    )


def estimate_optimum(job: Job, tolerance: float) -> Solution:
    """The optimum's rate and prices, from the dual alone. Its rule is not checked for use."""
    filled = allocator_for(job).estimate(Domain(job.problem), tolerance, profitable_only=True)
    rule = Integral(filled.rule, filled.dual_value, filled.dual_error)
    claim = Claim(rule, bound=filled.dual_value, prices=user_prices(job.problem, filled.prices))
    return make_solution(job, claim, "optimal")


def on_domain(job: Job, inside: Callable[[Floats], ArrayLike] | None) -> Claim:
    """The paper's Algorithm 2: CP2 on the usable part of a domain."""
    allocator = _cp2_allocator(job)
    filled = allocator.fill(Domain(job.problem, (partial(_as_margin, inside),) if inside else ()))
    return replace(allocator.claim_filled(filled), objective=filled.dual_value)


def _cp2_allocator(job: Job) -> Allocator:
    if job.options.convex_solver not in (None, "kkt"):
        admit(job.problem, "a conic solver")
    return allocator_for(job)


def _as_margin(inside: Callable[[Floats], ArrayLike], gains: Floats) -> Floats:
    with HeuristicError.from_failures("the domain"):
        values = np.asarray(inside(gains))
    if values.shape != (len(gains),):
        raise HeuristicError("the domain must return one value for each row of gains.")
    return np.where(values, 1.0, -1.0) if values.dtype == bool else values.astype(float)
