"""The rates of other schemes, against published values and against CVXPY."""

import csv
import itertools
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, special, stats

import cfmodel as cf
from tests.helpers.rules import seeded_pair
from tests.helpers.support import EXAMPLES, example

NAMES = ["cut_set", "time_division", "decode_forward"]


@pytest.mark.parametrize(
    ("name", "power", "rates"),
    [
        ("example1", 2, [0.596159, 0.414495, 0.596159]),
        ("example3", 0.5, [0.586782, 0.417133, 0.524442]),
        ("example3", 2, [1.143952, 0.754715, 0.924311]),
        ("example3", 100, [3.641008, 2.067943, 2.293133]),
    ],
)
def test_the_known_values(name, power, rates):
    found = cf.reference_rates(example(name, power=power))
    assert found == pytest.approx(dict(zip(NAMES, rates, strict=True)), abs=1e-6)


def by_cvxpy(problem, name):
    users = np.flatnonzero(problem.vector)
    snrs, f, count = (
        problem.channel.states[:, users] ** 2,
        problem.channel.probabilities,
        len(users),
    )
    power, rate = cp.Variable(snrs.shape, nonneg=True), cp.Variable()
    duty = 1 / count if name == "time_division" else 1
    limits = [duty * f @ power <= problem.power[users]]
    if problem.total_power:
        limits.append(duty * cp.sum(f @ power) <= problem.total_power)
    if problem.peak_power:
        limits.append(power <= problem.peak_power)
    for size in range(1, count + 1 if name == "decode_forward" else 2):
        for group in map(list, itertools.combinations(range(count), size)):
            received = cp.sum(cp.multiply(snrs[:, group], power[:, group]), axis=1)
            limits.append(size * rate <= duty * f @ cp.log1p(received) / np.log(4))
    return cp.Problem(cp.Maximize(rate), limits).solve("CLARABEL", canon_backend="SCIPY")


@pytest.mark.parametrize("seed", range(18))
def test_against_cvxpy(seed):
    rng = np.random.default_rng([261, seed])
    count, users = rng.integers(1, 9), rng.integers(2, 5)
    states = rng.normal(size=(count, users)) if seed % 4 else rng.integers(1, 3, (count, users))
    power = 10 ** rng.uniform(-0.7, 1, users)
    problem = cf.Problem(
        cf.DiscreteChannel(states, rng.dirichlet(2 * np.ones(count))),
        [1, *rng.choice([1, 1, -2, 0], users - 1)],
        power,
        ("symmetric", "asymmetric")[seed % 2],
        total_power=0.4 * power.sum() if seed % 3 == 0 else None,
        peak_power=1.2 * power.mean() if seed % 5 == 0 else None,
    )
    found = cf.reference_rates(problem)
    for name in NAMES[: 2 if problem.peak_power else 3]:
        assert found[name] == pytest.approx(by_cvxpy(problem, name), abs=2e-6), name
    assert (found["decode_forward"] is None) == any("peak" in note for note in found.notes)
    assert (found["decode_forward"] is None) == bool(problem.peak_power)


@pytest.mark.parametrize("seed", range(24))
def test_no_optimum_exceeds_the_cut_set(seed):
    problem, channel = seeded_pair(seed)
    problem = problem.replace(channel=channel).scaled(10.0 ** (seed % 5 - 2))
    assert cf.solve(problem).rate <= cf.reference_rates(problem, "cut_set")["cut_set"] + 1e-12


def test_on_a_density_they_are_estimates_and_say_so():
    channel = cf.ContinuousChannel([stats.rayleigh(scale=0.5**0.5)] * 2)
    found = cf.reference_rates(cf.Problem(channel, [1, 1], 2))
    cutoff = optimize.brentq(lambda x: np.exp(-x) / x - special.exp1(x) - 2, 0.01, 5)
    assert found["cut_set"] == pytest.approx(special.exp1(cutoff) / np.log(4), abs=2e-5)
    assert "estimates" in found.notes[0]


@pytest.mark.parametrize("change", [{"power": [0, 1]}, {"channel": cf.DiscreteChannel([[0, 1]])}])
def test_a_user_who_cannot_be_heard_leaves_no_common_rate(change):
    assert set(cf.reference_rates(example("example1").replace(**change)).values()) == {0}


def test_compare_shows_them_with_no_verdict(cli):
    flags = EXAMPLES / "example3.toml", "--method", "constant", "--reference"
    document = cli("compare", *flags, "cut_set,decode_forward", "--json").json
    assert list(document["references"]) == ["cut_set", "decode_forward"]
    assert [each["method"] for each in document["results"]] == ["constant"]
    shown = cli("compare", *flags, "all", "--peak-power", 5)
    assert "time_division is a reference" in shown.out
    assert "does not support a peak" in shown.err
    assert "Did you mean" in cli("compare", *flags, "cutset").err


def test_a_sweep_has_them_in_its_table_file_and_figure():
    problem = example("example3")
    found = cf.sweep(problem, [0.5, 2], ["constant"], policy="both", reference="all")
    assert "0.924311" in str(found)
    cf.save(found, "sweep.csv")
    rows = list(csv.DictReader(Path("sweep.csv").read_text().splitlines()))
    assert {row["verdict"] for row in rows if row["method"] in NAMES} == {""}
    curves = {line.get_label(): line.get_ydata() for line in cf.plot_sweep(found).axes[0].lines}
    assert curves["cut-set bound"] == pytest.approx([0.586782, 1.143952], abs=1e-6)
    searched = cf.sweep(problem, between=(0.5, 2), methods=[], resolution=3, reference="all")
    assert "0.924311" in str(searched)


def test_decode_forward_heeds_the_time_limit_and_shows_its_progress():
    gains, seen = np.random.default_rng(0).rayleigh(1, (30, 64)), []
    problem = cf.Problem(cf.DiscreteChannel(gains), [1] * 64, 2)
    rates = cf.compare(
        problem, [], reference="decode_forward", time_limit=0.05, progress=seen.append
    ).references
    assert rates["decode_forward"] is None
    assert "the time limit stopped it" in rates.notes[-1]
    assert f"between {seen[-1].rate:.7g} and {seen[-1].upper_bound:.7g}" in rates.notes[-1]
