"""From a log to a lookup table: its thresholds, then the best powers for them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfmodel.boxes.best import Best
from cfmodel.boxes.improving import improve
from cfmodel.boxes.solving import FULL_KNOWLEDGE, beyond_proof, solve_in_boxes
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.model.information import even_thresholds
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim, Solution, make_solution
from cfmodel.pricing.analysis import time_sharing_bound
from cfmodel.rules.gains import Log
from cfmodel.rules.lookup import LookupTable, Quantiser
from cfmodel.rules.response import Responder
from cfmodel.rules.thresholds import searched
from cfmodel.rules.usage import Usage

MOST_POWERS = 20_000_000  # so that its file can be read again
MOST_SEARCHED = 4096  # entries; a larger table keeps equally likely levels
# What is spent on a proof, unless a time limit says how long to try.
PATIENCE, MOST_SECONDS = 0.05, 30
MOST_CELLS, MOST_OWN_PAIRS = 1024, 16  # combinations of levels that occur
ONE_POWER = (
    "Under the symmetric policy all users send one power, which cannot follow each one's own "
    "gain. So the table has one level."
)


class Draft(NamedTuple):
    """A table that keeps the limits on the fitted rows."""

    quantiser: Quantiser
    powers: Floats  # entries × users
    rate: float


def design_table(
    problem: Problem, formula: Responder, log: Log, levels: int | None
) -> tuple[LookupTable, tuple[str, ...]]:
    """The table, and notes on it. Without `levels`, the problem's feedback has the thresholds."""
    job, states = Job(problem.fully_known(), problem.options), problem.discrete.states
    quantiser, powers, _ = best_draft(problem, formula, log, levels)
    labelled = replace(job, problem=job.problem.replace(labels=quantiser.entries(states)))
    solution = _best_powers(labelled, quantiser.look_up(powers, states))

    gains, occurs = _median_gains(job.problem, quantiser), problem.discrete.probabilities > 0
    if not quantiser.is_own:  # an entry that the log never meets follows the formula
        powers = _sampled(job.problem, formula, quantiser).powers
    powers = powers.copy()
    np.put_along_axis(powers, quantiser.entries(states[occurs]), _sent(solution)[occurs], axis=0)
    if quantiser.is_own:
        powers = np.take_along_axis(powers, quantiser.entry_levels(), axis=0)
    table = LookupTable(
        thresholds=quantiser.thresholds,
        gains=gains,
        powers=powers,
        factor=1.0,
        rate=solution.rate,
        cost=Usage.of(job.problem, formula(states)).scaled_rate - solution.rate,
        upper_bound=solution.upper_bound,
        status=solution.status,
        knowledge=problem.knowledge,
        by_size=quantiser.by_size,
        _log=log,
        _in_milliwatts=bool(problem.channel.in_milliwatts),
    )
    return table, (*solution.problem.information.caveats, *[ONE_POWER] * _is_tied(problem))


def best_draft(problem: Problem, formula: Responder, log: Log, levels: int | None) -> Draft:
    """The best of a search, the formula on equally likely levels, and constant power."""
    free, first = problem.fully_known(), _first_quantiser(problem, log, levels)
    if first.entry_count * problem.channel.users > MOST_POWERS:
        raise InputError(
            f"levels: a table for {problem.channel.users} users would hold over {MOST_POWERS:,} "
            'powers. Use fewer levels, a codebook, or knowledge = "own".'
        )
    constant = np.tile(problem.limits.even_powers, (first.entry_count, 1))
    drafts = [_within_limits(free, first, constant), _sampled(free, formula, first)]
    if levels and 1 < first.entry_count <= MOST_SEARCHED:
        found = searched(Job(free, problem.options), formula, first, log)
        drafts.append(_within_limits(free, *found))
    return max(reversed(drafts), key=lambda draft: draft.rate)


def _is_tied(problem: Problem) -> bool:
    return problem.knowledge == "own" and problem.limits.one_power and problem.channel.users > 1


def _first_quantiser(problem: Problem, log: Log, levels: int | None) -> Quantiser:
    channel, is_own = problem.discrete, problem.knowledge == "own"
    if _is_tied(problem):
        return Quantiser(((),) * channel.users, not log.is_plain, is_own)
    if levels is None:
        given = problem.information.thresholds or ()
        return Quantiser(tuple(tuple(np.unique(each).tolist()) for each in given), True, is_own)
    columns = [even_thresholds(gains, channel.probabilities, levels) for gains in channel.states.T]
    if not log.is_plain:
        columns = [np.sort(np.abs(starts)) for starts in columns]
    return Quantiser(tuple(tuple(each.tolist()) for each in columns), not log.is_plain, is_own)


def _median_gains(problem: Problem, quantiser: Quantiser) -> Floats:
    """Entries × users. Where no row has a level, its nearer threshold stands for it."""
    channel, columns = problem.discrete, []
    states, chances = (
        each[channel.probabilities > 0] for each in (channel.states, channel.probabilities)
    )
    users = zip(states.T, quantiser.keys(states).T, quantiser.levels(states).T, strict=True)
    for (gains, keys, levels), starts in zip(users, quantiser.thresholds, strict=True):
        order, masses = np.argsort(keys), np.bincount(levels, chances, len(starts) + 1)
        middles = np.searchsorted(np.cumsum(chances[order]), np.cumsum(masses) - masses / 2)
        medians = gains[order[middles.clip(max=len(order) - 1)]]
        columns.append(np.where(masses > 0, medians, np.copysign([0, *starts], medians)))
    return np.transpose(
        [own[at] for own, at in zip(columns, quantiser.entry_levels().T, strict=True)]
    )


def _sampled(problem: Problem, formula: Responder, quantiser: Quantiser) -> Draft:
    """The formula at each entry's median gains."""
    powers = formula(_median_gains(problem, quantiser))
    return _within_limits(problem, quantiser, powers)


def _within_limits(problem: Problem, quantiser: Quantiser, powers: Floats) -> Draft:
    used = Usage.of(problem, quantiser.look_up(powers, problem.discrete.states))
    return Draft(quantiser, powers / max(used.load, 1), used.scaled_rate)


def _best_powers(job: Job, start: Floats) -> Solution:
    """For the problem's labels: proved if that is in reach, and never worse than the start."""
    problem, best = job.problem, Best(job.problem)
    best.offer(start)
    brief = (
        job
        if job.options.time_limit
        else Job(problem, replace(job.options, time_limit=MOST_SECONDS))
    )
    if _is_out_of_reach(job):
        bound = time_sharing_bound(problem.fully_known())
        claim = Claim(start, solver="native", bound=bound, bound_source=FULL_KNOWLEDGE)
    else:
        claim = solve_in_boxes(brief, None if job.options.time_limit else PATIENCE)
        if claim.interrupted:
            raise KeyboardInterrupt
        best.offer(np.asarray(claim.allocation))
    if (claim.bound or math.inf) - best.rate > job.tolerance:
        improve(brief, best)
    return make_solution(job, replace(claim, allocation=best.allocation()), "optimal")


def _is_out_of_reach(job: Job) -> bool:
    information = job.problem.information
    if beyond_proof(job.problem):
        return True
    most = MOST_CELLS if information.is_shared else MOST_OWN_PAIRS
    return not job.options.time_limit and np.unique(information.owners, axis=1).shape[1] > most


def _sent(solution: Solution) -> Floats:
    assert solution.powers is not None
    return solution.powers
