"""The rate and the spending of a rule that we know nothing about."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfmodel.continuous.allocator import MOST_FINITE_ROWS, PILOT_ROUNDS
from cfmodel.continuous.integration import ROUGH_POINTS, Integration
from cfmodel.continuous.sampling import SamplingIntegrator
from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job

CHECKING_POINTS = 2**18


class Survey(NamedTuple):
    """A rule's clipped rate and each user's spending, with their errors."""

    rate: float
    rate_error: float
    spending: Floats
    spending_error: Floats
    earning: float  # at least the probability that it earns a rate


def survey(job: Job, powers: Callable[[Floats], Floats], batches: int = 1) -> Survey:
    """Integrate the rule. If that takes a sample, it is `batches` times the usual size.

    No edge is sought, since the rule may have any number. Quadrature splits its panels around
    each jump instead. It can step over a narrow band, so a sample checks it.
    """
    problem = job.problem
    integration = Integration(job, MOST_FINITE_ROWS, is_jagged=True)
    scales = np.where(problem.budgets > 0, problem.budgets, 1)

    def ledger(gains: Floats) -> Floats:
        sent = powers(gains)
        rates = problem.rates_at(gains, sent)
        return np.asarray(np.vstack([np.maximum(rates, 0), (sent / scales).T]))

    def earns(gains: Floats) -> Floats:
        return np.asarray(problem.rates_at(gains, powers(gains)) > 0, dtype=float)[None]

    def everywhere(gains: Floats) -> Floats:
        return np.ones(len(gains))

    proposal = integration.broad
    for _ in range(PILOT_ROUNDS):
        proposal = proposal.fitted(integration.pilot(proposal), ledger, everywhere)
    integrator = integration.integrator(proposal, "fine")
    means, errors = integrator.average(ledger, everywhere)
    if not isinstance(integrator, SamplingIntegrator):
        check = SamplingIntegrator(proposal, CHECKING_POINTS)
        sampled, spread = check.average(ledger, everywhere)
        if ((np.abs(means - sampled) > 2 * spread + errors) | (errors > spread)).any():
            integrator, means, errors = check, sampled, spread
    if isinstance(integrator, SamplingIntegrator):
        found = [(means, errors)]
        while len(found) < batches and not job.stop:
            more = SamplingIntegrator(proposal, integrator.count, batch=len(found) + 1)
            found.append(more.average(ledger, everywhere))
        each_mean, each_error = np.swapaxes(found, 0, 1)
        means, errors = each_mean.mean(axis=0), np.linalg.norm(each_error, axis=0) / len(found)
    earning = np.sum(SamplingIntegrator(proposal, ROUGH_POINTS).average(earns, everywhere))
    return Survey(
        float(means[0]),
        float(errors[0]),
        means[1:] * scales,
        errors[1:] * scales,
        min(float(earning), 1),
    )
