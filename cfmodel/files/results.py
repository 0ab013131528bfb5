"""Writing results: allocations, sweeps and certificates."""

import csv
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfmodel.files.atomic import checked_suffix, replacing, write_text
from cfmodel.files.problems import save_problem
from cfmodel.model.display import FORMAT
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.problem import Problem
from cfmodel.model.solution import JSON_KEYS, Solution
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
        _save_allocation(result, target)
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


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading quote."""

    def as_text(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(
            ("=", "+", "-", "@", "\t", "\r")
        )
        return f"'{cell}" if is_formula else cell

    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(as_text, row) for row in rows)


def _save_allocation(solution: Solution, path: Path) -> None:
    problem, channel, powers = solution.problem, solution.problem.discrete, solution.powers
    assert powers is not None
    rates = np.maximum(problem.state_rates(powers), 0)
    if path.suffix.lower() == ".csv":
        users = range(channel.users)
        header = [
            "state",
            "probability",
            *(f"{kind}_{u}" for kind in ("gain", "power") for u in users),
            "rate",
        ]
        table = np.column_stack([channel.probabilities, channel.states, powers, rates])
        write_csv(path, header, ([state, *row.tolist()] for state, row in enumerate(table)))
        return
    known = {key: getattr(solution, key) for key in JSON_KEYS if getattr(solution, key) is not None}
    arrays: dict[str, Any] = known | {
        "format": FORMAT,
        "states": channel.states,
        "probabilities": channel.probabilities,
        "coefficients": problem.coefficients.astype(float),  # MATLAB will not mix in integers
        "budgets": problem.budgets,
        "state_rates": rates,
    }
    with replacing(path) as scratch:
        if path.suffix.lower() == ".npz":
            np.savez(scratch, **arrays)
        else:
            from scipy import io

            io.savemat(scratch, arrays, oned_as="column")
