"""Certificates over boxes. `benchmarks box-edits` tries many more edits."""

import collections
import json

import pytest

import cfmodel as cf
from tests.helpers.box_edits import outcome_of_edit
from tests.helpers.general import labelled_instance, receiver_instance
from tests.helpers.support import ROOT, example

SAMPLE = ROOT / "tests/data/format-3"


@pytest.mark.parametrize(
    "problem",
    [*map(labelled_instance, (1, 3, 4, 5, 8, 11)), *map(receiver_instance, (0, 1, 2, 7, 9))],
)
def test_a_proof_verifies_after_a_trip_through_json(problem):
    solution = cf.solve(problem, tolerance=1e-4)
    checked = cf.verify(problem, json.loads(json.dumps(cf.certify(solution))))
    assert checked.rate == pytest.approx(solution.rate, abs=1e-9)
    assert checked.upper_bound == pytest.approx(solution.upper_bound, abs=1e-9)


def test_edits_are_refused_or_still_true():
    solution = cf.solve(labelled_instance(5), tolerance=1e-3)
    certificate = cf.certify(solution)
    outcomes = collections.Counter(outcome_of_edit(solution, certificate, s) for s in range(40))
    assert outcomes.keys() == {"refused", "true"}


def test_a_search_that_was_stopped_still_proves_its_bound():
    solution = cf.solve(example("example3").replace(feedback=2), time_limit=1e-4)
    assert solution.status == "limit"
    checked = cf.verify(solution.problem, cf.certify(solution))
    assert (checked.status, checked.rate) == ("limit", pytest.approx(solution.rate))
    assert checked.upper_bound >= solution.upper_bound  # which may be that of full knowledge


@pytest.mark.parametrize("other", [{"feedback": 3}, {"feedback": None}, {"knowledge": "own"}])
def test_it_proves_nothing_for_users_who_know_something_else(other):
    problem = example("example3").replace(feedback=2)
    certificate = cf.certify(cf.solve(problem, tolerance=1e-2))
    certificate["problem"] = problem.replace(**other).fingerprint
    with pytest.raises((cf.CertificateError, cf.InputError), match=r"refused|know the same"):
        cf.verify(problem.replace(**other), certificate)


def test_the_stored_sample_verifies(cli):
    run = cli("verify", SAMPLE / "feedback.toml", SAMPLE / "feedback.certificate.json")
    assert run.status == 0
