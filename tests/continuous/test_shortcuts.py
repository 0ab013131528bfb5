"""Each shortcut of the integration, against the long way."""

import numpy as np
import pytest
from scipy import stats

import cfmodel as cf
from cfmodel.continuous.edges import find_roots
from cfmodel.continuous.marginal import marginals
from cfmodel.continuous.proposal import Proposal, sobol_points
from cfmodel.continuous.sampling import REPLICATES, SamplingIntegrator
from cfmodel.model.rate import BITS
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.market import Market
from cfmodel.pricing.tails import Tails
from tests.helpers.instances import rayleigh_problem
from tests.helpers.spending import LAWS, fading_instance
from tests.helpers.support import both_policies


@pytest.mark.parametrize("shape", [np.tanh, np.cbrt, np.sign, lambda x: np.minimum(x, 0.01)])
def test_roots_are_found_on_smooth_steep_and_jumping_functions(shape):
    roots, rows = np.random.default_rng(0).uniform(0.1, 5, 200), np.arange(200)

    def function(x, rows):
        return shape(x - roots[rows]) - 1e-300

    low, high = np.zeros(200), np.full(200, 9.0)
    ends = low, high, function(low, rows), function(high, rows)
    assert find_roots(function, rows, ends, 1e-11, 0) == pytest.approx(roots, rel=2e-11)


@pytest.mark.parametrize("law", [*LAWS, stats.norm(1), cf.DiscreteChannel([[1], [2], [4]])])
def test_a_sample_from_the_table_of_gains_averages_as_one_from_the_quantiles(law):
    def moments(gains):
        return np.vstack([np.ones(len(gains)), np.log1p(gains.T**2)])

    channel = cf.ContinuousChannel([law, stats.rayleigh()], align_to=[1, 1])
    proposal, size = Proposal.broad(marginals(channel)), 2**12
    draws = (proposal.draw(sobol_points(size, 2, seed)) for seed in range(REPLICATES))
    exact = np.mean([moments(each.states) @ each.weights for each in draws], axis=0)
    integrator = SamplingIntegrator(proposal, size * REPLICATES)
    means, _ = integrator.average(moments, lambda gains: np.ones(len(gains)))
    assert means == pytest.approx(exact, rel=3e-7)


@both_policies
@pytest.mark.parametrize("power", [0.1, 2, 100])
def test_tails_give_the_value_of_each_cut_and_never_bound_below_it(policy, power):
    market = Market.of(rayleigh_problem(3000, policy, power))
    tails = Tails(
        market.policy, market.weights, solve_support(market.policy, market.weights).prices
    )
    for dropped in (0, 3, 10, 500, 505, 2000, 100, len(market) - 1, len(market)):
        exact = solve_support(market.policy.take(slice(dropped, None)), market.weights[dropped:])
        assert tails.bound(dropped) >= exact.bound - 1e-12
        assert tails.value(dropped) == pytest.approx(exact.bound, abs=1e-6)


@both_policies
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_the_loss_in_decibels_on_a_density_is_that_of_a_root_search(policy, seed):
    rng = np.random.default_rng([8, seed])
    channel = cf.ContinuousChannel([LAWS[each] for each in rng.integers(len(LAWS), size=2)])
    problem = cf.Problem(channel, [1, 1], 10 ** rng.uniform(0, 2, 2), policy)
    for trial in cf.compare(problem, ["constant", "waterfilling"]).results:

        def excess(decibels, rate=trial.rate):
            return cf.solve(problem.scaled(10 ** (-decibels / 10))).rate - rate

        assert excess(trial.loss_db - 5e-4) > 0 > excess(trial.loss_db + 5e-4)


def test_the_loss_from_powers_counts_a_thin_domain_whole():
    problem = fading_instance(77)
    points = stats.qmc.Sobol(2, rng=0).random(2**16).T
    gains = [law.ppf(each) for law, each in zip(problem.channel.laws, points, strict=True)]
    table = problem.replace(channel=cf.DiscreteChannel(np.transpose(gains)))
    expected = cf.compare(table, ["constant"])["constant"].loss_from_powers
    own = {"own": lambda _: lambda gains: np.tile(problem.budgets, (len(gains), 1))}
    for trial in cf.compare(problem, ["constant"], heuristics=own).results:
        assert trial.loss_from_powers == pytest.approx(expected, abs=1e-3)


def test_a4_takes_a_single_user_whose_gains_are_collinear_only_to_rounding():
    problem = cf.Problem(cf.ContinuousChannel([stats.halfnorm()]), [5], 12.5)
    assert cf.solve(problem, "ordered").rate >= cf.solve(problem, "waterfilling").rate - 1e-7


@pytest.mark.parametrize("guess", [None, 0.529351163357022, 1e-3, 1])
def test_a_profit_is_found_where_newton_steps_would_cycle_across_a_peak(guess):
    a, prices = np.array([2, 3]), np.array([2637.05291, 2.80057953e-7]) * BITS
    peaks = (a * np.array([8.47582662e-7, 883.7935])) ** 2
    market = Market.of(
        cf.Problem(cf.DiscreteChannel([[1, 1]]), a, 1, peak_power=peaks), np.arange(1)
    )
    found = market.policy.respond(prices, guess and np.array([guess]))
    sent = np.stack(np.meshgrid(np.linspace(0, 1, 9), np.geomspace(1e-9, 1, 20_000)), -1) * peaks
    x = np.sqrt(sent)
    profits = -0.5 * np.log2(a @ a - (x @ a) ** 2 / (1 + (x**2).sum(axis=-1))) - sent @ prices
    assert found.profits[0] == pytest.approx(profits.max(), abs=1e-8)
