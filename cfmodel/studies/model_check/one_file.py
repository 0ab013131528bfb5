"""Judging one student's file. `marking.py` runs this module in a process of its own."""

import os
import pickle
import runpy
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any

from cfmodel.model.errors import HeuristicError, HeuristicTimeoutError, InputError, SolverError
from cfmodel.model.problem import Problem
from cfmodel.processes.untrusted import start_the_clock
from cfmodel.solvers.any_model import UnsuitedError
from cfmodel.studies.model_check.check import check_model
from cfmodel.studies.model_check.marking import ANSWER, TASK
from cfmodel.studies.model_check.marks import Mark, worst_of
from cfmodel.studies.model_check.report import ModelReport
from cfmodel.studies.own_model import Builder


def marked(path: Path, name: str, problems: list[Problem], choices: dict[str, Any]) -> Mark:
    """Every outcome is a mark. Trouble with a solver is no fault of the student's."""
    try:
        return _judged(path.name, _function(path, name), problems, choices)
    except (SolverError, UnsuitedError) as error:
        return Mark(path.name, "undecided", f"That is no fault of the model: {error}")
    except InputError as error:
        return Mark(path.name, "failed", str(error))
    except MemoryError:
        return Mark(path.name, "failed", "It ran out of memory.")
    except Exception as error:
        traceback.print_exc()
        reason = f"cfmodel could not judge what it returned, so read the file. It met {error!r}."
        return Mark(path.name, "failed", reason)


def _function(path: Path, name: str) -> Builder:
    sys.path.append(str(path.parent))  # so that it can import its neighbours
    with HeuristicError.from_failures(path.name):
        found = runpy.run_path(str(path), run_name="_cfmodel_user_code").get(name)
    if not callable(found):
        raise InputError(f"{path.name} has no function {name!r}. Define it there.")
    function: Builder = found
    return function


def _judged(file: str, build: Builder, problems: list[Problem], choices: dict[str, Any]) -> Mark:
    """Code that runs on no problem has failed. If it runs on only some, it is wrong."""
    reports: list[ModelReport] = []
    failure = None
    for problem in problems:
        try:
            reports.append(check_model(build, problem, **choices))
        except (HeuristicTimeoutError, UnsuitedError):
            raise
        except InputError as error:
            failure = failure or (problem, error)
        if reports and (failure or reports[-1].verdict == "wrong"):
            break
    if failure and not reports:
        raise failure[1]
    worst = worst_of(tuple(reports))
    if failure and worst.verdict != "wrong":
        reason = f"Its code fails on a valid problem: {failure[0].summary()}\n{failure[1]}"
        return Mark(file, "wrong", reason, "error")
    mark = Mark(file, worst.verdict, worst.summary, worst.fault, worst.error, worst.constraint)
    return replace(mark, reports=tuple(reports))


if __name__ == "__main__":
    task, answer = pickle.loads(Path(TASK).read_bytes()), Path(ANSWER).absolute()
    start_the_clock()
    answer.write_bytes(pickle.dumps(marked(*task)))
    os._exit(0)  # the student's threads must not keep it waiting
