"""This tree against the release of format 1, which is taken from git. They run in turns."""

import contextlib
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import GOAL_HEADER, Rows, within
from tests.helpers.instances import POLICIES
from tests.helpers.reference import discrete_cases

RELEASE, ROUNDS, GOAL = "c6f2314", 7, 1.25
ROOT = Path(__file__).parents[1]

# Each line of its input is an expression for a problem. It answers with the seconds of a solve.
WORKER = """
import functools, os, sys, time
import cfmodel
from tests.helpers.instances import rayleigh_problem
from tests.helpers.reference import discrete_cases
assert os.path.samefile(os.path.dirname(cfmodel.__file__), "cfmodel")
discrete_cases = functools.cache(discrete_cases)
for line in sys.stdin:
    problem = eval(line).replace()
    start = time.perf_counter()
    assert cfmodel.solve(problem).status == "optimal"
    print(time.perf_counter() - start, flush=True)
"""

Timer = Callable[[str], float]


def against_release() -> Rows:
    yield GOAL_HEADER
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True
        )
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
        shutil.rmtree(Path(folder, "tests"))  # the workers need today's helpers
        Path(folder, "tests").symlink_to(ROOT / "tests")
        with _timer(ROOT) as ours, _timer(Path(folder)) as released:
            both = partial(_in_turns, ours, released)
            cases = [both(f"discrete_cases()[{n}].problem") for n in range(len(discrete_cases()))]
            title, (new, old) = f"{len(cases)} reference cases", zip(*cases, strict=True)
            yield within(f"{title}, in all", sum(new), sum(old), GOAL)
            means = statistics.geometric_mean(new), statistics.geometric_mean(old)
            yield within(f"{title}, geometric mean", *means, GOAL)
            yield within(f"{title}, worst ratio", *max(cases, key=lambda c: c[0] / c[1]), GOAL)
            for policy in POLICIES:
                times = both(f"rayleigh_problem(1_000_000, {policy!r})")
                yield within(f"1,000,000 states, {policy}", *times, GOAL)


def _in_turns(ours: Timer, released: Timer, problem: str) -> tuple[float, float]:
    new, old = zip(*((ours(problem), released(problem)) for _ in range(ROUNDS)), strict=True)
    return min(new), min(old)


@contextlib.contextmanager
def _timer(tree: Path) -> Iterator[Timer]:
    pipe = subprocess.PIPE
    command = [sys.executable, "-c", WORKER]
    with subprocess.Popen(command, cwd=tree, stdin=pipe, stdout=pipe, text=True) as worker:

        def seconds(problem: str) -> float:
            assert worker.stdout is not None
            print(problem, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        yield seconds
