"""The native optimum of a problem that has no closed form, or the best that can be said of it."""

import math
from dataclasses import replace

import numpy as np

from cfmodel.boxes.best import Best
from cfmodel.boxes.driver import BoxSearch
from cfmodel.boxes.improving import improve
from cfmodel.boxes.pool import fits_in_memory
from cfmodel.boxes.shared import SharedSearch
from cfmodel.model.arrays import Floats, sums_by
from cfmodel.model.errors import InputError
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim
from cfmodel.model.tools import obstacle
from cfmodel.processes.interrupts import deferred_interrupt
from cfmodel.search.brake import Brake
from cfmodel.search.branch_and_bound import solve_natively

MOST_SENDERS = 6  # a box has 2 to that power corners
MOST_PAIRS = 2500  # of two users' own labels
NODE_WORK = 5000
SIDE_PATIENCE, SIDE_TOLERANCE = 0.05, 1e-4  # of a search that only gives a start or a loose bound
FULL_KNOWLEDGE = "the optimum with full knowledge"


def solve_in_boxes(job: Job, patience: float | None = None) -> Claim:
    """Search until the gap closes, or the brake stops it."""
    problem, best = job.problem, Best(job.problem)
    if reason := beyond_proof(problem):
        return _bounded_loosely(job, best, reason)
    if len(problem.limits.senders) > 2 or not problem.information.is_shared:
        _start_well(job, best)
    free = _unlimited(problem)
    if free and not len(free.candidates):  # nothing can be earned, which boxes are slow to see
        patience = SIDE_PATIENCE / 50
    with deferred_interrupt() as interrupted:
        brake = Brake(job, NODE_WORK, interrupted, patience=patience)
        search = _search(job, brake, best)
        search.run(math.inf)
    bound, source = search.bound(), None
    proof = search.tree() if isinstance(search, SharedSearch) else None
    is_open = bound - best.rate > job.tolerance
    stopped = brake.reason if is_open or interrupted() else None
    if is_open and stopped != "interrupt":
        improve(job, best)
        if free and (ceiling := solve_natively(Job(free), 1).bound or 0) < search.bound():
            bound, source = ceiling, FULL_KNOWLEDGE
        if bound - best.rate <= job.tolerance:
            stopped = None
    powers = best.allocation()
    return Claim(
        powers,
        solver="native",
        bound=bound,
        bound_source=source,
        prices=_prices(problem, powers),
        nodes=search.explored,
        proof=proof,
        stopped=stopped,
    )


def beyond_proof(problem: Problem) -> str | None:
    """Why neither search takes the problem, if neither does."""
    information, senders = problem.information, len(problem.limits.senders)
    if problem.is_adaptive and problem.max_entry is None:
        return "the coefficients are adaptive, and have no max_entry"
    if information.is_shared:
        if senders > MOST_SENDERS:
            return f"more than {MOST_SENDERS} users have powers of their own"
        return None if fits_in_memory(problem) else "its boxes would not fit in memory"
    if senders > 2:
        return "more than two users have labels of their own"
    if np.unique(information.owners, axis=1).shape[1] > MOST_PAIRS:
        return f"the two users' labels form over {MOST_PAIRS:,} pairs"
    return None


def _search(job: Job, brake: Brake, best: Best) -> BoxSearch:
    if job.problem.information.is_shared:
        return SharedSearch(job, brake, best)
    from cfmodel.boxes.own import OwnSearch  # it loads HiGHS

    return OwnSearch(job, brake, best)


def _start_well(job: Job, best: Best) -> None:
    best.offer(np.tile(job.problem.limits.even_powers, (len(job.problem.discrete.states), 1)))
    improve(_side_job(job, job.problem), best)


def _bounded_loosely(job: Job, best: Best, reason: str) -> Claim:
    """A local search, under the bound of a problem in which the users know more."""
    problem, information = job.problem, job.problem.information
    joint = np.unique(information.owners, axis=1, return_inverse=True)[1].ravel()
    pooled = problem.fully_known().replace(labels=joint)
    is_finer = information.is_shared or joint.max() + 1 == len(joint)
    if (free := _unlimited(problem)) and (is_finer or beyond_proof(pooled)):
        relaxed, source = solve_natively(_side_job(job, free), 50), FULL_KNOWLEDGE
    elif not (cause := beyond_proof(pooled)):
        relaxed = solve_in_boxes(_side_job(job, pooled), SIDE_PATIENCE)
        source = relaxed.bound_source or "the optimum when all users know all labels"
    else:
        raise InputError(
            f"channel: this receiver is past the limit of the search, since "
            f"{cause}. Use the symmetric policy, fewer users or states, "
            "or the method local."
        )
    starts = [np.asarray(relaxed.allocation)]
    if not relaxed.interrupted and (listed := _with_short_list(problem)):
        starts.append(np.asarray(solve_in_boxes(_side_job(job, listed), SIDE_PATIENCE).allocation))
    for start in starts:
        best.offer(_averaged(problem, start))
    if not relaxed.interrupted:
        improve(job, best)
        _start_well(job, other := Best(problem))
        best.offer(other.allocation())
    is_open = (relaxed.bound or 0) - best.rate > job.tolerance
    note = f"No proof was tried, since {reason}. The allocation is the best of a local search."
    powers = best.allocation()
    return Claim(
        powers,
        solver="native",
        bound=relaxed.bound,
        bound_source=source,
        prices=_prices(problem, powers),
        notes=(note,) if is_open else (),
        stopped="interrupt" if relaxed.interrupted else job.stop if is_open else None,
    )


def _side_job(job: Job, problem: Problem) -> Job:
    """It has a third of the time that is left."""
    seconds = job.options.time_limit and max(job.remaining / 3, 1e-3)
    tolerance = max(job.tolerance, SIDE_TOLERANCE * problem.information.is_limited)
    return Job(problem, replace(job.options, time_limit=seconds, tolerance=tolerance))


def _unlimited(problem: Problem) -> Problem | None:
    """The problem with full knowledge and any powers, if the closed form takes that."""
    free = problem.fully_known().replace(power_levels=None)
    return None if obstacle(free, "the closed form") else free


def _with_short_list(problem: Problem) -> Problem | None:
    """Adaptive coefficients with small entries only, if the search takes that."""
    users = problem.channel.users
    if not problem.is_adaptive or problem.max_entry or users > MOST_SENDERS:
        return None
    listed = problem.replace(max_entry={1: 1, 2: 4, 3: 2}.get(users, 1))
    return None if beyond_proof(listed) else listed


def _averaged(problem: Problem, powers: Floats) -> Floats:
    """Each sender's mean power in each of its labels."""
    chances, limits = problem.discrete.probabilities, problem.limits
    means = [
        (sums_by(owners, chances * own) / sums_by(owners, chances).clip(1e-300))[owners]
        for owners, own in zip(problem.information.owners, powers.T[limits.senders], strict=True)
    ]
    return np.asarray(np.transpose(means) @ limits.spread)


def _prices(problem: Problem, powers: Floats) -> Floats | None:
    """What a little more power earns each sender where its peak allows it. Levels allow none."""
    limits, step = problem.limits, 1e-5
    if limits.has_levels:
        return None
    is_free, prices = powers < limits.peaks * (1 - 1e-4), np.zeros(limits.price_count)
    shares = (problem.spending(powers) / limits.budgets.clip(1e-300))[limits.senders]
    is_short = (limits.charges @ shares > 1 - 1e-3) @ limits.charges > 0
    for user, own in zip(limits.senders[is_short], limits.spread[is_short], strict=True):
        more = step * powers * is_free * own
        if extra := problem.spending(more)[user]:
            gain = problem.rate(powers + more) - problem.rate(powers - more)
            prices[user] = max(gain, 0) / (2 * extra)
    return prices
