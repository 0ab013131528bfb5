"""A problem's states as a table or as arrays, alone or with powers for them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.atomic import replacing
from cfmodel.files.tables import write_csv
from cfmodel.layout.display import FORMAT, per_user
from cfmodel.model.problem import Problem
from cfmodel.model.solution import JSON_KEYS, Solution

SUFFIXES = (".csv", ".npz", ".mat")
BLOCK = 2**12  # rows


def save_states(problem: Problem, path: Path) -> None:
    """Write the states in their order. The array formats hold the rest of the problem too."""
    if path.suffix.lower() == ".csv":
        _write_rows(problem, path, {})
    else:
        _write_arrays(problem, path, {})


def save_allocation(solution: Solution, path: Path) -> None:
    """Write the states with their powers and rates."""
    problem, powers = solution.problem, solution.powers
    assert powers is not None
    rates = np.maximum(problem.state_rates(powers), 0)
    if path.suffix.lower() == ".csv":
        equations = (
            {} if solution.equations is None else per_user("equation", solution.equations + 0.0)
        )
        columns = per_user("power", powers) | equations | {"rate": rates}
        _write_rows(problem, path, columns, solution.constraints)
        return
    keys = (*JSON_KEYS, "equations", "full_rank")
    known = {key: getattr(solution, key) for key in keys if getattr(solution, key) is not None}
    known |= {"notes": " ".join(solution.notes)} if solution.notes else {}
    if solution.constraints:
        known["constraints"] = ", ".join(solution.constraints)
    _write_arrays(problem, path, known | {"state_rates": rates})


def _write_rows(
    problem: Problem, path: Path, more: Mapping[str, Any], constraints: tuple[str, ...] = ()
) -> None:
    channel = problem.discrete
    labels = per_user("label", problem.known) if problem.information.is_limited else {}
    columns = channel.columns() | labels | dict(more)
    write_csv(path, columns, _rows(list(columns.values())), constraints, channel.origin)


def _rows(columns: list[NDArray[Any]]) -> Iterator[tuple[Any, ...]]:
    """Each cell has the type of its own column."""
    for start in range(0, len(columns[0]), BLOCK):
        yield from zip(*(column[start : start + BLOCK].tolist() for column in columns), strict=True)


def _write_arrays(problem: Problem, path: Path, more: Mapping[str, Any]) -> None:
    given = problem.coefficients
    arrays: dict[str, Any] = {
        **more,
        "format": FORMAT,
        "policy": problem.policy,
        "states": problem.discrete.states,
        "probabilities": problem.discrete.probabilities,
        # As floats, since MATLAB will not mix in integers.
        "coefficients": given if isinstance(given, str) else given + 0.0,
        "budgets": problem.budgets,
    }
    arrays |= {key: value for key, value in problem.given_limits.items() if key != "power"}
    if problem.information.is_limited:
        arrays["labels"] = problem.known.astype(float)
    arrays |= {key: value for key in ("receiver", "max_entry") if (value := getattr(problem, key))}
    if origin := problem.channel.origin:  # a number, which every reader of arrays can give back
        arrays = {"notes": origin.note, f"is_{origin}": 1} | arrays
    with replacing(path) as scratch:
        if path.suffix.lower() == ".npz":
            np.savez(scratch, **arrays)
        else:
            from scipy import io

            io.savemat(scratch, arrays, oned_as="column")
