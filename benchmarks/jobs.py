"""The work that `release.py` times, in whichever release lies in the current folder.

Each line of the input is a call of a function here. The answer is its cost, and its rates and
verdicts. Each of those comes with the amount by which it may differ.
"""

import csv
import functools
import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import cfmodel as cf
from benchmarks.measure import peak_megabytes, python
from tests.helpers.reference import discrete_cases

Answers = dict[str, tuple[Any, float]]
Result = tuple[float, Answers]

ROUNDING, DECIBELS = 1e-9, 5e-4
CASES = functools.cache(discrete_cases)


def reference_case(number: int) -> Result:
    return _solved(CASES()[number].problem.replace())


def million_states(policy: str) -> Result:
    return _solved(_million(policy))


def million_states_megabytes(policy: str) -> Result:
    return peak_megabytes(functools.partial(cf.solve, _million(policy))), {}


def _million(policy: str) -> cf.Problem:
    states = np.random.default_rng(10**6).rayleigh(size=(10**6, 2))
    return cf.Problem(cf.DiscreteChannel(states), [1, 1], 2, policy)


def exhaustive(policy: str) -> Result:
    return _solved(cf.example("example2").replace(policy=policy), "exhaustive")


def three_users(policy: str) -> Result:
    return _solved(_rayleigh_users(3).replace(policy=policy, power=1))


def forty_budgets() -> Result:
    sweep = ("sweep", "examples/example2.toml", "--powers", "0.5:5:40", "--json")
    seconds, text = _timed(lambda: python("-m", "cfmodel", *sweep))
    return seconds, _answers(json.loads(text)["points"])


def whole_range() -> Result:
    sweep = ("sweep", "examples/example2.toml", "--powers", "0.25:5", "--policy", "both")
    return _timed(lambda: python("-m", "cfmodel", *sweep, "--method", "ordered"))[0], {}


def reproduce() -> Result:
    with tempfile.TemporaryDirectory() as folder:
        command = ("-m", "cfmodel", "reproduce", "--output", folder, "--json")
        seconds, text = _timed(lambda: python(*command))
        answers: Answers = {"claims": ([c["holds"] for c in json.loads(text)["claims"]], 0)}
        for file in Path(folder).glob("*.csv"):
            for number, row in enumerate(csv.DictReader(file.read_text().splitlines())):
                answers[f"{file.name}, row {number}"] = float(row["rate"]), 5e-7
                answers[f"{file.name}, row {number}, verdict"] = row["verdict"], 0
    return seconds, answers


def rayleigh_comparison() -> Result:
    seconds, comparison = _timed(functools.partial(cf.compare, _rayleigh_users(2)))
    return seconds, _answers([comparison.to_dict()])


def rayleigh_sweep() -> Result:
    budgets = 10 ** (np.linspace(0, 40, 9) / 10)
    seconds, curves = _timed(functools.partial(cf.sweep, _rayleigh_users(2), budgets))
    return seconds, _answers(curves.to_dict()["points"])


def judged_model(name: str) -> Result:
    """The verdicts differ between releases, so only the time counts."""
    from tests.helpers.student_models import RIGHT, WRONG

    build, problem, *_ = (RIGHT | WRONG)[name]
    return _timed(functools.partial(cf.check_model, build, problem))[0], {}


def _rayleigh_users(count: int) -> cf.Problem:
    channel = cf.ContinuousChannel([stats.rayleigh(scale=0.70710678)] * count)
    return cf.Problem(channel, [1] * count, "10 dB")


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def _solved(problem: cf.Problem, method: str = "optimal") -> Result:
    seconds, solution = _timed(functools.partial(cf.solve, problem, method))
    return seconds, {"status": (solution.status, 0), "rate": _rate(solution.to_dict())}


def _rate(solution: dict[str, Any]) -> tuple[float, float]:
    """A proved optimum may lie anywhere in its gap."""
    blur = (solution.get("integration_error") or 0) + (solution["gap"] or 0)
    return solution["rate"], ROUNDING + blur


def _answers(comparisons: list[dict[str, Any]]) -> Answers:
    answers: Answers = {}
    for number, comparison in enumerate(comparisons):
        answers[f"point {number}"] = _rate(comparison["baseline"])
        for trial in comparison["results"]:
            name = f"point {number}, {trial['method']}"
            answers[name], answers[f"{name}, verdict"] = _rate(trial), (trial["verdict"], 0)
            answers[f"{name}, loss in dB"] = trial["loss_db"], DECIBELS
    return answers


if __name__ == "__main__":
    assert Path(cf.__file__).parent.samefile("cfmodel")
    for line in sys.stdin:
        print(json.dumps(eval(line)), flush=True)
