"""`solve` with a target rate: the least budgets that reach it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfmodel.continuous.adaptive import allocator_for
from cfmodel.continuous.rules import Domain
from cfmodel.methods.least_budget import PRECISION, BudgetCurve, BudgetRange
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError, SolverError
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, geometry
from cfmodel.model.solution import Claim, Interrupted, Solution, Target, make_solution


def reach_target(job: Job, rate: float, solve: Callable[[Job], Solution]) -> Solution:
    """The optimum at the least budgets that reach `rate`. `solve` finds it at any budgets."""
    _check_reachable(job, rate)

    def solve_at(factor: float, tolerance: float | None = None) -> Solution:
        options, limit = job.options, job.options.time_limit
        if limit:  # a few solves share it
            options = replace(options, time_limit=max(job.remaining / 3, limit / 50))
        if tolerance:
            options = replace(options, tolerance=min(tolerance, job.tolerance))
        if job.problem.is_continuous:  # the integration error decides, and is allowed for
            options = replace(options, tolerance=job.options.tolerance)
        try:
            return solve(Job(_scaled(job.problem, factor), options, job.settings, job.watcher))
        except Interrupted:
            raise KeyboardInterrupt from None  # that allocation is for some other budget

    first = solve_at(1.0)
    if first.upper_bound is None:
        raise InputError(
            f"target_rate: {first.solver} gives no bound here, so it cannot prove that a budget "
            "is the least. Choose a solver and formulation that give a bound; `cfmodel solvers` "
            "lists them."
        )
    bracket = BudgetCurve(first, solve_at).bracket(rate)
    if bracket.reaching is None:
        raise SolverError(f"No budget was found to reach {rate:g} bits. Allow more time.")
    if isinstance(bracket.reaching, Solution) and job.problem.is_continuous:
        best = bracket.reaching
    else:
        best = _at_least(rate, solve_at(bracket.high), bracket.reaching)
    return _with_target(replace(best, seconds=job.elapsed), rate, bracket)


def ceiling(job: Job) -> float:
    """The rate that the optimum approaches as the budgets grow."""
    problem = job.problem
    if problem.is_continuous:
        allocator, usable = allocator_for(job), Domain(problem)
        if not allocator.average(lambda gains: np.ones(len(gains)), usable):
            return 0.0
        if problem.limits.has_peaks:
            return allocator.average(
                lambda gains: problem.equation.rates_at_peaks(gains).clip(0), usable
            )
        if not problem.equation.saturates or problem.channel.users == 1:
            return math.inf
        return allocator.average(lambda gains: _saturated(problem, gains).clip(0, 60), usable)
    if not len(usable_states := problem.usable):
        return 0.0
    gains, chances = problem.discrete.states[usable_states], problem.discrete.probabilities
    if problem.equation.knows_ceiling(problem.discrete.states):
        return float(chances[usable_states] @ problem.equation.rates_at_peaks(gains))
    if not problem.equation.saturates:
        return math.inf
    return float(chances[usable_states] @ _saturated(problem, gains))


def _saturated(problem: Problem, gains: Floats) -> Floats:
    """½ log2(g / e): with one power for all, the misalignment grows as fast as the signal."""
    strength, _, misalignment = geometry(gains, problem.vector)
    with np.errstate(divide="ignore"):
        return np.asarray(BITS * np.log(np.maximum(strength, 1e-300) / misalignment))


def _check_reachable(job: Job, rate: float) -> None:
    if not job.problem.limits.is_funded:
        raise InputError(
            "power: a peak or a budget of 0 earns no rate, however it is scaled. Give one above 0."
        )
    if (most := ceiling(job)) > rate:
        return
    cause, remedy = "no state can earn a rate", "Choose other coefficients"
    if job.problem.limits.has_peaks:
        cause, remedy = "the peaks limit the rate", "Ask for less, or raise peak_power"
    elif most:
        cause = "the symmetric rate saturates"
        remedy = "Ask for less, or use the asymmetric policy"
    raise InputError(
        f"target_rate: no budget reaches {rate:.7g} bits, since {cause}. "
        f"The ceiling is {most:.7g} bits. {remedy}."
    )


def _scaled(problem: Problem, factor: float) -> Problem:
    try:
        return problem.scaled(factor)
    except InputError:
        raise InputError(
            "target_rate: it needs a budget beyond the range that cfmodel can compute with. "
            f"Ask for {'less' if factor > 1 else 'more'}."
        ) from None


def _at_least(rate: float, solved: Solution, reaching: Solution | Floats) -> Solution:
    """A solve may stop a tolerance short of the rate. Then the powers that reached it stand."""
    if solved.rate >= rate:
        return solved
    powers = reaching.powers if isinstance(reaching, Solution) else reaching
    assert powers is not None
    claim = Claim(
        powers,
        solved.solver,
        solved.formulation,
        solved.upper_bound,
        solved.bound_source,
        solved.prices,
        tolerance=solved.tolerance,
        nodes=solved.nodes,
        proof=solved._proof,
        notes=solved.notes,
        stopped=solved.stopped,
    )
    return make_solution(Job(solved.problem), claim, solved.method)


def _with_target(best: Solution, rate: float, bracket: BudgetRange) -> Solution:
    target = Target(rate, bracket.high, bracket.low / bracket.high, bracket.bound_at_low)
    if bracket.width <= PRECISION:
        return replace(best, target=target)
    room = "No smaller budget is proved to fall short"
    if bracket.low:
        room = f"The least budget may be up to {10 * math.log10(1 + bracket.width):.2g} dB smaller"
    cause = "the integration error" if best.problem.is_continuous else "the solver's gap"
    # An integration error is reported, as in any continuous result. An open gap is no proof.
    is_settled = best.problem.is_continuous and bracket.low
    return replace(
        best,
        target=target,
        status="limit" if best.status == "optimal" and not is_settled else best.status,
        notes=(*best.notes, f"{room}, because of {cause}."),
    )
