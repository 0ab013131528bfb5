"""The least budget that reaches a rate."""

import numpy as np
import pytest
from scipy import stats

import cfmodel as cf
from tests.helpers.instances import search_instance
from tests.helpers.support import (
    EXAMPLES,
    assert_feasible,
    both_policies,
    example,
    stubborn_problem,
)


def assert_least(found, rate, **options):
    """Checked by solves of their own, on both sides."""
    assert found.status == "optimal"
    assert found.rate >= rate
    target = found.target
    assert 1 - 1e-4 <= target.short_factor < 1
    smaller = cf.solve(found.problem.scaled(target.short_factor), **options)
    assert smaller.rate <= target.short_bound < rate


@both_policies
@pytest.mark.parametrize("seed", range(25))
def test_the_budget_reaches_the_rate_and_a_slightly_smaller_one_does_not(seed, policy):
    problem = search_instance(seed, policy)
    factor = 10 ** np.random.default_rng(seed).uniform(-1.5, 1)
    rate = cf.solve(problem.scaled(factor), tolerance=1e-9).rate
    if not rate:
        with pytest.raises(cf.InputError, match="above 0"):
            cf.solve(problem, target_rate=rate)
        return
    found = cf.solve(problem, target_rate=rate)
    assert_least(found, rate, tolerance=1e-9)
    assert_feasible(found)
    assert found.power == pytest.approx(problem.power * factor, rel=1e-4)
    assert cf.verify(found.problem, cf.certify(found)).status == "optimal"


@pytest.mark.parametrize("start", [1e-9, 2, 1e9])
def test_the_budget_given_only_sets_the_users_shares(start):
    found = cf.solve(example("example2", power=[start, 3 * start]), target_rate=1)
    assert_least(found, 1)
    assert found.power == pytest.approx(
        cf.solve(example("example2", power=[1, 3]), target_rate=1).power, rel=1e-4
    )


def test_an_outside_solver_does_all_the_solves():
    found = cf.solve(example("example2"), target_rate=0.9, solver="highs")
    assert (found.solver, found.bound_source) == ("highs", "highs")
    assert_least(found, 0.9)


def test_a_continuous_channel_has_a_least_budget_too():
    found = cf.solve(cf.example("continuous"), target_rate=0.5)
    assert_least(found, 0.5)


def test_the_symmetric_rate_has_a_ceiling():
    problem = cf.Problem(cf.DiscreteChannel([[1, 2], [1, -1]]), [1, 1], 1, "symmetric")
    ceiling = 0.5 * 0.5 * np.log2(5 / 1)
    with pytest.raises(cf.InputError, match=f"ceiling is {ceiling:.7g} bits"):
        cf.solve(problem, target_rate=0.6)
    assert_least(cf.solve(problem, target_rate=ceiling - 1e-3), ceiling - 1e-3, tolerance=1e-10)


def test_the_ceiling_of_a_density_is_the_rate_at_a_huge_budget():
    problem = cf.Problem(cf.ContinuousChannel([stats.rayleigh()] * 2), [1, 1], 1, "symmetric")
    with pytest.raises(cf.InputError, match="ceiling") as refusal:
        cf.solve(problem, target_rate=5)
    ceiling = float(str(refusal.value).split("ceiling is ")[1].split()[0])
    assert 0 < ceiling - cf.solve(problem.replace(power=1e8)).rate < 1e-3


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"target_rate": -1}, "above 0"),
        ({}, {"target_rate": 500}, "Ask for less"),
        ({}, {"target_rate": 1, "method": "ordered"}, "Use method optimal"),
        ({"power": 0}, {"target_rate": 1}, "budget of 0"),
        ({"coefficients": [1, -1]}, {"target_rate": 1}, "ceiling is 0"),
    ],
)
def test_a_hopeless_request_gets_its_cause(changes, arguments, message):
    with pytest.raises(cf.InputError, match=message):
        cf.solve(example("example2").replace(**changes), **arguments)


def test_a_stopped_search_gives_a_budget_that_reaches_and_claims_no_more():
    found = cf.solve(stubborn_problem(), target_rate=0.3, time_limit=0.5, tolerance=1e-9)
    assert found.rate >= 0.3
    assert found.status == "limit"
    assert_feasible(found)


def test_the_command_gives_the_budget_and_a_proof_for_it(cli):
    file = EXAMPLES / "example2.toml"
    run = cli("solve", file, "--target-rate", 1, "--json", "--certificate", "proof.json")
    assert run.json["rate"] >= 1 > run.json["target"]["short_bound"]
    assert cli("verify", file, "proof.json", "--power", run.json["power"]).status == 0
    assert "falls short" in cli("solve", file, "--target-rate", 1).out


@pytest.mark.parametrize(
    ("problem", "rate", "least"),
    [
        (cf.example("example2").replace(power=100, peak_power=3), 1.2, 2.0232),
        (
            cf.Problem(cf.DiscreteChannel([[1.54, 0.54, 1.29]]), "adaptive", 89, "symmetric"),
            1.49,
            127.99,
        ),
        (
            cf.Problem(cf.DiscreteChannel([[0], [2.26], [1.51]], [0.21, 0.11, 0.68]), [2], 13),
            0.4,
            2.179,
        ),
    ],
)
def test_the_least_budget_is_found_across_a_kink(problem, rate, least):
    found = cf.solve(problem, target_rate=rate)
    assert found.status == "optimal"
    assert found.power == pytest.approx(least, rel=3e-4)
