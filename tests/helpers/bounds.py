"""Judges of what solvers claim, for the tests and the benchmarks."""

import itertools
from typing import NamedTuple
from unittest import mock

import cfmodel as cf
from cfmodel.solvers.ledger import Ledger
from tests.helpers.instances import POLICIES, small_instance


class Judged(NamedTuple):
    proved: bool
    stopped: bool
    withheld: bool
    false_raw: bool
    false_published: bool


def policies_proved(solver, form):
    """Under the symmetric policy `conic` is `direct`, so it is not counted twice."""
    if form == "levels":  # these problems have no list of powers
        return []
    distinct = ["asymmetric"] if form == "conic" else POLICIES
    return [policy for policy in distinct if solver.proves(form, policy)]


def judge_bounds(seed, policies, solver, form, seconds):
    """Hold each bound of a solver, as its adapter reads it, against the native optimum."""
    policy = policies[seed // 2 % len(policies)]
    drawn = (small_instance(each, policy) for each in itertools.count(seed, 10**6))
    problem = next(problem for problem in drawn if len(problem.usable))
    reachable = cf.solve(problem, tolerance=1e-10).rate
    with mock.patch.object(Ledger, "enter", autospec=True, side_effect=Ledger.enter) as enter:
        solution = cf.solve(problem, solver=solver, formulation=form, time_limit=seconds)
    entries = [call.args[1:] for call in enter.call_args_list]
    raw = [bound - problem.rounding_margin for _, bound, _ in entries if bound is not None]
    return Judged(
        proved=(solution.status, solution.bound_source) == ("optimal", solver),
        stopped=any(outcome.stopped for outcome, _, _ in entries),
        withheld=any(doubt for _, _, doubt in entries),
        false_raw=any(bound < reachable for bound in raw),
        false_published=solution.upper_bound < reachable,
    )
