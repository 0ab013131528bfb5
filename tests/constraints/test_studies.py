"""Constraints in compare, sweep, compare_solvers, export and the command line."""

import csv
import functools
import json
import pickle
from pathlib import Path

import highspy
import numpy as np
import pytest

import cfmodel as cf
from examples.constraints import duty, interference, outage
from tests.helpers.support import EXAMPLES, example

DUTY, OUTAGE = (f"{EXAMPLES / 'constraints.py'}:{name}" for name in ("duty", "outage"))
FILE = EXAMPLES / "example2.toml"


def best_state_only(problem):
    powers = np.zeros(problem.channel.states.shape)
    powers[-1] = problem.budgets
    return powers


def test_heuristics_are_judged_against_the_constrained_optimum():
    problem = example("example2")
    best = cf.solve(problem, constraints=[duty])
    found = cf.compare(
        problem,
        ["constant", best_state_only],
        allocations={"same": best.powers},
        constraints=[duty],
    )
    assert found["constant"].verdict == "invalid"
    assert "duty.cycle is broken by 0.6" in found["constant"].error
    assert found["same"].verdict == "optimal"
    mine = found["best_state_only"]
    assert mine.verdict == "suboptimal"
    assert mine.loss == pytest.approx(best.rate - problem.rate(best_state_only(problem)), abs=1e-6)
    assert mine.loss_db is None
    assert "constraints" in mine.loss_note
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_values_are_sought_for_the_users_own_variables():
    problem = example("example2", power=5)
    rates, f = (
        problem.state_rates(cf.solve(problem, "constant").powers),
        problem.channel.probabilities,
    )
    missed = f[rates < 0.5].sum()
    for share, is_valid in ((missed + 0.01, True), (missed - 0.01, False)):
        limit = {"outage": functools.partial(outage, share=share)}
        trial = cf.compare(problem, ["constant"], constraints=limit)["constant"]
        assert (trial.verdict != "invalid") == is_valid
    assert "no values of outage's own variables fit" in trial.error


def test_a_sweep_marks_an_infeasible_budget_and_goes_on():
    found = cf.sweep(example("example2"), [0.05, 8], ["constant"], constraints=[outage])
    assert [point.baseline.status for point in found.points] == ["infeasible", "optimal"]
    assert "keeps the constraints at 0.05" in str(found)
    cf.save(found, "sweep.csv")
    rows = list(csv.DictReader(Path("sweep.csv").read_text().splitlines()))
    assert (rows[0]["verdict"], rows[0]["rate"]) == ("infeasible", "")
    assert {row["constraints"] for row in rows} == {"outage"}
    labels = [text.get_text() for each in cf.plot_sweep(found).legends for text in each.texts]
    assert any("infeasible" in label for label in labels)


def test_a_saved_sweep_resumes_only_under_the_same_constraints():
    def run(constraints):
        return cf.sweep(
            example("example2"),
            [0.05, 8],
            ["constant"],
            constraints=constraints,
            checkpoint="saved",
        )

    first, again = run([outage]), run([outage])
    assert again.to_dict()["points"] == first.to_dict()["points"]  # the times too
    for changed in ([], [duty], {"outage": functools.partial(outage, floor=0.4)}):
        with pytest.raises(cf.InputError, match="constraints"):
            run(changed)


def test_solvers_side_by_side():
    found = cf.compare_solvers(example("example2"), ["highs", "native"], constraints=[duty])
    rows = {run.solver: run for run in found.results}
    assert found.agrees
    assert rows["highs"].rate == pytest.approx(
        cf.solve(example("example2"), constraints=[duty]).rate, abs=1e-6
    )
    assert rows["native"].status == "failed"
    assert "duty" in str(found)


@pytest.mark.parametrize("constraint", [duty, interference, outage])
def test_an_exact_export_has_the_constrained_optimum(constraint):
    problem = example("example2", power=4)
    cf.export(problem, "model.lp", exact=True, constraints=[constraint])
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel("model.lp")
    highs.run()
    best = cf.solve(problem, constraints=[constraint])
    assert highs.getObjectiveValue() == pytest.approx(best.rate, abs=2e-6)
    assert constraint.__name__ in Path("model.lp").read_text()


def test_a_certificate_is_refused(cli):
    with pytest.raises(cf.CfmodelError, match="comes from an outside solver"):
        cf.certify(cf.solve(example("example2"), constraints=[duty]))
    run = cli("solve", FILE, "--constraint", DUTY, "--certificate", "proof.json")
    assert run.status == 2
    assert not Path("proof.json").exists()


@pytest.mark.parametrize("suffix", [".csv", ".json", ".npz", ".mat"])
def test_a_saved_allocation_names_the_constraints_and_can_be_judged(cli, suffix):
    assert cli("solve", FILE, "--constraint", DUTY, "--output", f"best{suffix}").status == 0
    if suffix == ".npz":
        assert np.load("best.npz")["constraints"] == "duty"
    else:
        assert b"duty" in Path(f"best{suffix}").read_bytes()
    flags = ["--constraint", DUTY, "--allocation", f"best{suffix}", "--method", "constant"]
    results = cli("compare", FILE, *flags, "--json").json["results"]
    assert [each["verdict"] for each in results] == ["invalid", "optimal"]


def test_the_command_reports_infeasible_constraints(cli):
    run = cli("solve", FILE, "--constraint", DUTY, "--constraint", OUTAGE, "--json")
    assert (run.status, run.json["status"]) == (1, "infeasible")
    assert "duty (cycle) and outage" in run.json["reason"]


@pytest.mark.slow
def test_a_sweep_on_two_processes_gives_the_same_rates(cli):
    def rates(*flags):
        run = cli("sweep", FILE, "--powers", "0.05,4,8", "--constraint", OUTAGE, "--json", *flags)
        return [point["baseline"]["rate"] for point in json.loads(run.out)["points"]]

    assert rates("--jobs", 2) == rates()


@pytest.mark.slow
def test_a_search_over_a_range_tells_infeasible_budgets_from_invalid_methods():
    options = {"methods": ["constant"], "resolution": 4, "constraints": [outage]}
    ranges = cf.sweep(example("example2"), between=(0.3, 2), **options).ranges
    assert [each.verdict for each in ranges] == ["infeasible", "invalid", "suboptimal"]
    assert ranges[1].first / ranges[0].last < 1.001
