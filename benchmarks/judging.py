"""What it costs to judge a heuristic, and how exact its loss in dB is."""

import shutil
from functools import partial

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, best_times, under, within
from cfmodel.processes.matlab.session import Session, find_program
from tests.helpers.instances import (
    POLICIES,
    loss_by_bisection,
    near_a_change_of_support,
    rayleigh_problem,
)
from tests.helpers.reference import discrete_cases
from tests.helpers.support import EXAMPLES, equal_shares


def cost_of_losses() -> Rows:
    yield ["states", *POLICIES]
    for states in (9, 100, 1000, 10_000, 100_000, 1_000_000):
        row = [f"{states:,}"]
        for policy in POLICIES:
            work = partial(cf.compare, rayleigh_problem(states, policy))
            assert all(trial.loss_db is not None for trial in work().results)
            full, bare = best_times(
                work, partial(work, diagnose=False), repeats=5 if states < 10**5 else 1
            )
            row.append(f"{full / bare:.2f}×")
        yield row


def against_bisection() -> Rows:
    yield GOAL_HEADER
    problems = [case.problem for case in discrete_cases()]
    differences = [
        abs(trial.loss_db - loss_by_bisection(problem, trial.rate))
        for problem in problems
        for trial in cf.compare(problem, ["constant", "waterfilling"]).results
        if trial.rate
    ]
    yield under(f"{len(differences)} losses on the reference cases", max(differences), 1e-3, " dB")
    differences = []
    for problem in (each for each in problems if isinstance(each.power, float)):
        at_change = near_a_change_of_support(problem)
        for offset in (-1e-4, 0, 1e-4):
            powers = cf.solve(at_change.scaled(1 + offset)).powers
            richer = at_change.scaled(1.2)
            trial = cf.compare(richer, [], allocations={"near": powers}).results[0]
            if trial.rate:
                differences.append(abs(trial.loss_db - loss_by_bisection(richer, trial.rate)))
    yield under(f"{len(differences)} next to a change of support", max(differences), 1e-3, " dB")


def audit_in_octave() -> Rows:
    yield GOAL_HEADER
    if shutil.which("octave-cli"):
        matlab, python, start = best_times(
            partial(cf.audit, EXAMPLES / "equal_shares.m"),
            partial(cf.audit, equal_shares),
            lambda: Session(find_program(cf.Settings())).start(),
            repeats=3,
        )
        yield within("an audit of 200 trials in Octave, less its start", matlab - start, python, 2)
