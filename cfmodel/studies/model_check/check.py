"""`check_model`: judge a user's formulation on their problem, and on others like it."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from cfmodel.methods.user import name_of
from cfmodel.model.arrays import as_count
from cfmodel.model.errors import HeuristicTimeoutError, InputError, excerpt
from cfmodel.model.job import options_in_force
from cfmodel.model.options import Options, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit
from cfmodel.processes.pool import Ticker
from cfmodel.studies.model_check.blame import explained, with_sentence
from cfmodel.studies.model_check.clues import Look, clues, common_factor
from cfmodel.studies.model_check.evidence import Evidence
from cfmodel.studies.model_check.judge import Judge
from cfmodel.studies.model_check.pinning import refuse_pinned_powers
from cfmodel.studies.model_check.reduction import reduced
from cfmodel.studies.model_check.report import ModelReport
from cfmodel.studies.model_check.subject import Run
from cfmodel.studies.model_check.summing_up import summed_up
from cfmodel.studies.model_check.variations import is_too_fine_for_a_grid, variation
from cfmodel.studies.own_model import Builder

TRIALS, MOST_TIMEOUTS, MOST_UNSETTLED = 20, 3, 2
FEW_STATES = 2  # after that many timeouts, problems of this size go on until one more


def check_model(
    build: Builder,
    problem: Problem,
    *,
    solver: str | None = None,
    trials: int = TRIALS,
    seed: int = 0,
    time_limit: float | None = None,
    tolerance: float | None = None,
    settings: Settings | None = None,
    progress: Ticker | None = None,
) -> ModelReport:
    """Judge a formulation of your own against the true optimum, and say what is wrong with it.

    A Pyomo model is held against DP1, and a CVXPY problem against DP2 on the usable states.

    Args:
        build: A function from a `Problem` to a model and its expressions for the powers. Those are
            states × users, or one for each state. The objective is the average rate in bits. If
            the function also takes `pieces`, that is raised to see whether its error goes to 0.
        problem: A discrete problem.
        solver: By default as in `solve_model`, or Clarabel for a CVXPY problem.
        trials: How many variations of the problem to try too.
        seed: The same seed gives the same variations.
        time_limit: Seconds for each solve, and for each call of `build`. By default a solve gets
            20, or 3 on a variation, or 60 with more pieces.
        tolerance: The error in bits that counts as none; 1e-4, or 1e-5 for a linear Pyomo model.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told how many problems are done, and of how many.

    Returns:
        A `ModelReport`, with the `verdict`, the `fault` and the guilty `constraint`.

    Example:
        >>> import cfmodel as cf
        >>> import cvxpy as cp
        >>> def in_nats(problem):
        ...     f, g = problem.channel.probabilities, problem.channel.states[:, 0] ** 2
        ...     p = cp.Variable(len(f), nonneg=True)
        ...     rate = f @ cp.log(1 + cp.multiply(g, p)) / 2
        ...     return cp.Problem(cp.Maximize(rate), [f @ p <= problem.power]), p
        >>> report = cf.check_model(in_nats, cf.Problem(cf.DiscreteChannel([[1], [2]]), [1], 2))
        >>> report.verdict, report.fault
        ('wrong', 'objective')
    """
    check_able_to_test(problem)
    asked = {"solver": solver, "time_limit": time_limit}
    in_force = options_in_force(problem, settings, asked)
    if not callable(build):
        raise InputError(f"build: {excerpt(build)} is not a function of a Problem. Give one.")
    trials, seed = as_count("trials", trials, least=0), as_count("seed", seed, least=0)
    options = Options(
        solver=None if in_force.solver == "native" and not solver else in_force.solver,
        convex_solver=None if solver else in_force.convex_solver,
        time_limit=in_force.time_limit,
        tolerance=tolerance,
    )
    judge = Judge(name_of(build), build, problem, options, settings or Settings())
    tried = _trials(judge, trials, seed, progress)
    failed = tried[-1] if tried[-1].is_fault else None
    if failed is None:
        refuse_pinned_powers(judge.name, tried)
    elif not failed.is_explained:
        failed = _diagnosed(judge, reduced(judge, failed) if trials else failed)
    return summed_up(judge, tried, failed)


def check_able_to_test(problem: Problem) -> None:
    """Refuse a problem on which every model would do."""
    admit(problem, "check_model")
    if not len(problem.candidates):
        raise InputError(
            "problem: no state can earn a rate, so it cannot test a model. Give another problem."
        )


def _trials(judge: Judge, trials: int, seed: int, progress: Ticker | None) -> list[Evidence]:
    """The user's problem and then its variations, until one shows a fault."""
    tried, most_states = (
        [_unless_off_by_a_factor(judge, judge.decide(judge.given, push=True))],
        None,
    )
    chooses_states = tried[0].subject.chooses_states
    for number in range(trials):
        if progress:
            progress(number + 1, trials + 1)
        timeouts = sum(each.timed_out for each in tried)
        if (last := tried[-1]).timed_out:
            most_states = len(last.truth.powers) - 1
            most_states = min(most_states, FEW_STATES) if timeouts >= MOST_TIMEOUTS else most_states
        unsettled = sum(each.kind == "inexact" and bool(each.pieces) for each in tried)
        is_slow = most_states == 0 or timeouts > MOST_TIMEOUTS
        if last.is_fault or is_slow or unsettled == MOST_UNSETTLED:
            break
        if judge.default_pieces and is_too_fine_for_a_grid(judge.given, number):
            continue
        problem = variation(
            judge.given,
            seed,
            number,
            most_states,
            lambda problem: judge.truth(problem, chooses_states=chooses_states),
        )
        tried.append(_on_a_variation(judge, problem, tried[0]))
    return tried


def _on_a_variation(judge: Judge, problem: Problem, given: Evidence) -> Evidence:
    """The code ran on the user's problem, so to fail on this one is a fault."""
    from cfmodel.solvers.any_model import UnsuitedError

    try:
        return _unless_off_by_a_factor(judge, judge.decide(problem))
    except (HeuristicTimeoutError, UnsuitedError):
        raise
    except InputError as error:
        truth = judge.truth(problem, chooses_states=given.subject.chooses_states)
        return Evidence(
            given.subject, truth, Run("unknown"), "error", str(error), is_explained=True
        )


def _unless_off_by_a_factor(judge: Judge, found: Evidence) -> Evidence:
    """An inexact model is wrong if, divided by a usual factor, it would not be."""
    if found.kind == "inexact" and (factor := common_factor(found, _looker(judge, found))):
        return replace(found, kind="objective", reason=factor, is_explained=True)
    return found


def _diagnosed(judge: Judge, failed: Evidence) -> Evidence:
    found = explained(failed)
    if found.kind != "objective" or found.constraint:
        return found
    return with_sentence(found, "\n".join(clues(found, _looker(judge, found))))


def _looker(judge: Judge, found: Evidence) -> Look:
    def look(problem: Problem) -> Evidence | None:
        with contextlib.suppress(InputError):
            return judge.look(problem, found.pieces)
        return None

    return look
