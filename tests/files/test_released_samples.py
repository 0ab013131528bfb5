"""What commit dea17e2 pickled and saved still opens, and is not solved again."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

import cfmodel as cf
from cfmodel.files.code import LoadedFunction
from tests.helpers.reference import DATA

SAMPLES = DATA / "format-2"


@pytest.mark.parametrize("number", [0, 1], ids=["fixed", "adaptive"])
def test_pickled_results_open_whole(number):
    problem, solution, comparison = pickle.loads((SAMPLES / "results.pickle").read_bytes())[number]
    assert problem == problem.replace() == solution.problem
    assert problem.rate(solution.powers) == pytest.approx(cf.solve(problem).rate, abs=1e-9)
    assert cf.verify(problem, cf.certify(solution)).status == "optimal"
    verdicts = [(trial.method, trial.verdict) for trial in cf.compare(problem).results]
    assert [(r["method"], r["verdict"]) for r in comparison.to_dict()["results"]] == verdicts
    assert "constant" in str(comparison)


def test_a_saved_sweep_resumes_without_solving_again():
    before = shutil.copy(SAMPLES / "sweep.jsonl", "saved")
    half = LoadedFunction(f"{SAMPLES / 'heuristic.py'}:half")
    saved = [json.loads(line) for line in Path(before).read_text().splitlines()[1:]]
    result = cf.sweep(cf.example("remark"), [1, 2, 3], heuristics=[half], checkpoint="saved")
    assert result.to_dict()["points"][:2] == saved  # their times too
    assert len(result.points[2].results) == len(saved[0]["results"])
