"""`solve`: from a problem and options to a `Solution`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.methods import continuous
from cfmodel.methods.matlab import MatlabLoader
from cfmodel.methods.supports import SupportSolver
from cfmodel.methods.table import METHODS, PATIENCE, patience_for, too_slow, tools_of
from cfmodel.methods.target import reach_target
from cfmodel.methods.user import Heuristic, name_of, run_heuristic, tool_of
from cfmodel.methods.user_rule import run_rule
from cfmodel.model.arrays import Floats, as_positive
from cfmodel.model.errors import InputError
from cfmodel.model.job import Constraints, Job, Watcher, named_constraints, options_in_force
from cfmodel.model.options import Options, OptionValues, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim, Interrupted, Solution, make_solution
from cfmodel.model.support import as_support
from cfmodel.model.tools import admit
from cfmodel.pricing.market import Market
from cfmodel.search.holding import with_equations_held
from cfmodel.solvers.table import CONVEX_SOLVERS, DEFAULT_SOLVER, solver_named


def solve(
    problem: Problem,
    method: str | Heuristic | None = None,
    *,
    target_rate: float | None = None,
    constraints: Constraints = (),
    settings: Settings | None = None,
    progress: Watcher | None = None,
    **options: Unpack[OptionValues],
) -> Solution:
    """Allocate power by one method.

    Args:
        problem: What to solve.
        method: "optimal", unless the options name another. It may also be a function from a
            `Problem` to powers (states × users), or the path of a .m file.
        target_rate: Scale the average budgets by the least factor that reaches this rate.
        constraints: Functions that add constraints of your own. Each gets a Pyomo block with `on`,
            `power` and `rate` for every state, and the `Problem`. A dictionary gives them names.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told the `nodes`, `rate` and `upper_bound` of a search.
        **options: The keys of `Options`, such as `solver`, `tolerance` and `time_limit`.

    Returns:
        A `Solution`. Read its `status` and its `notes`.

    Raises:
        Interrupted: On Ctrl-C in the native search, with the best solution so far.
        InfeasibleError: If it is proved that no allocation keeps the constraints.

    Example:
        >>> import cfmodel as cf
        >>> best = cf.solve(cf.example("example3"))
        >>> best.status, round(best.rate, 6)
        ('optimal', 0.931994)
    """
    admit(problem, "solve", constraints)
    method = MatlabLoader(settings)(method)
    named = {} if callable(method) else {"method": method}
    job = _job(problem, settings, {**options, **named}, progress)
    job = replace(job, constraints=named_constraints(constraints))
    if target_rate is not None:
        admit(problem, "target_rate", constraints)
    is_optimum = not callable(method) and job.options.method in (None, "optimal")
    if job.constraints:
        return _under_constraints(job, None if is_optimum else method or "")
    if target_rate is not None:
        if not is_optimum:
            raise InputError(
                "target_rate: proving that a budget is the least needs an upper bound, which only "
                "the optimum has. Use method optimal."
            )
        return reach_target(job, as_positive("target_rate", target_rate), _run_method)
    return _run_own(job, method) if callable(method) else _run_method(job)


def _under_constraints(job: Job, method: str | Heuristic | None) -> Solution:
    """The optimum if there is no method. Any other knows nothing of them, and is only checked."""
    from cfmodel.constraints.solving import constrained_optimum, held_to_constraints

    if method is None:
        return constrained_optimum(job)
    return held_to_constraints(
        job, lambda: _run_own(job, method) if callable(method) else _run_method(job)
    )


def _run_own(job: Job, method: Heuristic) -> Solution:
    admit(job.problem, tool_of(method))
    run = run_rule if job.problem.is_continuous else run_heuristic
    return _finish(job, run(method, job), name_of(method))


def _run_method(job: Job) -> Solution:
    problem, name = job.problem, job.options.method or "optimal"
    if problem.is_continuous:
        admit(problem, "integration over a density")
    for tool in tools_of(name, job.options):
        admit(problem, tool)
    if reason := too_slow(name, problem, job.options, patience_for(job.options)):
        raise InputError(
            f"method: {name} cannot run here: {reason}. Use optimal instead, or set a time_limit."
        )
    if METHODS[name].is_open_ended and not job.options.time_limit:
        job = replace(job, options=replace(job.options, time_limit=PATIENCE))
    return _finish(job, METHODS[name].run(job), name)


def solve_support(
    problem: Problem,
    support: ArrayLike | Callable[[Floats], ArrayLike] | None = None,
    *,
    settings: Settings | None = None,
    **options: Unpack[OptionValues],
) -> Solution:
    """Find the best powers when it is given which states are on: the paper's DP2, or CP2.

    Adaptive equations are held at those of the best allocation within the support.

    Args:
        problem: What to solve.
        support: The states' numbers; by default all that are usable. For a continuous channel, a
            function of gains (rows × users) that is true, or positive, where the users transmit.
        settings: From `load_settings`. Without them, no settings file is read.
        **options: The keys of `Options`, such as `solver`, `tolerance` and `time_limit`.

    Returns:
        A `Solution`, whose `objective` is the unclipped average rate that was maximised.

    Example:
        >>> import cfmodel as cf
        >>> cf.solve_support(cf.example("example1"), [1, 3]).active.tolist()
        [1, 3]
    """
    admit(problem, "solve_support")
    job = _job(problem, settings, dict(options), None)
    if problem.is_continuous:
        if not (support is None or callable(support)):
            raise InputError("support: for a continuous channel, give a function of the gains.")
        return _finish(job, continuous.on_domain(job, support), "support")
    if callable(support):
        raise InputError("support: for a discrete channel, give a list of state numbers.")
    states = as_support(problem, support)
    solver = SupportSolver(job, Market.of(with_equations_held(problem, states), states))
    members = np.arange(len(solver.market))
    optimum = solver.solve(members)
    claim = solver.claim(members, optimum)
    return _finish(
        job, replace(claim, objective=float(solver.market.weights @ optimum.rates)), "support"
    )


def _job(
    problem: Problem,
    settings: Settings | None,
    arguments: dict[str, object],
    watcher: Watcher | None,
) -> Job:
    options = options_in_force(problem, settings, arguments)
    _check_solver_names(options, settings or Settings())
    return Job(problem, options, settings or Settings(), watcher)


def _check_solver_names(options: Options, settings: Settings) -> None:
    """Refuse a misspelt solver, also where the chosen method would not have used it."""
    solver_named(options.solver or DEFAULT_SOLVER, settings)
    if options.convex_solver not in (None, "kkt", *CONVEX_SOLVERS):
        from cfmodel.solvers.conic import checked_name

        checked_name(str(options.convex_solver))


def _finish(job: Job, claim: Claim, method: str) -> Solution:
    solution = make_solution(job, claim, method)
    if claim.interrupted:
        raise Interrupted(solution)
    return solution
