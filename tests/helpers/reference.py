"""The reference optima in data/, as problems."""

import json
from pathlib import Path
from typing import NamedTuple

from scipy import stats

import cfmodel as cf

DATA = Path(__file__).parents[1] / "data"


class Case(NamedTuple):
    name: str
    problem: cf.Problem
    optimum: float
    time_sharing: float | None


def _cases(file, channel_of):
    return [
        Case(
            f"{entry['name']}-{answer['policy']}-{answer['power']}",
            cf.Problem(channel_of(entry), entry["coefficients"], answer["power"], answer["policy"]),
            answer["optimum"],
            answer.get("time_sharing"),
        )
        for entry in json.loads((DATA / file).read_text())
        for answer in entry["answers"]
    ]


def discrete_cases():
    return _cases("discrete.json", lambda e: cf.DiscreteChannel(e["states"], e["probabilities"]))


def continuous_cases():
    return _cases(
        "continuous.json", lambda e: cf.ContinuousChannel([getattr(stats, e["distribution"])()] * 2)
    )


def solver_trap(name):
    """A problem on which an outside solver is easily misled."""
    return cf.load(DATA / "solvers" / f"{name}.toml")


def optimum_of(problem):
    """The reference optimum of a problem that is in discrete.json."""
    for case in discrete_cases():
        mine, theirs = problem.discrete, case.problem.discrete
        same = (case.problem.policy, str(case.problem.power)) == (
            problem.policy,
            str(problem.power),
        )
        if same and mine.states.tolist() == theirs.states.tolist():
            return case.optimum
    raise LookupError(problem)


def variant_cases():
    """Optima with peaks, totals and adaptive coefficients."""
    cases = []
    for number, entry in enumerate(json.loads((DATA / "variants.json").read_text())):
        keys = dict(entry["problem"])
        problem = cf.Problem(cf.DiscreteChannel(**keys.pop("channel")), **keys)
        cases.append(Case(f"{number}-{problem.policy}", problem, entry["optimum"], None))
    return cases
