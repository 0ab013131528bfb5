"""The heuristics for problems that have no closed form. Each chooses a power for each label."""

from dataclasses import replace

import numpy as np

from cfmodel.methods.local import NUDGE, by_slsqp
from cfmodel.methods.optimal import optimal
from cfmodel.model.arrays import Floats, sums_by
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.solution import Claim
from cfmodel.model.variables import Variables


def constant(job: Job) -> Claim:
    """The most that the limits allow everywhere; if symmetric, under the labels that can earn."""
    problem, limits = job.problem, job.problem.limits
    powers = np.tile(limits.even_powers, (len(problem.discrete.states), 1))
    if limits.one_power:
        (cells,) = problem.information.owners
        powers[~np.isin(cells, cells[problem.usable])] = 0
    return Claim(powers)


def local(job: Job) -> Claim:
    """SLSQP from constant power. It knows nothing of levels, so its powers are rounded down."""
    problem, variables = job.problem, Variables.of(job.problem)

    def loss_and_gradient(flat: Floats) -> tuple[float, Floats]:
        # In variables √f · p the Hessian is near the identity, which is where SLSQP starts.
        shares = flat.clip(0) * scales
        rate, rises = variables.rises(shares, NUDGE * variables.masses)
        return -rate, -rises / (NUDGE * scales.clip(1e-300))

    scales = np.sqrt(variables.masses)
    start = variables.shares_of(np.broadcast_to(problem.limits.even_powers, problem.discrete.shape))
    per_share = 1 / scales.clip(1e-300) * (scales > 0)
    spending = problem.limits.charges[:, variables.senders] * scales
    found = by_slsqp(
        job, loss_and_gradient, start * per_share, variables.most * per_share, spending
    )
    shares = np.asarray(found.allocation) * scales
    shares[shares < 1e-9 * variables.masses] = 0  # SLSQP leaves dust at its bounds
    return replace(
        found, allocation=variables.table(shares) * (1 + 1e-9 * problem.limits.has_levels)
    )


def nominal(job: Job) -> Claim:
    """Each user sends what would be optimal if the mean gains under its label were the truth."""
    problem, information = job.problem, job.problem.information
    channel, powers, stopped = problem.discrete, np.zeros(problem.discrete.shape), None
    views = information.owners[:1] if information.is_shared else information.owners
    senders = (
        [problem.limits.spread.sum(axis=0)] if information.is_shared else problem.limits.spread
    )
    for left, (labels, sent) in enumerate(zip(views, senders, strict=True)):
        masses = sums_by(labels, channel.probabilities)
        means = np.zeros((len(masses), *channel.states.shape[1:]), dtype=channel.states.dtype)
        np.add.at(
            means,
            labels,
            (channel.states.T * channel.probabilities / masses.clip(1e-300)[labels]).T,
        )
        believed = DiscreteChannel(means, masses, keep_phase=channel.keep_phase)
        seconds = job.options.time_limit and max(job.remaining / (len(views) - left), 1e-3)
        options = Options(tolerance=job.options.tolerance, time_limit=seconds)
        claim = optimal(Job(problem.fully_known().replace(channel=believed), options))
        if claim.interrupted:
            raise KeyboardInterrupt  # that allocation is for another channel
        powers += np.asarray(claim.allocation)[labels] * sent
        stopped = stopped or claim.stopped
    return Claim(powers, solver="native", stopped=stopped)
