"""Writing results: allocations, sweeps and certificates."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfmodel.files.atomic import checked_suffix, write_text
from cfmodel.files.problems import save_problem
from cfmodel.files.states import save_allocation
from cfmodel.files.tables import write_records
from cfmodel.layout.display import Table, under
from cfmodel.layout.solution import scope
from cfmodel.layout.sweep import remarks as sweep_remarks
from cfmodel.layout.sweep_table import paper_table
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.origin import Origin, origin_notes
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Solution
from cfmodel.rules.rule import PowerRule
from cfmodel.studies.curves import Sweep
from cfmodel.studies.model_check.marks import Marks
from cfmodel.studies.solver_table import SolverComparison
from cfmodel.studies.verdicts import Comparison

PICTURES = (".png", ".pdf", ".svg")
TABLE_SUFFIXES = (".csv", ".json", ".tex")


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a problem, a certificate or any result to a file.

    Args:
        result: What to write.
        path: Its ending chooses the format. Everything has .json. A problem also has .toml. A
            sweep and a comparison of methods or solvers have .csv and .tex. A discrete solution
            has .csv, .npz and .mat. A power rule writes its table or codebook as .csv.
            Marks have .csv.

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
    elif (
        isinstance(result, Comparison | Sweep | SolverComparison)
        and (suffix := checked_suffix(target, TABLE_SUFFIXES)) != ".json"
    ):
        if suffix == ".tex":
            write_text(target, _as_latex(result))
        else:
            write_records(target, result.to_records(), result.constraints, _origin(result))
    elif isinstance(result, PowerRule) and checked_suffix(target, (".csv", ".json")) == ".csv":
        if (entries := result.table or result.codebook) is None:
            raise InputError(f"{target}: a .csv file needs `levels` or `codebook`. Give one.")
        write_records(target, entries.to_records(), origin=_origin(result))
    elif isinstance(result, Marks) and checked_suffix(target, (".csv", ".json")) == ".csv":
        write_records(target, result.to_records())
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


def _origin(result: Comparison | Sweep | SolverComparison | PowerRule) -> Origin | None:
    if isinstance(result, Sweep):
        return _origin(result.points[0])
    if isinstance(result, PowerRule):
        return result._responder.terms.channel.origin
    return (result.baseline if isinstance(result, Comparison) else result).problem.channel.origin


def _as_latex(result: Comparison | Sweep | SolverComparison) -> str:
    """What a reader of the table has to know goes into comments above it."""
    from cfmodel.files.latex import as_column, as_latex

    origin = _origin(result)
    footnotes = [f"{origin.caption}."] if origin else []
    if isinstance(result, Sweep):
        return as_column(paper_table(result), [*sweep_remarks(result), *result.notes], footnotes)
    table, remarks = result.table(), [*origin_notes(origin), *under(result.constraints)]
    if isinstance(result, Comparison):  # without times, equal comparisons give equal files
        table = Table(table.header[:-1], [row[:-1] for row in table.rows])
        remarks += scope(result.baseline)
    else:
        remarks += result.contradictions
    return as_latex(table, remarks, footnotes)
