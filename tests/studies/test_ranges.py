"""A sweep over a whole range of budgets."""

import json
import pickle
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import cfmodel as cf
from tests.helpers.support import EXAMPLES, example

ONE_STATE = cf.Problem(cf.DiscreteChannel([[1.0]]), [1], 1)
INTERVALS = {
    "symmetric": ([0.5616, 0.5675, 0.7555, 0.8550, 1.2809, 2.4672], 0.01490),
    "asymmetric": ([0.9047, 1.0022, 1.6128, 2.3533], 0.01509),
}


def decibels_apart(ours, theirs):
    return np.abs(10 * np.log10(np.divide(ours, theirs))).max()


def ends(sweep, verdict):
    return [end for r in sweep.ranges if r.verdict == verdict for end in (r.first, r.last)]


def sending(share):
    return lambda problem: [[problem.power * share(problem.power)]]


@pytest.mark.slow
@pytest.mark.parametrize("policy", INTERVALS)
def test_a2_loses_on_the_known_intervals(policy):
    found = cf.sweep(example("example2", policy), between=(0.25, 5), methods=["ordered"])
    intervals, worst = INTERVALS[policy]
    assert decibels_apart(ends(found, "suboptimal"), intervals) < 0.001
    assert found.summary[0].worst_loss == pytest.approx(worst, abs=2e-5)


@pytest.mark.parametrize("seed", range(6))
def test_every_planted_interval_that_is_a_step_wide_is_found(seed):
    rng = np.random.default_rng(seed)
    edges = 10 ** (np.cumsum(0.1 + rng.exponential(0.1, 6)) / 10)
    shares = [1, 0.5, 1, 2, 0.9, 2, 1]  # 2 overspends
    planted = sending(lambda budget: shares[np.searchsorted(edges, budget)])
    found = cf.sweep(ONE_STATE, between=(1, 1.1 * edges[-1]), methods=[planted], resolution=0.1)
    verdicts = ["optimal", "suboptimal", "optimal", "invalid", "suboptimal", "invalid", "optimal"]
    assert [each.verdict for each in found.ranges] == verdicts
    for before, edge, after in zip(found.ranges, edges, found.ranges[1:], strict=False):
        assert before.last <= edge < after.first <= before.last * 10**5e-5
    budgets = [point.power for point in found.points]
    assert 0 < np.diff(10 * np.log10(budgets)).min() <= np.diff(10 * np.log10(budgets)).max() <= 0.1
    assert (budgets[0], budgets[-1], found.resolution_db) == (1, 1.1 * edges[-1], 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_loss_is_refined_between_the_steps(seed):
    centre = np.random.default_rng(seed).uniform(1.2, 1.8)

    def share(budget):
        return 0.5 + min(2 * abs(budget - centre), 0.4)

    def loss(budget):
        return 0.5 * np.log2((1 + budget) / (1 + budget * share(budget)))

    found = cf.sweep(ONE_STATE, between=(1, 2), methods=[sending(share)], resolution=0.3)
    peak = optimize.minimize_scalar(lambda b: -loss(b), bounds=(centre - 0.1, centre + 0.1))
    assert decibels_apart(found.summary[0].worst_at, peak.x) < 1e-3
    assert found.summary[0].worst_loss == pytest.approx(-peak.fun, abs=2e-4)


@pytest.mark.parametrize("powers", ["0.55:0.58", "-2.6:-2.4dB"])
def test_a_printed_budget_shows_the_same_loss_in_compare(cli, powers):
    file, method = EXAMPLES / "example2.toml", ("--method", "ordered")
    sweep = ("sweep", file, "--powers", powers, "--policy", "symmetric", *method)
    run, document = cli(*sweep, "--output", "ranges.svg"), cli(*sweep, "--json").json
    assert run.out.count("could be missed") == 1 and "could be missed" not in run.err
    assert "could be missed" in document["notes"][-1] and document["resolution_db"] == 0.02
    assert [each["verdict"] for each in document["ranges"]] == ["optimal", "suboptimal", "optimal"]
    assert list(document["ranges"][0]) == ["method", "policy", "first", "last", "verdict"]
    flags = shlex.split(run.out.partition("run compare with")[2].splitlines()[0])
    (trial,) = cli("compare", file, *flags, *method, "--json").json["results"]
    assert trial["loss"] == document["summary"][0]["worst_loss"] > 9e-4
    assert "at most 0.02 dB" in Path("ranges.svg").read_text()


def test_the_figure_has_a_bar_for_each_loss():
    found = cf.sweep(example("example2"), between=(0.8, 1.1), methods=["ordered"], resolution=0.2)
    (bar,) = cf.plot_sweep(found).axes[-1].patches
    assert [bar.get_x(), bar.get_x() + bar.get_width()] == pytest.approx(ends(found, "suboptimal"))
    assert pickle.loads(pickle.dumps(found)).ranges == found.ranges


def test_a_search_resumes_where_it_stopped_and_workers_change_nothing():
    arguments = {"between": (0.85, 0.95), "methods": ["ordered"], "resolution": 0.1}
    problem, ticks = example("example2"), []
    whole = cf.sweep(problem, checkpoint="saved", progress=lambda *t: ticks.append(t), **arguments)
    assert ticks[-1] == (len(whole.points),) * 2 and len(ticks) == len(whole.points)
    lines = Path("saved").read_text().splitlines(keepends=True)
    Path("saved").write_text("".join(lines[:-3]))
    assert cf.sweep(problem, checkpoint="saved", **arguments) == whole
    resumed = Path("saved").read_text().splitlines(keepends=True)
    assert resumed[:-3] == lines[:-3] and len(resumed) == len(lines)
    assert json.loads(resumed[-1])["power"] == json.loads(lines[-1])["power"]
    assert cf.sweep(problem, jobs=2, **arguments) == whole


@pytest.mark.slow
def test_a_search_runs_on_a_cluster():
    from distributed import LocalCluster

    arguments = {"between": (0.85, 0.95), "methods": ["ordered"], "resolution": 0.1}
    with LocalCluster(n_workers=1, dashboard_address=None, host="127.0.0.1") as cluster:
        found = cf.sweep(example("example2"), scheduler=cluster.scheduler_address, **arguments)
    assert found == cf.sweep(example("example2"), **arguments)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_a_matlab_heuristic_is_searched_too(write):
    file = write("step.m", "function p = step(h, f, a, b)\np = b / (1 + (b > 1.234));\nend\n")
    found = cf.sweep(ONE_STATE, between=(1, 1.5), methods=[file], resolution=0.2)
    assert decibels_apart(ends(found, "suboptimal"), [1.234, 1.5]) < 5e-4


def test_a_total_in_milliwatts_is_printed_as_its_flag_takes_it(cli, write):
    file = write("gains.csv", "1,1\n1,3\n")
    flags = ("--coefficients", "1,1", "--noise", "0dBm", "--total-power", "1mW")
    run = cli(
        "sweep", file, *flags, "--unit=amplitude", "--powers", "2:3mW", "--method", "constant"
    )
    assert "--total-power 3mW" in run.out


def test_a_verdict_that_keeps_changing_prints_a_short_table():
    restless = sending(lambda budget: 1 - 0.1 * (np.sin(300 * budget) > 0))
    found = cf.sweep(ONE_STATE, between=(1, 1.3), methods=[restless], diagnose=False)
    assert len(found.ranges) > 25 and len(repr(found).splitlines()) < 30
    assert f"{len(found.ranges) - 20} more" in repr(found)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "either"),
        ({"powers": [1], "between": (1, 2)}, "either"),
        ({"powers": [1], "resolution": 0.1}, "no count"),
        ({"between": (0, 2)}, "above 0"),
        ({"between": (1, 2, 3)}, "two different"),
        ({"between": 2}, "two different"),
        ({"between": (1, 2), "resolution": 0}, "above 0"),
        ({"between": (1, 2), "resolution": 1e-9}, "too fine"),
        ({"between": ("1 mW", "2 mW")}, "physical"),
    ],
)
def test_bad_ranges(arguments, cause):
    with pytest.raises(cf.InputError, match=cause):
        cf.sweep(example("example2"), **arguments)


def test_a_density_is_told_to_use_a_grid():
    with pytest.raises(cf.InputError, match="--cells"):
        cf.sweep(cf.example("continuous"), between=(1, 2))


@pytest.mark.parametrize("command", [("compare",), ("sweep", "--powers", "1,2")])
def test_no_diagnose_leaves_out_the_loss_in_decibels(cli, command):
    arguments = (*command, EXAMPLES / "example2.toml", "--method", "constant", "--json")
    assert '"loss_db": null' in cli(*arguments, "--no-diagnose").out
    assert '"loss_db": null' not in cli(*arguments).out
