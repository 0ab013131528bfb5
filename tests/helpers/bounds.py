"""Judges of what solvers claim, for the tests and the benchmarks."""

import itertools
from typing import NamedTuple
from unittest import mock

import cfmodel as cf
from cfmodel.solvers import attempt
from tests.helpers.instances import POLICIES, small_instance


class Judged(NamedTuple):
    proved: bool
    stopped: bool
    withheld: bool
    false_raw: bool
    false_published: bool


def policies_proved(solver, form):
    """Under the symmetric policy `conic` is `direct`, so it is not counted twice."""
    distinct = ["asymmetric"] if form == "conic" else POLICIES
    return [policy for policy in distinct if solver.proves(form, policy)]


def judge_bounds(seed, policies, solver, form, seconds):
    """Hold each bound of a solver, as its adapter reads it, against the native optimum."""
    policy = policies[seed // 2 % len(policies)]
    drawn = (small_instance(each, policy) for each in itertools.count(seed, 10**6))
    problem = next(problem for problem in drawn if len(problem.usable))
    reachable = cf.solve(problem, tolerance=1e-10).rate
    answers, run_solver = [], attempt.run_solver

    def recording(*arguments, **keywords):
        answers.append(run_solver(*arguments, **keywords))
        return answers[-1]

    with mock.patch.object(attempt, "run_solver", recording):
        solution = cf.solve(problem, solver=solver, formulation=form, time_limit=seconds)
    return Judged(
        proved=(solution.status, solution.bound_source) == ("optimal", solver),
        stopped=any(answer.stopped for answer in answers),
        withheld=any(answer.doubt for answer in answers),
        false_raw=any(each.bound is not None and each.bound < reachable for each in answers),
        false_published=solution.upper_bound < reachable,
    )
