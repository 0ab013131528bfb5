"""`mark`: judge a folder of students' files, each in a process of its own."""

from __future__ import annotations

import concurrent.futures
import os
import pickle
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cfmodel.layout.display import first_few
from cfmodel.model.arrays import as_count, as_positive
from cfmodel.model.errors import InputError, SolverError, excerpt
from cfmodel.model.options import Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Interrupted
from cfmodel.processes.pool import Ticker
from cfmodel.processes.untrusted import STARTED, Ending, run_module
from cfmodel.processes.workspace import workspace
from cfmodel.solvers.table import CONVEX_SOLVERS, require, solver_named
from cfmodel.studies.model_check.check import TRIALS, check_able_to_test
from cfmodel.studies.model_check.marks import Mark, Marks

SECONDS = {"symmetric": 120.0, "asymmetric": 600.0}  # a grid over several powers is slow to refine
TASK, ANSWER = "task.pickle", "answer.pickle"


def mark(
    folder: str | os.PathLike[str],
    name: str,
    problems: Problem | Iterable[Problem] | Mapping[str, Problem],
    *,
    time_limit: float | None = None,
    jobs: int = 1,
    solver: str | None = None,
    trials: int = TRIALS,
    seed: int = 0,
    settings: Settings | None = None,
    progress: Ticker | None = None,
) -> Marks:
    """Judge the model in each Python file of a folder, as `check_model` does.

    The files run with your permissions. Each gets a mark, whatever it does.

    Args:
        folder: It holds a .py file for each student.
        name: The function in each file that builds the model.
        problems: One discrete problem or several, such as those of `marking_problems`.
        time_limit: Seconds for each file; by default 120 a problem, or 600 if it is asymmetric.
        jobs: How many files to judge at once.
        solver: As in `check_model`.
        trials: How many variations of each problem to try too.
        seed: The same seed gives every file the same variations.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told how many files are done, and of how many.

    Returns:
        `Marks`. Each of its `results` has `file`, `verdict`, `fault`, `error` and `seconds`, and
        prints as the report for that student.

    Raises:
        Interrupted: On Ctrl-C. Its `solution` has the marks of the files that had finished.

    Example:
        >>> import cfmodel as cf
        >>> from pathlib import Path
        >>> Path("answers").mkdir()
        >>> _ = Path("answers/first.py").write_text("def build(problem): return 1 / 0")
        >>> cf.mark("answers", "build", cf.example("example1")).results[0].verdict
        'failed'
    """
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"function: {excerpt(name)} is not a function's name. Give one, as build.")
    listed, (files, others) = _as_problems(problems), files_in(Path(folder))
    if solver is not None and solver.lower() not in CONVEX_SOLVERS:
        require(solver_named(solver, settings or Settings()), settings or Settings())
    choices: dict[str, Any] = {"solver": solver, "settings": settings}
    choices |= {"trials": as_count("trials", trials, 0), "seed": as_count("seed", seed, 0)}
    seconds = sum(SECONDS[each.policy] for each in listed) if time_limit is None else time_limit
    task = _Task(name, listed, choices, as_positive("time_limit", seconds))
    passed_over = first_few((_as_text(each.name) for each in others), len(others))
    notes = (f"Only .py files are marked. These were passed over: {passed_over}.",) * bool(others)
    marks = Marks((), name, tuple(problem.summary() for problem in listed), notes)
    return _mark_all(task, files, marks, as_count("jobs", jobs), progress)


def files_in(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files to mark, and what else is there, but for what systems and editors hide."""
    try:
        entries = sorted(each for each in folder.iterdir() if not each.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Give a folder of .py files.") from None
    files = [each for each in entries if each.suffix.lower() == ".py" and not each.is_dir()]
    if not files:
        raise InputError(f"{folder} has no .py file. Put one there for each student.")
    return files, [each for each in entries if each not in files and each.name != "__pycache__"]


def _as_problems(problems: object) -> list[Problem]:
    given = problems.values() if isinstance(problems, Mapping) else problems
    listed: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(each, Problem) for each in listed):
        raise InputError(
            f"problems: {excerpt(problems)} is not a problem or a list of them. Use cfmodel.load "
            "or cfmodel.marking_problems."
        )
    for problem in listed:
        check_able_to_test(problem)
    return listed


@dataclass
class _Task:
    name: str
    problems: list[Problem]
    choices: Mapping[str, Any]
    seconds: float
    cancelled: threading.Event = field(default_factory=threading.Event)

    def mark(self, path: Path) -> Mark:
        import cloudpickle

        started = time.perf_counter()
        with workspace() as place:
            task = path.absolute(), self.name, self.problems, self.choices
            (place.folder / TASK).write_bytes(cloudpickle.dumps(task))
            module = f"{__package__}.one_file"
            ending = run_module(module, place, self.seconds, self.cancelled.is_set)
            if ending.status == 0 and (answer := place.folder / ANSWER).exists():
                found: Mark = pickle.loads(answer.read_bytes())
            elif (place.folder / TASK).exists() and not (place.folder / STARTED).exists():
                raise SolverError(f"The process that marks a file did not start. {ending.output}")
            else:
                found = Mark(path.name, "failed", self._why(ending))
        return replace(
            found,
            file=_as_text(path.name),
            reason=_as_text(found.reason),
            seconds=time.perf_counter() - started,
            output=ending.output.strip(),
        )

    def _why(self, ending: Ending) -> str:
        if ending.status is None:
            return f"It was still running at the time limit of {self.seconds:g} s."
        cause = f"exit status {ending.status}" if ending.status >= 0 else f"signal {-ending.status}"
        return f"It ended its process, with {cause}, before it was judged."


def _mark_all(
    task: _Task, files: list[Path], marks: Marks, jobs: int, progress: Ticker | None
) -> Marks:
    done: dict[Path, Mark] = {}
    threads = concurrent.futures.ThreadPoolExecutor(jobs)  # each only waits for a process
    try:
        futures = {threads.submit(task.mark, path): path for path in files}
        for future in concurrent.futures.as_completed(futures):
            done[futures[future]] = future.result()
            if progress:
                progress(len(done), len(files))
    except KeyboardInterrupt:
        if not done:
            raise
        note = f"It was interrupted after {len(done)} of {len(files)} files."
        results = tuple(done[path] for path in sorted(done))
        finished: Any = replace(marks, results=results, notes=(*marks.notes, note))
        raise Interrupted(finished) from None
    finally:
        task.cancelled.set()
        threads.shutdown(cancel_futures=True)
    return replace(marks, results=tuple(done[path] for path in files))


def _as_text(text: str) -> str:
    """A name from an archive may have bytes that are no characters."""
    return text.encode(errors="backslashreplace").decode()
