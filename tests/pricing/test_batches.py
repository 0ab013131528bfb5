"""Many fixed-support problems at once."""

import tracemalloc

import numpy as np
import pytest
from scipy import optimize

import cfmodel as cf
from cfmodel.pricing.fixed_support import solve_support, solve_supports
from cfmodel.pricing.market import Market
from cfmodel.pricing.step import DEEPEST_CUT, smooth_step
from tests.helpers.instances import convex_instance, rayleigh_problem, small_instance, with_limits
from tests.helpers.support import both_policies


def random_supports(market, count, seed):
    return np.random.default_rng(seed).random((count, len(market))) < 0.6


@both_policies
@pytest.mark.parametrize("seed", range(24))
def test_a_row_does_not_depend_on_the_other_rows(policy, seed):
    problem = convex_instance(seed, policy, most_states=12)
    market = Market.of(with_limits(problem, seed) if seed % 4 else problem)
    supports = random_supports(market, 8, seed)
    supports[0] = False
    optima = solve_supports(market.policy, market.weights * supports)
    for row, support in enumerate(supports):
        alone = solve_support(market.policy.take(support), market.weights[support])
        assert optima.bounds[row] == pytest.approx(alone.bound, abs=1e-9)
        assert optima.rates[row] @ market.weights == pytest.approx(alone.bound, abs=1e-8)
        assert not optima.powers[row][:, ~support].any()


@both_policies
@pytest.mark.parametrize("seed", range(6))
def test_supports_and_budgets_in_one_batch_agree_with_clarabel(policy, seed):
    draws = (with_limits(small_instance(2 * seed + 12 * n, policy), seed) for n in range(100))
    problem = next(each for each in draws if len(each.candidates))
    market, factors = Market.of(problem), np.array([0.3, 1, 4])
    supports = random_supports(market, 3, seed)
    supports[:, :1] = True
    optima = solve_supports(market.policy, market.weights * supports, factors=factors)
    for row in range(3):
        scaled, states = problem.scaled(factors[row]), market.states[supports[row]]
        conic = cf.solve_support(scaled, states, convex_solver="clarabel")
        powers = market.allocation(np.arange(len(market)), optima.powers[row])
        assert optima.bounds[row] == pytest.approx(conic.objective, abs=1e-6)
        assert scaled.unclipped_rate(powers, states) == pytest.approx(conic.objective, abs=1e-6)
        assert scaled.limits.load(scaled.spending(powers)) <= 1 + 1e-12
        assert (powers <= scaled.limits.peaks * (1 + 1e-12)).all()


def test_a_long_batch_needs_little_memory_beyond_its_answers():
    market = Market.of(rayleigh_problem(500, "asymmetric"))
    weights = market.weights * random_supports(market, 600, 0)
    tracemalloc.start()
    optima = solve_supports(market.policy, weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(each.nbytes for each in optima) + 6e6
    assert optima.bounds[-1] == pytest.approx(solve_support(market.policy, weights[-1]).bound)


def test_steps_that_meet_a_limit_agree_with_bounded_least_squares():
    rng = np.random.default_rng(0)
    roots, slopes = rng.normal(size=(200, 5, 5)), 3 * rng.normal(size=(200, 5))
    roots += 3 * np.eye(5)
    steps = smooth_step(np.ones((200, 5)), roots.mT @ roots, slopes)
    assert (steps == -DEEPEST_CUT).any(axis=1).sum() > 50
    for root, slope, step in zip(roots, slopes, steps, strict=True):
        target = -np.linalg.solve(root.T, slope)
        best = optimize.lsq_linear(root, target, (-DEEPEST_CUT, np.inf), method="bvls")
        assert step == pytest.approx(best.x, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_no_state_that_profits_is_ruled_out_by_the_quick_look(seed):
    draws = (convex_instance(seed + 12 * n, "asymmetric") for n in range(100))
    markets = (Market.of(with_limits(each, seed) if seed % 2 else each) for each in draws)
    market = next(filter(len, markets))
    for factor in (0.1, 1, 3, 30):
        prices = factor * market.policy.opening_prices(market.weights)
        assert market.policy.may_profit(prices)[market.policy.respond(prices).profits > 1e-14].all()
