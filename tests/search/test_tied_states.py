"""Rules that cross, and the interior-point method that bounds them."""

import itertools
import json

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.market import Market
from cfmodel.search.bounding import Aim, bound_inside
from cfmodel.search.region import Region
from tests.helpers.instances import (
    LIMITED_CASES,
    TIED_CASES,
    independent_users,
    limited_users,
    tied_instance,
    wide_instance,
)


def assert_certified(solution):
    assert solution.status == "optimal"
    certificate = json.loads(json.dumps(cf.certify(solution)))
    assert certificate["format"] == 1
    assert cf.verify(solution.problem, certificate).status == "optimal"


@pytest.mark.parametrize(("problem", "optimum"), TIED_CASES[:5])
def test_independent_users_are_proved_in_few_nodes(problem, optimum):
    solution = cf.solve(problem)
    assert solution.rate == pytest.approx(optimum, abs=1e-6)
    assert solution.nodes < 250
    assert_certified(solution)


@pytest.mark.parametrize("seed", range(16))
def test_seeded_independent_users(seed):
    assert_certified(cf.solve(tied_instance(seed)))


@pytest.mark.parametrize("power", [0.05, 0.2, 0.7])
def test_three_independent_users_against_every_support(power):
    problem = independent_users(3, [1, 2], [0.4, 0.6], power)
    solution, best = cf.solve(problem, tolerance=1e-9), cf.solve(problem, "exhaustive")
    assert solution.rate == pytest.approx(best.rate, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_gains_over_six_decades(seed):
    problem = wide_instance(seed)
    solution = cf.solve(problem)
    assert_certified(solution)
    # The root of the search and the time-sharing bound are one number, found by two routes.
    root = cf.certify(solution)["nodes"][0]["bound"]
    assert cf.time_sharing_bound(problem) == pytest.approx(root, abs=2e-8)


@pytest.mark.parametrize("seed", range(12))
def test_crossing_rules_bound_every_support_that_keeps_them(seed):
    rng = np.random.default_rng(seed)
    market = Market.of(cf.Problem(cf.DiscreteChannel(rng.uniform(1, 2, (6, 3))), [1, 1, 1], 0.5))
    region, hidden = Region.everything(6), rng.random(6) < 0.5
    for states in map(np.array, ([0, 1, 2, 3], [2, 3, 4], [1, 3, 4], [5])):
        count = rng.integers(1, len(states) - 1) if len(states) > 1 else 0
        region = region.split(states, count)[int(hidden[states].sum() > count)]
    found = bound_inside(market, region, None, np.zeros(4), Aim(1e-9, None, lambda: True))

    def keeps_rules(on):
        signed = ((on[r.states].sum() - r.limit) * (1 if r.at_most else -1) for r in region.rules)
        return max(signed) <= 1e-6

    supports = filter(keeps_rules, map(np.array, itertools.product([False, True], repeat=6)))
    best = max(solve_support(market.policy.take(s), market.weights[s]).bound for s in supports)
    assert found.value >= best - 1e-12
    # The relaxation's own value meets the bound, so no multipliers give a lower one.
    duty = found.relaxation.duty
    assert keeps_rules(duty)
    assert found.value == pytest.approx(
        solve_support(market.policy, market.weights * duty).bound, abs=1e-7
    )


@pytest.mark.parametrize(("problem", "least", "most"), LIMITED_CASES)
def test_orbits_under_a_total_or_with_rare_states_take_few_nodes(problem, least, most):
    solution = cf.solve(problem)
    assert solution.status == "optimal" and least <= solution.rate <= most
    assert solution.nodes < (50 if problem.total_power else 800)


@pytest.mark.parametrize("seed", [106, 112, 245, 266, 380, 385])
def test_independent_users_with_a_peak_and_a_total_are_proved(seed):
    solution = cf.solve(problem := limited_users(seed))
    assert solution.nodes < 100
    assert cf.verify(problem, cf.certify(solution)).status == "optimal"
