"""A rule on rows that it has not seen, and on quantised gains."""

import re
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.rules.holdout import Holdout
from tests.helpers.instances import rayleigh_problem
from tests.helpers.support import EXAMPLES, both_policies, example, paper_rates


def on(states, policy="asymmetric"):
    return cf.Problem(cf.DiscreteChannel(states), [1, 1], 2, policy)


@both_policies
def test_it_fits_on_the_first_rows_and_reports_on_the_last(policy):
    states = np.random.default_rng(1).rayleigh(size=(400, 2))
    states[300:] *= 1.5  # the channel got better, so the rule sends more
    rule = cf.fit_rule(on(states, policy), holdout=0.25)
    assert rule.prices == pytest.approx(cf.fit_rule(on(states[:300], policy)).prices, rel=1e-6)
    held, powers = rule.holdout, rule(states[300:])
    load = powers.mean(axis=0).max() / 2
    assert held.spending == pytest.approx(powers.mean(axis=0))
    assert held.overspend == pytest.approx(load - 1)
    assert held.rate == pytest.approx(paper_rates(states[300:], np.ones(2), powers).clip(0).mean())
    scaled = paper_rates(states[300:], np.ones(2), powers / load).clip(0).mean()
    assert held.loss == pytest.approx(cf.solve(on(states[300:], policy)).rate - scaled)
    assert re.search(rf"overspend +{100 * (load - 1):.3g}%", str(rule))


def test_it_tests_all_that_would_be_deployed():
    states = np.random.default_rng(1).rayleigh(size=(200, 2))
    rule, last = (
        cf.fit_rule(on(states, "symmetric"), holdout=0.5, levels=2, codebook=2),
        states[100:],
    )
    for part in (rule.table, rule.codebook):
        assert part.rate == pytest.approx(on(states[:100]).rate(part(states[:100])))
    parts = {"tracker": rule.tracker(5), "table": rule.table, "codebook": rule.codebook}
    for name, part in parts.items():
        held, powers = getattr(rule.holdout, name), part(last)
        assert held.rate == pytest.approx(paper_rates(last, np.ones(2), powers).clip(0).mean())
        assert held.spending == pytest.approx(powers.mean(axis=0))
        assert rule.to_records()[0][name] == held.rate
    assert re.search("rule +tracker +table +codebook", str(rule))


def test_the_errors_match_the_scatter_between_logs_whose_rows_are_correlated():
    rng, found = np.random.default_rng(2), []
    rule = cf.fit_rule(on(rng.rayleigh(size=(1000, 2)), "symmetric"))
    for _ in range(24):
        last = rng.rayleigh(size=(100, 2)).repeat(10, axis=0)  # each fade lasts ten rows
        found.append(Holdout.of(on(last, "symmetric"), rule(last), {}))
    for name in ("rate", "spending", "optimum"):
        scatter = np.std([getattr(each, name) for each in found], axis=0)
        error = np.mean([getattr(each, f"{name}_error") for each in found], axis=0)
        assert error == pytest.approx(scatter, rel=0.4)  # rows taken singly would give a third


@pytest.mark.parametrize("share", [0, 1, 30, 0.001, 0.9999, "some"])
def test_a_bad_share_is_refused(share):
    with pytest.raises(cf.InputError, match="holdout"):
        cf.fit_rule(rayleigh_problem(100, "symmetric"), holdout=share)


def test_what_is_no_log_is_refused_or_noted():
    with pytest.raises(cf.InputError, match="sorted"):
        cf.fit_rule(cf.discretise(example("continuous"), cells=8), holdout=0.3)
    assert any("only on a log" in n for n in cf.fit_rule(example("example3"), holdout=0.3).notes)


@both_policies
def test_the_written_table_earns_what_is_reported_and_keeps_the_budgets(policy):
    problem = rayleigh_problem(300, policy)
    rule, states = cf.fit_rule(problem, levels=5), problem.channel.states
    cf.save(rule, "table.csv")
    table = np.genfromtxt("table.csv", delimiter=",", names=True)
    inside = [
        (table[f"from_{k}"] <= states[:, k, None]) & (states[:, k, None] < table[f"to_{k}"])
        for k in (0, 1)
    ]
    matches = inside[0] & inside[1]
    assert len(table) == 25
    assert (matches.sum(axis=1) == 1).all()
    powers = matches @ np.column_stack([table["power_0"], table["power_1"]])
    assert powers.mean(axis=0).max() <= 2 + 1e-12
    earned = paper_rates(states, np.ones(2), powers).clip(0).mean()
    assert rule.table.cost == pytest.approx(rule.rate - earned, abs=1e-6)
    assert np.array_equal(rule.table(states), powers)


def test_a_channel_with_no_more_gains_than_levels_loses_nothing():
    rule = cf.fit_rule(example("example3"), levels=10)
    assert len(rule.table.powers) == 100
    assert rule.table.rate == pytest.approx(cf.solve(example("example3")).rate, abs=1e-6)


@pytest.mark.parametrize("gains", [[[np.nan, 1]], [[1, 2, 3]]])
def test_the_table_refuses_bad_gains(gains):
    with pytest.raises(cf.InputError, match="gains"):
        cf.fit_rule(example("example3"), levels=1).table(gains)


def test_the_command(cli):
    flags = EXAMPLES / "continuous.toml", "--samples", 256, "--output", "table.csv"
    assert "--levels" in cli("rule", *flags).err
    assert cli("rule", *flags, "--levels", 0).status == 2
    document = cli(
        "rule", *flags, "--levels", 2, "--holdout", 0.25, "--json", "--output", "table.png"
    ).json
    assert (document["rows"], document["holdout"]["rows"]) == (192, 64)
    assert any("about a sample" in note for note in document["notes"])
    assert len(Path("table.csv").read_text().splitlines()) == 5
    assert Path("table.png").exists()


def test_a_table_for_the_most_users():
    gains = np.random.default_rng(0).uniform(1, 1.1, (5, 64))
    rule = cf.fit_rule(cf.Problem(cf.DiscreteChannel(gains), [1] * 64, 10), levels=1)
    assert (rule.table(gains) == rule.table.powers[0]).all()


def test_the_command_writes_a_codebook(cli):
    flags = EXAMPLES / "example1.toml", "--codebook", 2, "--output", "book.csv", "--json"
    book = cli("rule", *flags).json["codebook"]
    written = np.loadtxt("book.csv", delimiter=",", skiprows=1)
    assert written[:, 1:].tolist() == np.c_[book["powers"], book["charges"]].tolist()
