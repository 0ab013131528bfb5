"""Writing results: allocations, sweeps and certificates."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cfmodel.files.atomic import checked_suffix, write_text
from cfmodel.files.problems import save_problem
from cfmodel.files.states import save_allocation
from cfmodel.files.tables import write_csv
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Solution
from cfmodel.studies.sweep import Sweep

PICTURES = (".png", ".pdf", ".svg")
SWEEP_COLUMNS = ("policy", "power", "method", "rate", "loss", "verdict", "upper_bound", "loss_db")


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a problem, a certificate or any result. The name's ending chooses the format.

    Everything has .json. A problem also has .toml, a sweep .csv, and the solution of a discrete
    problem .csv, .npz and .mat.
    """
    target = Path(path)
    if isinstance(result, Problem):
        save_problem(result, target)
    elif (
        isinstance(result, Solution)
        and checked_suffix(target, allocation_suffixes(result.problem)) != ".json"
    ):
        save_allocation(result, target)
    elif isinstance(result, Sweep) and checked_suffix(target, (".csv", ".json")) == ".csv":
        write_csv(target, SWEEP_COLUMNS, sweep_rows(result))
    elif isinstance(result, Mapping) or hasattr(result, "to_dict"):
        checked_suffix(target, (".json",))
        write_text(target, as_json(result))
    else:
        raise InputError(f"{excerpt(result)} cannot be saved. Give a problem or a result.")


def allocation_suffixes(problem: Problem) -> tuple[str, ...]:
    """The formats in which this problem's solution can be written."""
    return (".json",) if problem.is_continuous else (".csv", ".json", ".npz", ".mat")


def as_json(result: Any) -> str:
    """One strict JSON document."""
    document = result if isinstance(result, Mapping) else result.to_dict()
    return json.dumps(document, allow_nan=False) + "\n"


def sweep_rows(sweep: Sweep) -> Iterable[list[Any]]:
    """A row per budget and method. Times are left out, so equal sweeps give equal files."""
    for point in sweep.points:
        best = point.baseline
        place = [point.policy, point.power]
        verdict = "optimal" if best.status == "optimal" else "undecided"
        yield [*place, "optimal", best.rate, 0.0, verdict, best.upper_bound, 0.0]
        for t in point.results:
            yield [*place, t.method, t.rate, t.loss, t.verdict, best.upper_bound, t.loss_db]
