"""A tracker keeps the budgets on any gains, and loses less than fixed prices."""

import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.instances import rayleigh_problem
from tests.helpers.rules import most_ahead, seeded_pair, shadowed_log
from tests.helpers.support import example


@pytest.mark.parametrize("seed", range(12))
def test_no_gains_break_its_guarantee(seed):
    problem, other = seeded_pair(seed)
    rng, reserve = np.random.default_rng(seed), (0.5, 3, 10)[seed % 3]
    gains = other.states * 10 ** rng.uniform(-1, 1.5, (8, 1)).repeat(10, axis=0)
    powers = cf.fit_rule(problem).tracker(reserve)(gains)
    assert powers.any()
    assert most_ahead(powers, problem.power) <= reserve
    assert most_ahead(powers.sum(axis=1, keepdims=True), problem.total_power or np.inf) <= reserve
    assert (powers <= problem.limits.peaks * (1 + 1e-12)).all()
    assert problem.policy == "asymmetric" or not np.ptp(powers, axis=1).any()


def test_it_takes_its_whole_reserve_and_no_more_where_the_prices_cannot_hold_it():
    rule = cf.fit_rule(rayleigh_problem(500, "symmetric").replace(power=0.002))
    assert 1.99 < most_ahead(rule.tracker(2)(np.full((200, 2), 30)), 0.002) <= 2


@pytest.mark.parametrize("reserve", [20, 700])
def test_rows_and_blocks_give_the_same_powers(reserve):
    problem = rayleigh_problem(100, "asymmetric")
    rule, gains = cf.fit_rule(problem), 1.5 * problem.channel.states
    one, other = rule.tracker(reserve), rule.tracker(reserve=reserve)
    parts = [one(gains[:7]), one(gains[:0]), *map(one, gains[7:])]
    assert np.vstack(parts) == pytest.approx(other(gains), rel=1e-9)
    assert (one.rows, one.spent) == (100, pytest.approx(np.vstack(parts).sum(axis=0)))


def test_under_shadowing_it_loses_less_than_fixed_prices():
    held = cf.fit_rule(shadowed_log(0, 4000), holdout=0.3).holdout
    assert held.tracker.overspend <= 0.05 < held.overspend
    assert held.tracker.loss < held.loss


def test_as_a_heuristic_it_pays_its_reserve_back_and_keeps_its_own_state():
    problem = rayleigh_problem(300, "symmetric").replace(power=0.3)
    better = problem.replace(channel=cf.DiscreteChannel(1.5 * problem.channel.states))
    rule = cf.fit_rule(problem)
    trials = cf.compare(better, [rule, tracker := rule.tracker()], diagnose=False)
    assert (trials["rule"].verdict, trials["tracker"].verdict) == ("invalid", "suboptimal")
    assert trials["tracker"].loss < 0.05 * trials.baseline.rate
    assert tracker.rows == 0
    weighted = example("example3")
    assert cf.solve(weighted, cf.fit_rule(weighted).tracker()).rate > 0


@pytest.mark.parametrize("reserve", [0, -1, np.inf, "some"])
def test_a_bad_reserve_is_refused(reserve):
    with pytest.raises(cf.InputError, match="reserve"):
        cf.fit_rule(example("example3")).tracker(reserve)
