"""Solvers and forms side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cfmodel.layout.display import Section, Table, duration, under

if TYPE_CHECKING:
    from cfmodel.studies.solver_table import SolverComparison, SolverRun


def table(comparison: SolverComparison) -> Table:
    """A row for each pair."""
    header = ["solver", "form", "status", "rate", "bound", "relaxation", "nodes", "time"]
    return Table([*header, "variables", "constraints"], [*map(_row, comparison.results)])


def sections(comparison: SolverComparison) -> list[Section]:
    """All that it prints."""
    title = (
        f"{comparison.problem.summary()}\n"
        f"Rates and bounds in bits. Each had {comparison.time_limit:g} s."
    )
    remarks = [f"{run.label} failed: {run.error}" for run in comparison.results if run.error]
    remarks += [f"{run.label}: {' '.join(run.notes)}" for run in comparison.results if run.notes]
    verdict = [f"Contradiction: {each}" for each in comparison.contradictions]
    if any(run.bound_source not in (None, run.solver) for run in comparison.results):
        source = "the unconstrained optimum" if comparison.constraints else "the time-sharing bound"
        remarks.insert(0, f"* marks {source}, where the solver gave no valid bound.")
    if comparison.interrupted:
        remarks.append("Interrupted: these are the pairs that had finished.")
    endings = remarks, verdict or ["No result contradicts another."]
    parts: list[Section] = [title, *under(comparison.constraints), table(comparison)]
    return [*parts, *("\n".join(lines) for lines in endings if lines)]


def _row(run: SolverRun) -> list[str]:
    def shown(value: float | None, style: str) -> str:
        return "" if value is None else format(value, style)

    mark = "*" * (run.bound_source not in (None, run.solver))
    return [
        *(run.solver, run.formulation or "", run.status, shown(run.rate, ".7f")),
        *(
            shown(run.upper_bound, ".7f") + mark,
            shown(run.relaxation, ".7f"),
            shown(run.nodes, ","),
        ),
        "" if run.seconds is None else duration(run.seconds),
        *(shown(run.variables, ","), shown(run.constraints, ",")),
    ]
