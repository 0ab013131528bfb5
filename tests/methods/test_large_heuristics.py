"""The heuristics at the size of measured data."""

import json
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.methods.supports import SupportSolver
from tests.helpers.instances import rayleigh_problem
from tests.helpers.support import both_policies, example


@pytest.fixture
def solves(monkeypatch):
    """The size of each DP2 that is asked for."""
    sizes, solve = [], SupportSolver.solve

    def counting(self, members):
        sizes.append(len(members))
        return solve(self, members)

    monkeypatch.setattr(SupportSolver, "solve", counting)
    return sizes


@both_policies
def test_a2_and_profit_take_few_rounds_on_many_states(policy, solves):
    comparison = cf.compare(rayleigh_problem(40_000, policy))
    assert [name for name, _ in comparison.skipped] == ["exhaustive", "local"]
    assert comparison["ordered"].rate == pytest.approx(comparison["waterfilling"].rate, abs=1e-4)
    assert (comparison["ordered"].verdict, comparison["profit"].verdict) == (
        "suboptimal",
        "optimal",
    )
    assert len(solves) < 300


@both_policies
@pytest.mark.parametrize(
    ("count", "power"), [(30, 0.3), (61, 0.3), (150, 0.3), (400, 3), (900, 20)]
)
def test_skipping_rounds_that_repeat_changes_nothing(policy, count, power):
    problem = rayleigh_problem(count, policy, power)

    def a1(states):
        first = cf.solve_support(problem, np.sort(states))
        earning = np.flatnonzero(problem.state_rates(first.powers) > 0)
        return cf.solve_support(problem, earning).rate if len(earning) else 0

    order = cf.order_states(problem, 1)
    rates = [a1(order)]
    for dropped in range(1, len(order)):
        if (rate := a1(order[dropped:])) < rates[-1] - 1e-9:
            break
        rates.append(rate)
    assert cf.solve(problem, "ordered", ordering=1).rate == pytest.approx(max(rates), abs=1e-10)


@pytest.mark.parametrize("method", ["exhaustive", "local"])
def test_a_time_limit_lifts_a_refusal(method):
    problem = rayleigh_problem(20_000, "asymmetric")
    with pytest.raises(cf.InputError, match="or set a time_limit"):
        cf.solve(problem, method)
    trial = cf.compare(problem, [method], time_limit=0.3)[method]
    assert trial.rate > 0
    assert "time limit" in trial.solution.notes[0]


def test_an_unasked_method_that_outruns_its_clock_gets_no_verdict(monkeypatch):
    monkeypatch.setattr("cfmodel.studies.compare.UNASKED_PATIENCE", 1e-9)
    assert "did not finish" in dict(cf.compare(example("example2")).skipped)["ordered"]


def test_a_users_heuristic_keeps_the_name_profit():
    problem = example("remark")
    comparison = cf.compare(problem, heuristics={"profit": lambda _: np.zeros((4, 2))})
    assert comparison["profit"].rate == 0


def test_a_sweep_saved_without_the_profit_row_resumes_with_it():
    whole = cf.sweep(example("remark"), [1, 2], checkpoint="saved")
    header, point, _ = map(json.loads, Path("saved").read_text().splitlines())
    names = ["constant", "waterfilling", "ordered", "exhaustive", "local"]
    assert header["sweep"]["list of methods"] == [True, {name: name for name in names}]
    del header["sweep"]["set of raw solver options"], point["results"][-1]
    Path("saved").write_text(f"{json.dumps(header)}\n{json.dumps(point)}\n")
    resumed = cf.sweep(example("remark"), [1, 2], checkpoint="saved")
    assert resumed == whole
    assert resumed.points[0].baseline.seconds == point["baseline"]["seconds"]
