"""Helpers that several test files share."""

import doctest
import time
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"

both_policies = pytest.mark.parametrize("policy", ["symmetric", "asymmetric"])


def example(name, policy="asymmetric", power=2):
    return cf.example(name).replace(policy=policy, power=power)


def with_options(solver, **options):
    return cf.Settings(solvers={solver: cf.SolverSettings(options=options)})


def paper_rates(gains, coefficients, powers):
    """The clipped rate as the paper spells it, which shares nothing with ours."""
    a, x = np.asarray(coefficients, dtype=float), np.sqrt(powers) * gains
    return np.maximum(-0.5 * np.log2(a @ a - (x @ a) ** 2 / (1 + (x**2).sum(axis=1))), 0)


def assert_feasible(solution):
    problem = solution.problem
    assert (solution.powers >= 0).all()
    assert (problem.discrete.probabilities @ solution.powers <= problem.budgets).all()


def stubborn_problem():
    """Permutations of one state all tie, which leaves a knapsack problem with eight budgets."""
    rng = np.random.default_rng(0)
    weights = rng.uniform(1, 3, 60)
    states = rng.permuted(np.tile(np.linspace(0.6, 1.8, 8), (60, 1)), axis=1)
    return cf.Problem(cf.DiscreteChannel(states, weights / weights.sum()), [1] * 8, 1)


def equal_shares(problem):
    """examples/equal_shares.m in Python."""
    weakest, chances = np.abs(problem.discrete.states).min(axis=1), problem.discrete.probabilities
    strong = weakest >= chances @ weakest / 2
    return np.outer(strong, problem.budgets) / chances[strong].sum()


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.02)


def assert_example_runs(thing):
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {}, thing.__name__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted > 1
    assert not outcome.failed
