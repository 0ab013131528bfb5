import numpy as np
import pytest
from scipy import optimize

import cfmodel as cf
from cfmodel.pricing.market import Market
from cfmodel.pricing.residuals import kkt_residuals
from cfmodel.pricing.step import smooth_step
from tests.helpers.instances import convex_instance
from tests.helpers.reference import discrete_cases
from tests.helpers.support import both_policies, example


@pytest.mark.parametrize("case", discrete_cases(), ids=lambda case: case.name)
def test_time_sharing_bound(case):
    assert cf.time_sharing_bound(case.problem) == pytest.approx(case.time_sharing, abs=1e-6)


@pytest.mark.parametrize(("number", "expected"), [(1, 2.0892), (2, 5.0189), (3, 13.0544)])
def test_theorem_2(number, expected):
    problem = example(f"example{number}", "symmetric", 1.001 * expected)
    assert cf.threshold(problem) == pytest.approx(expected, abs=5e-5)
    assert cf.solve(problem).active.tolist() == problem.usable.tolist()


@both_policies
def test_classical_water_filling(policy):
    channel = cf.DiscreteChannel(1 / np.sqrt([[0.8], [1.0], [1.2]]))
    solution = cf.solve_support(cf.Problem(channel, [1], 1 / 3, policy))
    assert solution.powers[:, 0] == pytest.approx([8 / 15, 5 / 15, 2 / 15])


@pytest.mark.parametrize("seed", range(12))
def test_asymmetric_profit_matches_a_direct_search(seed):
    rng = np.random.default_rng(seed)
    users = rng.integers(2, 5)
    problem = cf.Problem(
        cf.DiscreteChannel(rng.rayleigh(size=(1, users))), rng.integers(1, 3, users), 1
    )
    prices = 10 ** rng.uniform(-3, -0.5, users)

    def loss(amplitudes):
        return prices @ amplitudes**2 - problem.state_rates([amplitudes**2])[0]

    searched = min(
        optimize.minimize(loss, rng.uniform(0, 9, users), tol=1e-12).fun for _ in range(6)
    )
    assert cf.profits(problem, prices)[0] == pytest.approx(-searched, abs=1e-8)


def test_a_free_user_beside_a_marginal_one_settles():
    problem = cf.Problem(cf.DiscreteChannel([[1e11, 1]]), [1, 1], 1)
    policy = Market.of(problem).policy
    for nudge in np.linspace(-1e-7, 1e-7, 41):
        response = policy.respond(np.array([1e-4, (1 + nudge) / (2 * np.log(2))]))
        assert abs(response.profits[0]) < 1e-9


@both_policies
def test_curvature_is_the_derivative_of_spending(policy):
    market = Market.of(example("example3", policy))
    prices = np.array([0.2, 0.3])[: len(market.policy.budgets)]

    def spending(at):
        return market.policy.respond(at).powers @ market.weights

    steps = 1e-6 * np.eye(len(prices))
    differences = [
        prices * (spending(prices * (1 - s)) - spending(prices * (1 + s))) / 2e-6 for s in steps
    ]
    hessian = market.policy.curvature(market.policy.respond(prices), market.weights)
    assert hessian == pytest.approx(np.array(differences), rel=1e-6)


@both_policies
@pytest.mark.parametrize("stretch", [1e-8, 1, 1e6])
def test_dp2_meets_the_kkt_conditions_at_any_budget(policy, stretch):
    for seed in range(40):
        problem = convex_instance(seed, policy, 200)
        problem = problem.replace(power=problem.power * stretch)
        solution = cf.solve_support(problem)
        residuals = kkt_residuals(problem, problem.usable, solution.powers, solution.prices)
        assert max(residuals[1:]) < 1e-7, seed
        # One unit in the last place of one user's power moves its slope by about 1e-16 · snr.
        snr = (solution.powers * problem.channel.states**2).sum(axis=1)
        rounding = 1e-15 * (problem.channel.probabilities @ snr) * (policy == "asymmetric")
        assert residuals.stationarity < 1e-7 + rounding, seed


def test_a_huge_hessian_of_low_rank_still_gives_a_step():
    change = smooth_step(np.array([1e-9, 1e-9]), np.ones((2, 2)), np.array([1e-3, 1e-3]))
    assert change.sum() == pytest.approx(-1e-3)


def test_a_strong_user_has_price_zero_and_budget_to_spare():
    problem = cf.Problem(cf.DiscreteChannel.independent([[0.5, 1], [10, 30]]), [1, 1], 2)
    solution = cf.solve(problem)
    assert solution.prices[1] == 0 < solution.prices[0]
    assert problem.spending(solution.powers)[1] < 0.1


@both_policies
def test_prices_are_the_slope_of_the_optimum(policy):
    low, middle, high = (
        cf.solve(example("example2", policy, 2 + step)) for step in (-1e-4, 0, 1e-4)
    )
    assert (high.rate - low.rate) / 2e-4 == pytest.approx(middle.prices.sum(), rel=1e-6)
