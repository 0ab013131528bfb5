"""What the releases pickled and saved still opens whole, and is not solved again."""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.files.code import LoadedFunction
from tests.helpers.reference import DATA
from tests.helpers.support import EXAMPLES

SAMPLES, LATEST = DATA / "format-2", DATA / "release-aebdcc9"
PICKLES = pickle.loads((LATEST / "results.pickle").read_bytes())  # each is a pickle of its own
AS_THEY_WERE = json.loads((LATEST / "results.json").read_text())
KEPT = {"checkpoint": "saved", "keep_heuristics": True}
NUMBER = re.compile(r"\d[\d.]*(?:e[+-]?\d+)?")


def assert_holds(document, earlier):
    """A document may gain keys. It keeps every key and value that it had."""
    if isinstance(earlier, dict):
        for key, value in earlier.items():
            assert_holds(document[key], value)
    elif isinstance(earlier, list):
        for pair in zip(document, earlier, strict=True):
            assert_holds(*pair)
    else:
        assert document == earlier


@pytest.mark.parametrize("name", PICKLES)
def test_every_kind_of_result_keeps_what_it_showed(name):
    result, earlier = pickle.loads(PICKLES[name]), AS_THEY_WERE[name]
    assert set(NUMBER.findall(earlier["text"] or "")) <= set(NUMBER.findall(repr(result)))
    if "document" in earlier:
        assert_holds(json.loads(json.dumps(result.to_dict())), earlier["document"])
    if "powers" in earlier:
        sent = result.powers_at([[0.8, 3], [2, 1], [1.2, 1]])
        assert sent == pytest.approx(np.array(earlier["powers"]), rel=1e-9)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize("name", ["solution", "adaptive solution", "limited solution", "target"])
def test_a_pickled_solution_still_gives_its_proof(name):
    solution = pickle.loads(PICKLES[name])
    assert cf.verify(solution.problem, cf.certify(solution)).status == "optimal"
    assert cf.solve(solution.problem).rate == pytest.approx(solution.rate, abs=1e-6)


def test_pickles_of_the_first_release_open():
    a4 = pickle.loads((DATA / "format-1/threshold-solution.pickle").read_bytes())
    assert a4.powers_at([[1, 1.2], [0.3, 0.3]])[:, 0] == pytest.approx([6.33908715, 0])
    sweep = pickle.loads((DATA / "format-1/sweep.pickle").read_bytes())
    assert sweep.points[1].baseline.rate == pytest.approx(0.4102306)
    assert "constant" in str(sweep)


@pytest.mark.parametrize("number", [0, 1], ids=["fixed", "adaptive"])
def test_pickled_results_open_whole(number):
    problem, solution, comparison = pickle.loads((SAMPLES / "results.pickle").read_bytes())[number]
    assert problem == problem.replace() == solution.problem
    assert problem.rate(solution.powers) == pytest.approx(cf.solve(problem).rate, abs=1e-9)
    assert cf.verify(problem, cf.certify(solution)).status == "optimal"
    verdicts = [(trial.method, trial.verdict) for trial in cf.compare(problem).results]
    assert [(r["method"], r["verdict"]) for r in comparison.to_dict()["results"]] == verdicts
    assert "constant" in str(comparison)


@pytest.mark.parametrize("folder", [SAMPLES, LATEST], ids=lambda folder: folder.name)
def test_a_saved_sweep_resumes_without_solving_again(folder):
    before = shutil.copy(folder / "sweep.jsonl", "saved")
    half = LoadedFunction(f"{SAMPLES / 'heuristic.py'}:half")
    saved = [json.loads(line) for line in Path(before).read_text().splitlines()[1:]]
    result = cf.sweep(cf.example("remark"), [1, 2, 3], heuristics=[half], **KEPT)
    for point in saved:
        point.pop("heuristics", None)  # hashes of the functions
    assert result.to_dict()["points"][:2] == saved  # their times too
    assert len(result.points[2].results) == len(saved[0]["results"])


@pytest.mark.parametrize("folder", [SAMPLES, LATEST], ids=lambda folder: folder.name)
def test_a_saved_sweep_resumes_with_an_edited_heuristic(folder):
    shutil.copy(folder / "sweep.jsonl", "saved")
    saved = json.loads(Path("saved").read_text().splitlines()[1])
    edited = {"half": lambda _: np.zeros((4, 2))}
    (point,) = cf.sweep(cf.example("remark"), [1], heuristics=edited, checkpoint="saved").points
    assert (point.baseline.seconds, point["half"].rate) == (saved["baseline"]["seconds"], 0)


def test_a_sweep_that_was_saved_under_constraints_resumes():
    shutil.copy(LATEST / "constrained-sweep.jsonl", "saved")
    saved = json.loads(Path("saved").read_text().splitlines()[1])
    duty = LoadedFunction(f"{EXAMPLES / 'constraints.py'}:duty")
    result = cf.sweep(cf.example("example1"), [1], ["constant"], constraints=[duty], **KEPT)
    assert result.points[0].baseline.seconds == saved["baseline"]["seconds"]


def test_a_pickled_reproduction_opens():
    result = pickle.loads((LATEST / "reproduction.pickle").read_bytes())
    assert str(result).startswith("18 of the 26 claims")
