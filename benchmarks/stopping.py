"""Runs that stop and go on: a search that stalls, and a sweep that is resumed."""

import tempfile
from pathlib import Path

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, process_megabytes, under
from cfmodel.layout.display import duration
from tests.helpers.reference import DATA
from tests.helpers.support import stubborn_problem

SWEEP = """
import numpy as np, cfmodel as cf
gains = np.random.default_rng(0).rayleigh(size=(16_384, 2))
even = lambda problem: np.tile(problem.budgets, (len(gains), 1))
problem, budgets = cf.Problem(cf.DiscreteChannel(gains), [1, 1], 1), np.linspace(1, 10, 100)
methods = ["waterfilling", even]
cf.sweep(problem, budgets, methods, checkpoint={checkpoint!r}, keep_heuristics={keep})
"""


def stalls() -> Rows:
    yield ["problem", "stopped by", "nodes", "gap", "time"]
    problems = {
        "forty tied states": cf.load(DATA / "inputs/problems/forty_tied.json"),
        "sixty permutations": stubborn_problem(),
    }
    for name, problem in problems.items():
        best = cf.solve(problem)
        yield [
            name,
            str(best.stopped),
            f"{best.nodes:,}",
            f"{best.gap:.1e}",
            duration(best.seconds),
        ]


def resuming() -> Rows:
    yield GOAL_HEADER
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = str(Path(folder, "saved"))
        run, again, kept = (
            process_megabytes(SWEEP.format(checkpoint=checkpoint, keep=keep))
            for keep in (False, False, True)
        )
    work = f"resuming 100 budgets on 16,384 states, over the run's {run:.0f} MB"
    yield under(work, again / run, 1.3, "×")
    yield under("the same with keep_heuristics", kept / run, 1.3, "×")
