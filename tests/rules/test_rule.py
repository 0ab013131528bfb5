"""A fitted rule: its optimality, its formula, and its life as a heuristic and a file."""

import itertools
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import cfmodel as cf
from tests.helpers.instances import rayleigh_problem
from tests.helpers.reference import DATA
from tests.helpers.rules import seeded_pair, shortfall
from tests.helpers.support import EXAMPLES, both_policies, example

SAVED = DATA / "rule-format-1"


@pytest.mark.parametrize("seed", range(24))
def test_it_is_optimal_on_another_channel_for_what_it_spends_there(seed):
    assert abs(shortfall(*seeded_pair(seed))) < 1e-6


@both_policies
def test_it_keeps_its_budgets_on_its_own_rows_and_is_near_the_optimum(policy):
    problem = rayleigh_problem(2000, policy)
    rule = cf.fit_rule(problem)
    assert (rule.spending <= 2 * (1 + 1e-7)).all()
    assert rule.spending == pytest.approx(problem.spending(rule(problem.channel.states)))
    assert 0 <= cf.solve(problem).upper_bound - rule.rate < 1e-3


def test_on_few_states_a_note_says_that_no_price_spends_the_budget():
    rule = cf.fit_rule(cf.Problem(cf.DiscreteChannel([[1, 1]]), [1, 1], 0.2, "symmetric"))
    assert "no price spends it exactly" in rule.notes[0]


def printed(rule, name):
    found = re.search(rf"^  {name} = ([^(\n]*?)(  \(|,  |$)", str(rule), re.MULTILINE)
    return np.array(found[1].split(","), dtype=float) if found else np.inf


def one_power(h, a, k, peak):
    norm, g, c = a @ a, h @ h, (a @ h) ** 2
    e, s = norm * g - c, max(c / k - norm, 0)
    b = (norm * g + e) / 2
    power = min(s / (b + np.sqrt(b**2 + g * e * s)), peak)
    return np.log((1 + g * power) / (norm + e * power)) - k * power, np.full(len(h), power)


def own_powers(h, a, k):
    v = k / h**2

    def excess(t):
        return (a**2 * v / (t + v) ** 2).sum() - (a**2 * v / (t + v)).sum()

    if excess(0) <= 0:
        return 0, 0 * h
    t = optimize.brentq(excess, 0, 1)
    d = (a**2 * v / (t + v)).sum()
    return -np.log(d) - t, a**2 * t / (h**2 * (t + v) ** 2 * d)


def under_peaks(h, a, k, peaks):
    u = np.sqrt(peaks)
    for _ in range(2000):
        x = np.abs(h) * u
        alpha = np.abs(a) @ x / (1 + x @ x)
        d = alpha**2 + ((np.abs(a) - alpha * x) ** 2).sum()
        u, before = np.minimum(np.sqrt(peaks), abs(a * h) * alpha / (alpha**2 * h**2 + k * d)), u
        if np.abs(u - before).max() < 1e-10:
            break
    return -np.log(d) - k @ u**2, u**2


@both_policies
@pytest.mark.parametrize("peak", [None, 3])
@pytest.mark.parametrize("coefficients", [[1, -2], "adaptive"])
def test_the_printed_steps_give_the_rules_powers(policy, peak, coefficients):
    gains = np.random.default_rng(5).normal([1.5, -2], 1, size=(540, 2))
    problem = cf.Problem(cf.DiscreteChannel(gains[40:]), coefficients, 2, policy, peak_power=peak)
    rule, expected = cf.fit_rule(problem), []
    k, peaks = printed(rule, "k"), printed(rule, "K")
    for h in gains[:40]:
        if policy == "asymmetric":
            a = printed(rule, "a")
            profit, powers = under_peaks(h, a, k, peaks) if peak else own_powers(h, a, k)
            profit *= problem.is_adaptive or (a * h).prod() > 0
        else:
            sizes = np.arange(1, np.sqrt(min(h @ h / k[0], 1 + h @ h * np.min(peaks))) + 1)
            listed = np.array(list(itertools.product(sizes, [*sizes, *-sizes])))
            vectors = listed if problem.is_adaptive else [printed(rule, "a")]
            choices = (one_power(h, a, k[0], np.min(peaks)) for a in vectors)
            profit, powers = max(choices, key=lambda choice: choice[0])
        expected.append(powers * (profit > 0))
    assert 10 < np.any(expected, axis=1).sum() < 40
    assert rule(gains[:40]) == pytest.approx(np.array(expected), abs=1e-5)


@both_policies
def test_a_rule_from_draws_serves_on_the_density_in_any_unit(policy):
    rule = cf.fit_rule(rayleigh_problem(10_000, policy))
    channel = cf.ContinuousChannel([stats.rayleigh(scale=1e-6)] * 2, noise=1e-12)
    fading = cf.Problem(channel, [1, 1], 2, policy)
    trial = cf.compare(fading, [rule], rescale=True, diagnose=False)["rule"]
    assert -1e-6 < trial.loss < 0.005


def test_a_density_gives_the_rule_of_its_optimum():
    problem, gains = example("continuous"), np.random.default_rng(0).rayleigh(size=(50, 2))
    assert cf.fit_rule(problem)(gains) == pytest.approx(
        cf.solve(problem).powers_at(gains), rel=1e-5
    )


def test_gains_of_any_shape_and_bad_gains():
    rule = cf.fit_rule(example("example3"))
    assert rule([2, 1]).tolist() == rule([[[2, 1]]])[0, 0].tolist()
    assert not rule([[0, 0], [1, -1]]).any()
    assert rule(np.zeros((0, 2))).shape == (0, 2)
    for bad in ([[1, 2, 3]], [[1, np.nan]], [[1, 1j]], [[1e300, 1]], 1):
        with pytest.raises(cf.InputError, match="gains"):
            rule(bad)
    three = cf.Problem(cf.DiscreteChannel([[1, 1, 1]]), [1, 1, 1], 2)
    assert "the rule is for 2 users" in cf.compare(three, [rule])["rule"].error


def test_nothing_to_fit():
    with pytest.raises(cf.InputError, match="no prices"):
        cf.fit_rule(cf.Problem(cf.DiscreteChannel([[1, -1]]), [1, 1], 2))


@pytest.mark.parametrize("seed", range(8))
def test_a_saved_rule_gives_the_same_powers(seed):
    problem, other = seeded_pair(seed)
    rule = cf.fit_rule(problem)
    cf.save(rule, "rule.json")
    for copy in (cf.load_rule("rule.json"), pickle.loads(pickle.dumps(rule))):
        assert np.array_equal(copy(other.states), rule(other.states))
        assert str(copy) == str(rule)


@pytest.mark.parametrize("name", ["asymmetric", "adaptive"])
def test_the_stored_samples_open(name):
    expected = json.loads((SAVED / "powers.json").read_text())
    powers = cf.load_rule(SAVED / f"{name}.json")(expected["gains"])
    assert powers == pytest.approx(np.array(expected[name]), rel=1e-9)


@pytest.mark.parametrize("name", ["asymmetric", "adaptive"])
def test_format_1_keeps_all_that_it_stored_and_invents_nothing(name):
    stored, rule = (
        json.loads((SAVED / f"{name}.json").read_text()),
        cf.load_rule(SAVED / f"{name}.json"),
    )
    document = rule.to_dict()
    assert document["table"].items() >= stored.pop("table").items()
    assert document.items() >= stored.items()
    cf.save(rule, "again.json")
    assert cf.load_rule("again.json").table == rule.table
    for refused in (
        lambda: rule.table([1, 1]),
        lambda: rule([1, 1], unit="db"),
        lambda: cf.plot_rule(rule),
    ):
        with pytest.raises(cf.InputError, match="earlier release"):
            refused()


def test_a_pickled_table_of_an_earlier_release_still_gives_its_powers():
    pickles = pickle.loads((DATA / "release-aebdcc9/results.pickle").read_bytes())
    rule = pickle.loads(pickles["rule"])
    cf.save(rule, "rule.json")
    for table in (rule.table, cf.load_rule("rule.json").table):
        assert table(table.gains) == pytest.approx(table.factor * rule(table.gains))


@pytest.mark.parametrize("name", ["shared", "own"])
def test_the_samples_of_format_2_open_whole(name):
    path, expected = (DATA / "rule-format-2" / f"{each}.json" for each in (name, "powers"))
    rule, expected = cf.load_rule(path), json.loads(expected.read_text())
    assert rule.to_dict() == json.loads(path.read_text())
    parts = {"rule": rule, "table": rule.table, "codebook": rule.codebook}
    for part, powers in expected[name].items():
        assert parts[part](expected["gains"], unit="dbm") == pytest.approx(
            np.array(powers), rel=1e-9
        )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "Upgrade"),
        ({"kind": None}, "not a power rule"),
        ({"prices": None}, "prices: it is missing"),
        ({"prices": [0.1]}, "prices"),
        ({"prices": [-0.1, 0.1]}, "prices"),
        ({"prices": [1e308, 1e308]}, "prices"),
        ({"prices": ["a", 1]}, "prices"),
        ({"coefficients": [1, 1, 1]}, "coefficients"),
        ({"policy": "fair"}, "policy"),
        ({"peak": 3}, "unknown key"),
        ({"users": 10**9}, "users"),
        ({"notes": 3}, "notes"),
        ({"log": {"unit": "dbm"}}, "noise: it is missing"),
        ({"holdout": []}, "holdout"),
        ({"table": {"thresholds": [[2, 1], [1]], "factor": 1, "rate": 1, "cost": 0}}, "rising"),
        ({"table": {"thresholds": [[1], [1]], "factor": 1, "rate": 1, "cost": 0}}, "4 × 2"),
        (
            {"codebook": {"powers": [[0, 0], [1, -1]], "charges": [0, 1], "rate": 1, "loss": 0}},
            "negative",
        ),
        ({"codebook": {"powers": [[1, 1]], "charges": [1], "rate": 1, "loss": 0}}, "silence"),
    ],
)
def test_a_damaged_file_gets_a_clear_error(change, cause):
    Path("bad.json").write_text(json.dumps(cf.fit_rule(example("example3")).to_dict() | change))
    with pytest.raises(cf.InputError, match=rf"bad\.json.*{cause}"):
        cf.load_rule("bad.json")


def test_each_form_in_a_file_serves_the_commands(cli):
    def compared(name):
        mine = "--heuristic", f"{DATA / 'rule-format-2/own.json'}:{name}", "--rescale", "--json"
        return cli("compare", EXAMPLES / "example2.toml", "--method", "constant", *mine)

    for name in ("tracker", "table"):
        trial = compared(name).json["results"][-1]
        assert (trial["method"], trial["verdict"]) == (name, "suboptimal")
    assert "has no codebook" in compared("codebook").err


def test_the_file_serves_the_commands_and_a_changed_one_is_not_resumed(cli):
    def swept(*more):
        flags = "--powers", "1,2", "--method", "constant", "--checkpoint", "saved", "--json"
        return cli("sweep", EXAMPLES / "example2.toml", *flags, *mine, *more)

    mine = "--heuristic", "radio.json", "--rescale"
    assert cli("rule", EXAMPLES / "example3.toml", "--output", "radio.json").status == 0
    first = swept().json["points"][0]["results"][-1]
    assert (first["method"], first["verdict"]) == ("radio", "suboptimal")
    assert swept("--keep-heuristics").json["points"][0]["results"][-1] == first
    assert cli("audit", *mine, "--trials", 3, "--json").json["verdicts"]["invalid"] == 0
    cli("rule", EXAMPLES / "example3.toml", "--power", 0.3, "--output", "radio.json")
    assert swept().json["points"][0]["results"][-1]["rate"] != first["rate"]
