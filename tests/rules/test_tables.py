"""Designed tables and codebooks: what they earn, what they claim, and what they refuse."""

import itertools

import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.instances import rayleigh_problem
from tests.helpers.rules import earned, median_table, seeded_pair, two_rayleigh_users
from tests.helpers.support import example


@pytest.mark.parametrize(
    ("power", "policy", "least", "threshold"),
    [
        ("-10 dB", "asymmetric", 0.06255, 1.1),
        ("0 dB", "asymmetric", 0.318, 0.7),
        ("20 dB", "symmetric", 1.494, None),
    ],
)
def test_two_levels_on_two_rayleigh_users(power, policy, least, threshold):
    problem = two_rayleigh_users(power, policy)
    table = cf.fit_rule(problem, levels=2).table
    powers = table(problem.channel.states)
    assert earned(problem, powers) == pytest.approx(table.rate)
    assert table.rate >= least
    assert (powers.mean(axis=0) <= problem.budgets).all()
    assert table.status == "optimal"
    assert "optimal for these thresholds. Other thresholds may earn more" in str(table)
    if threshold:
        assert np.ravel(table.thresholds) == pytest.approx(threshold, abs=0.05)


@pytest.mark.parametrize("seed", [0, 1, 4, 6])
def test_a_table_and_a_codebook_keep_the_limits_and_beat_plain_ones(seed):
    problem = seeded_pair(seed)[0].replace(options=cf.Options(tolerance=1e-2))
    rule = cf.fit_rule(problem, levels=2, codebook=3)
    constant = problem.rate(np.broadcast_to(problem.limits.even_powers, problem.channel.shape))
    assert rule.table.rate >= median_table(problem, 2) - 1e-9
    for part in (rule.table, rule.codebook):
        assert cf.solve(problem, part).rate == pytest.approx(part.rate)  # it refuses any breach
        assert part.rate >= constant - 1e-9


def test_no_powers_on_a_grid_beat_the_bound_for_those_thresholds():
    problem = rayleigh_problem(60, "symmetric")
    table, states = cf.fit_rule(problem, levels=2).table, problem.channel.states
    entries = (states >= np.ravel(table.thresholds)) @ [2, 1]
    best = 0
    for powers in itertools.product([0, 0.3, 0.6, 0.8, 1], repeat=4):
        sent = np.repeat(np.take(powers, entries)[:, None], 2, axis=1)
        best = max(best, earned(problem, 2 * sent / max(sent.mean(), 1e-9)))
    assert 0.99 * table.rate < best <= table.upper_bound


def test_each_user_gets_a_table_over_its_own_gain():
    problem = rayleigh_problem(300, "asymmetric").replace(knowledge="own")
    rule = cf.fit_rule(problem, levels=2)
    table, states = rule.table, problem.channel.states
    assert table.powers.shape == (2, 2)
    assert np.array_equal(table(states)[:, 0], table(states * [1, 0.1])[:, 0])
    there = problem.replace(feedback=table.thresholds)
    assert cf.compare(there, [table], diagnose=False)["table"].loss < 2e-6
    assert table.rate > cf.solve(problem.replace(feedback=2), tolerance=1e-3).upper_bound
    assert "The formula and the tracker need all gains" in rule.notes[-1]


def test_users_with_one_power_and_their_own_gains_get_one_level():
    rule = cf.fit_rule(rayleigh_problem(50, "symmetric").replace(knowledge="own"), levels=3)
    assert rule.table.powers == pytest.approx(np.full((1, 2), 2))
    assert "one level" in rule.notes[0]


@pytest.mark.parametrize(("knowledge", "levels"), [("all", 2), ("own", 3)])
def test_beyond_a_proof_the_table_is_good_and_claims_no_optimum(knowledge, levels):
    gains = np.random.default_rng(3).uniform(1, 2, (300, 7))
    problem = cf.Problem(cf.DiscreteChannel(gains), [1] * 7, 10)
    table = cf.fit_rule(problem.replace(knowledge=knowledge), levels=levels).table
    assert table.status == "limit"
    assert "not proved optimal" in str(table)
    assert median_table(problem, 2) < table.rate < cf.solve(problem).rate <= table.upper_bound


def test_an_entry_that_the_log_never_meets_follows_the_formula():
    problem = cf.Problem(cf.DiscreteChannel([[1, 1], [2, 2]]), [1, 1], 4)
    rule = cf.fit_rule(problem, levels=2)
    assert rule.table([1, 2]) == pytest.approx(rule([1, 2]), rel=1e-4)


def test_a_table_tells_signs_apart_if_the_log_has_them():
    problem = cf.Problem(
        cf.DiscreteChannel(np.random.default_rng(0).normal(size=(200, 2))), [1, 1], 4, "symmetric"
    )
    table = cf.fit_rule(problem, levels=2).table
    assert table([1, 1]).all()
    assert not table([1, -1]).any()


def test_given_feedback_gives_the_table_that_the_solver_finds():
    problem = example("example3").replace(feedback=[0.5, 1, 2])  # some gains equal these
    table, best = cf.fit_rule(problem).table, cf.solve(problem)
    assert table.thresholds == ((0.5, 1, 2),) * 2
    assert np.isin([0.5, 1, 2], problem.channel.states).any()
    assert cf.solve(problem, table).rate == pytest.approx(best.rate, abs=1e-6)


@pytest.mark.parametrize(("power", "known"), [("0 dB", 0.3562), ("20 dB", 2.6484)])
def test_a_codebook_of_sixteen(power, known):
    problem = two_rayleigh_users(power)
    book, states = cf.fit_rule(problem, codebook=16).codebook, problem.channel.states
    powers = book(states)
    assert book.powers.shape == (16, 2)
    assert not book.powers[0].any()
    assert (powers[:, None] == book.powers).all(axis=2).any(axis=1).all()
    assert (powers.mean(axis=0) <= problem.budgets * (1 + 1e-12)).all()
    assert earned(problem, powers) == pytest.approx(book.rate)
    assert book.rate >= 0.995 * known
    assert book.loss == pytest.approx(cf.solve(problem).rate - book.rate, abs=2e-6)
    assert "optimal" not in str(book)


def test_a_table_that_would_not_fit_is_refused():
    gains = np.random.default_rng(0).uniform(1, 1.1, (5, 64))
    with pytest.raises(cf.InputError, match="fewer levels, a codebook"):
        cf.fit_rule(cf.Problem(cf.DiscreteChannel(gains), [1] * 64, 10), levels=2)


@pytest.mark.parametrize(
    ("keys", "arguments", "remedy"),
    [
        ({"knowledge": "own"}, {}, "add levels"),
        ({"knowledge": "own"}, {"levels": 2, "codebook": 4}, "only the index"),
        ({"knowledge": "none"}, {"levels": 2}, "levels = 1"),
        ({"feedback": 2}, {"levels": 2}, "Leave one of them out"),
        ({"labels": [0, 0, 1, 1]}, {"levels": 2}, "use solve"),
        ({"power_levels": [1, 2]}, {"levels": 2}, "Leave power_levels out"),
        ({}, {"codebook": 1}, "from 2 to"),
        ({}, {"codebook": 10**6}, "from 2 to"),
        ({}, {"levels": 2.5}, "whole number"),
    ],
)
def test_no_key_is_ignored(keys, arguments, remedy):
    with pytest.raises(cf.InputError, match=remedy):
        cf.fit_rule(example("example1").replace(**keys), **arguments)
