"""The search over boxes against others. `benchmarks box-bounds` tries many more seeds."""

import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.general import (
    REFERENCE,
    Plain,
    faults_of,
    labelled_instance,
    rayleigh_samples,
    receiver_instance,
    reference_problem,
)
from tests.helpers.instances import POLICIES, search_instance, with_limits
from tests.helpers.support import example


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["group"])
def test_reference_optima(case):
    solution = cf.solve(problem := reference_problem(case))
    assert (solution.status, solution.solver) == ("optimal", "native")
    assert case["at_least"] - 1e-6 <= solution.rate <= case["at_most"] + 1e-12
    assert case["at_least"] - 1e-12 <= solution.upper_bound
    plain = Plain(problem)
    assert plain.rate(plain.point_of(solution.powers)) == pytest.approx(solution.rate, abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_a_label_for_each_state_is_full_knowledge(seed):
    problem = search_instance(seed, POLICIES[seed % 2], most_states=6)
    problem = with_limits(problem, seed) if seed % 4 > 1 else problem
    closed, boxed = cf.solve(problem), cf.solve(problem.replace(labels=problem.known[:, 0]))
    assert boxed.status == "optimal"
    assert boxed.rate <= closed.upper_bound
    assert closed.rate <= boxed.upper_bound


@pytest.mark.parametrize("seed", range(1, 21))
@pytest.mark.parametrize("instance", [labelled_instance, receiver_instance])
def test_no_other_search_beats_a_bound(instance, seed):
    solution = cf.solve(instance(seed))
    assert solution.status == "optimal"
    assert not faults_of(solution, seed, starts=1)


@pytest.mark.parametrize("keys", [{"power": [0, 2]}, {"peak_power": 0}, {"total_power": 0}])
@pytest.mark.parametrize("more", [{}, {"knowledge": "own"}, {"power_levels": [1, 3]}])
def test_nothing_to_spend_earns_nothing(keys, more):
    solution = cf.solve(example("example3").replace(feedback=2, **keys, **more))
    assert (solution.rate, solution.status) == (0, "optimal")


def test_a_user_outside_the_equation_is_silent():
    two = example("example3").replace(feedback=2)
    states = np.column_stack([two.discrete.states, np.ones(100)])
    channel = cf.DiscreteChannel(states, two.discrete.probabilities)
    three = cf.solve(cf.Problem(channel, [1, 1, 0], 2, feedback=2))
    assert three.rate == pytest.approx(cf.solve(two).rate, abs=1e-6)
    assert not three.powers[:, 2].any()


def test_levels_may_spend_a_budget_to_its_last_digit():
    channel = cf.DiscreteChannel([[3, 3]] * 10)
    solution = cf.solve(cf.Problem(channel, [1, 1], 0.3, power_levels=[1]))
    assert (solution.status, len(solution.active)) == ("optimal", 3)


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_the_unit_of_the_gains_does_not_matter(scale):
    plain = example("example3").replace(feedback=[1.1])
    channel = cf.DiscreteChannel(plain.discrete.states * scale, plain.discrete.probabilities)
    scaled = cf.Problem(channel, [1, 1], 2 / scale**2, feedback=[1.1 * scale])
    assert cf.solve(scaled).rate == pytest.approx(cf.solve(plain).rate, abs=1e-6)


@pytest.mark.parametrize(
    ("users", "keys", "reason"),
    [
        (3, {"coefficients": [1] * 3, "knowledge": "own"}, "more than two users"),
        (2, {"coefficients": "adaptive"}, "no max_entry"),
        (7, {"coefficients": [1] * 7}, "more than 6 users"),
    ],
)
def test_beyond_a_proof_there_is_a_good_allocation_and_a_valid_bound(users, keys, reason):
    states = np.random.default_rng(users).uniform(1, 2.5, (12, users))
    problem = cf.Problem(cf.DiscreteChannel(states), power=8, feedback=2 - (users > 6), **keys)
    solution = cf.solve(problem, tolerance=1e-4)
    assert solution.status == "limit"
    assert reason in solution.notes[0]
    assert solution.rate >= cf.solve(problem, "local").rate - 1e-6
    assert solution.upper_bound <= cf.solve(problem.fully_known()).upper_bound + 1e-2
    listed = problem.replace(max_entry=3) if problem.is_adaptive else problem
    assert Plain(listed).best_found(0, starts=2) <= solution.upper_bound


def test_listed_powers_on_many_states_are_rounded_with_little_loss():
    solution = cf.solve(rayleigh_samples(512, power=2, power_levels=[1, 2.5, 6]), tolerance=2e-3)
    assert solution.status == "optimal"
    assert (solution.problem.spending(solution.powers) <= 2 + 1e-11).all()
