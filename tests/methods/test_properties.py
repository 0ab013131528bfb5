"""What must hold on every channel."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import cfmodel as cf
from cfmodel.model.options import METHODS
from tests.helpers.support import assert_feasible, paper_rates


@st.composite
def problems(draw):
    users, count = draw(st.integers(1, 3)), draw(st.integers(1, 5))
    coefficients = draw(
        st.lists(st.sampled_from([1, 1, 2, -1, 0]), min_size=users, max_size=users).filter(any)
    )
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    signs = np.where(np.array(coefficients) < 0, -1, 1) * rng.choice(
        [1] * 10 + [-1, 0], (count, users)
    )
    states = np.round(rng.rayleigh(size=(count, users)), draw(st.sampled_from([0, 1, 9]))) * signs
    weights = np.array(
        draw(st.lists(st.integers(0, 9), min_size=count, max_size=count).filter(any))
    )
    power = 10 ** rng.uniform(-1, 1.5, draw(st.sampled_from([1, users])))
    channel = cf.DiscreteChannel(states, weights / weights.sum())
    return cf.Problem(
        channel, coefficients, power, draw(st.sampled_from(["symmetric", "asymmetric"]))
    )


@given(problems())
def test_every_method_is_feasible_and_under_the_bound(problem):
    bound = cf.solve(problem).upper_bound
    for method in METHODS:
        solution = cf.solve(problem, method)
        assert_feasible(solution)
        earned = paper_rates(problem.channel.states, problem.coefficients, solution.powers)
        assert solution.rate == pytest.approx(problem.channel.probabilities @ earned, abs=1e-9)
        assert solution.rate <= bound


@given(problems(), st.sampled_from(["native", "highs"]))
def test_exhaustive_equals_optimal(problem, solver):
    best = cf.solve(problem, solver=solver)
    assert best.status == "optimal"
    assert cf.solve(problem, "exhaustive").rate == pytest.approx(best.rate, abs=1e-6)


@given(problems())
def test_every_certificate_verifies(problem):
    assert cf.verify(problem, cf.certify(cf.solve(problem))).status == "optimal"


@given(problems())
def test_asymmetric_is_at_least_symmetric(problem):
    symmetric, asymmetric = (
        cf.solve(problem.replace(policy=p)) for p in ("symmetric", "asymmetric")
    )
    assert asymmetric.rate >= symmetric.rate - 1e-7


@given(problems(), st.floats(1, 3))
def test_the_optimum_does_not_fall_as_the_budget_grows(problem, factor):
    assert (
        cf.solve(problem.replace(power=problem.power * factor)).rate
        >= cf.solve(problem).rate - 1e-7
    )


@given(problems(), st.integers(0, 99))
def test_reordering_states_and_users_changes_nothing(problem, seed):
    rng, channel = np.random.default_rng(seed), problem.channel
    states, users = rng.permutation(len(channel.states)), rng.permutation(channel.users)
    shuffled = cf.DiscreteChannel(channel.states[states][:, users], channel.probabilities[states])
    other = cf.Problem(
        shuffled, problem.coefficients[users], problem.budgets[users], problem.policy
    )
    assert cf.solve(other).rate == pytest.approx(cf.solve(problem).rate, abs=1e-7)


@given(problems(), st.integers(-9, 9))
def test_scaling_gains_against_the_budget_changes_nothing(problem, exponent):
    scale = 10.0**exponent
    channel = cf.DiscreteChannel(problem.channel.states * scale, problem.channel.probabilities)
    scaled = problem.replace(channel=channel, power=problem.power / scale**2)
    for method in ("constant", "waterfilling", "ordered", "optimal"):
        assert cf.solve(scaled, method).rate == pytest.approx(
            cf.solve(problem, method).rate, abs=1e-7
        )
