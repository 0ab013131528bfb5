"""Writing results: allocations, sweeps and certificates."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cfmodel.files.atomic import checked_suffix, write_text
from cfmodel.files.problems import save_problem
from cfmodel.files.states import save_allocation
from cfmodel.files.tables import as_latex, write_csv
from cfmodel.model.display import Table, density_notes, under
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Solution
from cfmodel.rules.rule import PowerRule
from cfmodel.studies.curves import Sweep, budget_of
from cfmodel.studies.solver_table import COLUMNS, SolverComparison
from cfmodel.studies.verdicts import Comparison

PICTURES = (".png", ".pdf", ".svg")
SWEEP_COLUMNS = ("policy", "power", "method", "rate", "loss", "verdict", "upper_bound", "loss_db")


COMPARISON_COLUMNS = (
    *("method", "rate", "loss", "loss_percent", "loss_db", "loss_from_powers", "loss_from_states"),
    *("verdict", "upper_bound", "error"),
)
COMPARISON_SUFFIXES = (".csv", ".json", ".tex")


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a problem, a certificate or any result to a file.

    Args:
        result: What to write.
        path: Its ending chooses the format. Everything has .json. A problem also has .toml, a sweep
            .csv, a comparison of methods or solvers .csv and .tex, and a discrete solution .csv,
            .npz and .mat. A power rule writes its lookup table as .csv.

    Returns:
        Nothing. The file is written whole or not at all.

    Example:
        >>> import cfmodel as cf
        >>> cf.save(cf.example("example1"), "mine.toml")
        >>> cf.load("mine.toml") == cf.example("example1")
        True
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
        write_csv(target, SWEEP_COLUMNS, sweep_rows(result), result.constraints)
    elif isinstance(result, Comparison) and checked_suffix(target, COMPARISON_SUFFIXES) != ".json":
        _save_comparison(result, target)
    elif (
        isinstance(result, SolverComparison)
        and checked_suffix(target, COMPARISON_SUFFIXES) != ".json"
    ):
        _save_solvers(result, target)
    elif isinstance(result, PowerRule) and checked_suffix(target, (".csv", ".json")) == ".csv":
        if result.table is None:
            raise InputError(f"{target}: a .csv file is for a lookup table. Give `levels` too.")
        records = result.table.to_records()
        write_csv(target, records[0], (record.values() for record in records))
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


def _save_comparison(comparison: Comparison, path: Path) -> None:
    """Times are left out, so equal comparisons give equal files."""
    best = comparison.baseline
    if path.suffix.lower() == ".tex":
        shown = comparison.table()
        timeless = Table(shown.header[:-1], [row[:-1] for row in shown.rows])
        write_text(path, as_latex(timeless, [*density_notes(best.notes), *under(best.constraints)]))
        return
    verdict = "optimal" if best.status == "optimal" else "undecided"
    rows = [["optimal", best.rate, 0.0, 0.0, 0.0, 0.0, 0.0, verdict, best.upper_bound, None]]
    rows += [
        [*(getattr(trial, key) for key in COMPARISON_COLUMNS[:-2]), best.upper_bound, trial.error]
        for trial in comparison.results
    ]
    rows += [[name, rate, *[None] * 8] for name, rate in (comparison.references or {}).items()]
    write_csv(path, COMPARISON_COLUMNS, rows, best.constraints)


def _save_solvers(comparison: SolverComparison, path: Path) -> None:
    if path.suffix.lower() == ".tex":
        remarks = (*comparison.notes, *under(comparison.constraints), *comparison.contradictions)
        write_text(path, as_latex(comparison.table(), remarks))
    else:
        rows = (record.values() for record in comparison.to_records())
        write_csv(path, COLUMNS, rows, comparison.constraints)


def sweep_rows(sweep: Sweep) -> Iterable[list[Any]]:
    """A row per budget and method. Times are left out, so equal sweeps give equal files."""
    for point in sweep.points:
        best = point.baseline
        place = [point.policy, budget_of(point)]
        verdict = best.status if best.status in ("optimal", "infeasible") else "undecided"
        loss = None if best.rate is None else 0.0
        yield [*place, "optimal", best.rate, loss, verdict, best.upper_bound, loss]
        for t in point.results:
            yield [*place, t.method, t.rate, t.loss, t.verdict, best.upper_bound, t.loss_db]
        for name, rate in (point.references or {}).items():
            yield [*place, name, rate, None, None, None, None]
