"""The rate and the spending of a rule that we know nothing about."""

from collections.abc import Callable

import numpy as np

from cfmodel.continuous.allocator import MOST_FINITE_ROWS, PILOT_ROUNDS
from cfmodel.continuous.integration import Integration
from cfmodel.continuous.sampling import SamplingIntegrator
from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job

CHECKING_POINTS = 2**18


def survey(job: Job, powers: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """The clipped rate and then each user's spending; and their errors.

    No edge is sought, since the rule may have any number. Quadrature splits its panels around
    each jump instead. It can step over a narrow band, so a sample checks it.
    """
    problem = job.problem
    integration = Integration(job, MOST_FINITE_ROWS, is_jagged=True)
    scales = np.concatenate([[1], np.where(problem.budgets > 0, problem.budgets, 1)])

    def ledger(gains: Floats) -> Floats:
        sent = powers(gains)
        rates = problem.rates_at(gains, sent)
        return np.asarray(np.vstack([np.maximum(rates, 0), sent.T]) / scales[:, None])

    def everywhere(gains: Floats) -> Floats:
        return np.ones(len(gains))

    proposal = integration.broad
    for _ in range(PILOT_ROUNDS):
        proposal = proposal.fitted(integration.pilot(proposal), ledger, everywhere)
    means, errors = integration.integrator(proposal, "fine").average(ledger, everywhere)
    if not integration.is_sampled:
        sampled, spread = SamplingIntegrator(proposal, CHECKING_POINTS).average(ledger, everywhere)
        is_doubtful = (np.abs(means - sampled) > 2 * spread + errors) | (errors > spread)
        if is_doubtful.any():
            means, errors = sampled, spread
    return means * scales, errors * scales
