"""A search that gets nowhere stops by itself. `benchmarks stalls` runs it at its real length."""

import pytest

import cfmodel as cf
from tests.helpers.instances import TIED_CASES
from tests.helpers.reference import DATA

FORTY_TIED = DATA / "inputs/problems/forty_tied.json"


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr("cfmodel.search.brake.STALL_WORK", 1e6)


def test_a_stall_ends_in_limit_with_a_bound_that_verifies_and_repeats():
    problem = cf.load(FORTY_TIED)
    first, again = cf.solve(problem), cf.solve(problem)
    assert (first.status, first.stopped, first.to_dict()["stopped"]) == ("limit", "stall", "stall")
    assert "give a time_limit" in first.notes[-1]
    assert first == again
    checked = cf.verify(problem, cf.certify(first))
    assert checked.upper_bound == pytest.approx(first.upper_bound, abs=1e-9)


def test_the_comparison_is_still_printed(cli):
    run = cli("compare", FORTY_TIED, "--method", "constant")
    assert run.status == 0
    assert "best found" in run.out
    assert "suboptimal" in run.out
    assert "stopped by itself" in run.err


def test_a_time_limit_overrides_it(monkeypatch):
    monkeypatch.setattr("cfmodel.search.brake.STALL_WORK", 0)
    problem, optimum = TIED_CASES[3]
    assert cf.solve(problem).stopped == "stall"
    patient = cf.solve(problem, time_limit=600)
    assert (patient.status, patient.stopped) == ("optimal", None)
    assert patient.rate == pytest.approx(optimum, abs=1e-6)


def test_a_time_limit_is_named_as_the_cause():
    assert cf.solve(cf.load(FORTY_TIED), time_limit=0.05).stopped == "time_limit"
