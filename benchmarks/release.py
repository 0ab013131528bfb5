"""This tree against earlier releases, which are taken from git. They run in turns."""

import compileall
import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measure import GOAL_HEADER, Rows, faster, within
from cfmodel.processes.pool import ONE_THREAD
from tests.helpers.instances import POLICIES
from tests.helpers.reference import discrete_cases

LATEST, FORMAT_2, ROUNDS, GOAL = "aebdcc9", "dea17e2", 7, 1.25
ROOT = Path(__file__).parents[1]


class Run(NamedTuple):
    """The cost of some work, and its rates and verdicts by name."""

    cost: float
    answers: dict[str, Any]


Worker = Callable[[str], Run]  # from a call of a function in `jobs.py`


def against_release() -> Rows:
    yield GOAL_HEADER
    with workers(LATEST) as both:
        cases = [_in_turns(both, f"reference_case({n})") for n in range(len(discrete_cases()))]
        title, (new, old) = f"{len(cases)} reference cases", zip(*cases, strict=True)
        yield within(f"{title}, in all", sum(new), sum(old), GOAL)
        means = statistics.geometric_mean(new), statistics.geometric_mean(old)
        yield within(f"{title}, geometric mean", *means, GOAL)
        yield within(f"{title}, worst ratio", *max(cases, key=lambda c: c[0] / c[1]), GOAL)
        for policy in POLICIES:
            times = _in_turns(both, f"million_states({policy!r})")
            yield within(f"1,000,000 states, {policy}", *times, GOAL)


def whole_jobs() -> Rows:
    yield GOAL_HEADER
    with workers(FORMAT_2) as both:
        for title, call, goal, rounds in (
            ("`exhaustive` on Example 2, symmetric", "exhaustive('symmetric')", 50, ROUNDS),
            ("`exhaustive` on Example 2, asymmetric", "exhaustive('asymmetric')", 20, ROUNDS),
            ("`cfmodel sweep` of Example 2 over 40 budgets", "forty_budgets()", 15, 3),
            ("`cfmodel reproduce`", "reproduce()", 5, 3),
            ("`compare` on two Rayleigh users", "rayleigh_comparison()", 5, 2),
            ("a sweep of them over 9 budgets", "rayleigh_sweep()", 8, 1),
            ("the optimum for three Rayleigh users, symmetric", "three_users('symmetric')", 3, 2),
            ("the same, asymmetric", "three_users('asymmetric')", 3, 2),
        ):
            yield faster(title, *_in_turns(both, call, rounds), goal)
        search, sweep = both[0]("whole_range()").cost, both[1]("forty_budgets()").cost
        yield within("A2 from 0.25 to 5 under both policies, against that sweep", search, sweep, 1)
        for policy in POLICIES:
            times = _in_turns(both, f"million_states({policy!r})")
            yield within(f"1,000,000 states, {policy}", *times, 1)
            new, old = _in_turns(both, f"million_states_megabytes({policy!r})", 1)
            verdict = "yes" if round(new) <= round(old) else "**no**"
            yield ["its memory", f"{new:.0f} MB against {old:.0f} MB", "no more", verdict]


def _in_turns(both: tuple[Worker, Worker], call: str, rounds: int = ROUNDS) -> tuple[float, float]:
    """The least cost of each side. A difference in their answers stops the benchmark."""
    new, old = zip(*([worker(call) for worker in both] for _ in range(rounds)), strict=True)
    for name, (theirs, allowed) in old[0].answers.items():
        ours, error = new[0].answers[name]
        is_number = isinstance(ours, float) and isinstance(theirs, float)
        if not (abs(ours - theirs) <= allowed + error if is_number else ours == theirs):
            raise AssertionError(f"{call}: {name} is {ours}, and was {theirs}")
    return min(run.cost for run in new), min(run.cost for run in old)


@contextlib.contextmanager
def workers(release: str) -> Iterator[tuple[Worker, Worker]]:
    """One for this tree, and one for the release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", release], cwd=ROOT, stdout=subprocess.PIPE, check=True
        )
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
        for todays in ("tests", "benchmarks"):
            shutil.rmtree(Path(folder, todays))
            Path(folder, todays).symlink_to(ROOT / todays)
        for tree in (ROOT, Path(folder)):  # as an installed package is
            compileall.compile_dir(tree / "cfmodel", quiet=1)
        with _worker(ROOT) as ours, _worker(Path(folder)) as released:
            yield ours, released


@contextlib.contextmanager
def _worker(tree: Path) -> Iterator[Worker]:
    pipe, command = subprocess.PIPE, [sys.executable, "-m", "benchmarks.jobs"]
    env = os.environ | ONE_THREAD  # in earlier releases, the threads change where `local` ends
    with subprocess.Popen(
        command, cwd=tree, env=env, stdin=pipe, stdout=pipe, text=True
    ) as process:

        def run(call: str) -> Run:
            assert process.stdout is not None
            print(call, file=process.stdin, flush=True)
            return Run(*json.loads(process.stdout.readline()))

        yield run
