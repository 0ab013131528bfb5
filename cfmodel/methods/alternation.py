"""Water-filling with adaptive coefficients: best equations and DP2, in turns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfmodel.methods.supports import SupportSolver
from cfmodel.model.job import Job
from cfmodel.model.rate import state_rates
from cfmodel.model.solution import Claim
from cfmodel.pricing.market import Market

LEAST_GAIN = 1e-13  # bits; equations that tie could otherwise take turns for ever


def alternate(job: Job, starts: Sequence[Claim]) -> Claim:
    """The best end of the turns, from the powers of each start. No turn lowers the rate."""
    return max((_until_stable(job, start) for start in starts), key=lambda end: end[0])[1]


def _until_stable(job: Job, claim: Claim) -> tuple[float, Claim]:
    problem, channel = job.problem, job.problem.discrete
    chosen, previous_rate = None, -np.inf
    while True:
        powers = np.asarray(claim.allocation)
        equations = problem.equations_at(channel.states, powers)
        earned = channel.probabilities * state_rates(channel.states, equations, powers).clip(0)
        earlier, chosen, rate = chosen, equations * (earned > 0)[:, None], float(earned.sum())
        if earlier is not None and np.array_equal(earlier, chosen):
            return rate, claim
        if rate <= previous_rate + LEAST_GAIN:
            return rate, claim
        if earlier is not None and job.remaining <= 0:
            return rate, replace(claim, stopped="time_limit")
        solver = SupportSolver(job, Market.of(problem, np.flatnonzero(earned), equations))
        members = np.arange(len(solver.market))
        claim, previous_rate = solver.claim(members, solver.solve(members)), rate
