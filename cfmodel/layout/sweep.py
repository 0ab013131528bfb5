"""A sweep: the optimum and each method's loss at each budget."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cfmodel.layout.display import Section, Table, first_few, under
from cfmodel.layout.solution import scope

if TYPE_CHECKING:
    from cfmodel.studies.curves import Standing, Sweep
    from cfmodel.studies.verdicts import Comparison

BUDGETS_LISTED = 8


def sections(sweep: Sweep) -> list[Section]:
    """All that it prints."""
    parts: list[Section] = [*under(sweep.constraints)]
    for policy in sweep.policies:
        methods = list(sweep.trials(policy))
        rows = [_row(sweep, point, methods) for point in sweep.under(policy)]
        standings = [_standing_row(sweep, s) for s in sweep.summary if s.policy == policy]
        parts += [
            f"{policy.capitalize()} policy: the optimum, and each method's loss, in bits.",
            Table([sweep.budget_name, "optimum", *methods], rows),
            *_table_of(sweep, policy, "loss in dB at", "loss_db", ".3f"),
            *_table_of(sweep, policy, "scale factor at", "rescale_factor", ".6g"),
            *_table_of(sweep, policy, "integration error at", "integration_error", ".1e"),
            *_knowledge_table(sweep, policy),
            Table(
                ["method", "worst loss seen", "at budget", "optimal at these budgets"],
                standings,
            ),
        ]
    parts += reference_table(sweep, sweep.under(sweep.policies[0]))
    caveat = "Only the listed budgets were tried. Between them, a method may lose more."
    return [*parts, "\n".join([*remarks(sweep), caveat])]


def remarks(sweep: Sweep) -> list[str]:
    """What was left out, invalid or not proved."""
    lines = [f"{m} is left out: {reason}." for p in sweep.points for m, reason in p.skipped]
    solved = [point for point in sweep.points if point.baseline.status != "infeasible"]
    first = {(t.method, t.verdict): t.remark for p in reversed(solved) for t in p.results}
    lines += filter(None, first.values())
    lines += scope(sweep.points[0].baseline)
    for policy in sweep.policies:
        if none := [p.budget for p in sweep.under(policy) if p.baseline.rate is None]:
            where = first_few(map(sweep.label, sorted(none)), len(none), BUDGETS_LISTED)
            lines.append(f"No {policy} allocation keeps the constraints at {where}.")
    if any(point.baseline.status != "optimal" for point in solved):
        lines.append(
            "Some optima were not proved."
            if sweep.resolution_db
            else "? marks an optimum that was not proved."
        )
    if error := max(point.baseline.integration_error or 0 for point in sweep.points):
        lines.append(f"The optima hold up to an integration error of {error:.1e}.")
    errors = [(t.integration_error or 0, t.method) for p in sweep.points for t in p.results]
    worst = {method: each for each, method in sorted(errors) if each > error}
    lines += [f"The rates of {m} hold up to {each:.1e}." for m, each in worst.items()]
    return list(dict.fromkeys(lines))


def _row(sweep: Sweep, point: Comparison, methods: list[str]) -> list[str]:
    if point.baseline.status == "infeasible":
        return [sweep.label(point.budget), "infeasible", *[""] * len(methods)]
    cells = {
        t.method: f"{t.loss:.6f}" if t.verdict == "suboptimal" else t.verdict for t in point.results
    }
    optimum = f"{point.baseline.rate:.6f}"
    if point.baseline.status != "optimal":
        optimum += "?"
    return [
        sweep.label(point.budget),
        optimum,
        *(cells.get(method, "") for method in methods),
    ]


def _table_of(sweep: Sweep, policy: str, title: str, field: str, style: str) -> list[Section]:
    """One field of each method's trials, unless none of them has it."""
    methods, rows = list(sweep.trials(policy)), []
    for point in sweep.under(policy):
        values = {trial.method: getattr(trial, field) for trial in point.results}
        cells = ("" if values.get(m) is None else format(values[m], style) for m in methods)
        rows.append([sweep.label(point.budget), *cells])
    return [Table([title, *methods], rows)] if any(any(row[1:]) for row in rows) else []


def reference_table(sweep: Sweep, points: list[Comparison]) -> list[Section]:
    """The other schemes' rates at these points, if any were asked for."""
    rows = [
        [sweep.label(point.budget), *map(point.references.shown, sweep.schemes)]
        for point in points
        if point.references
    ]
    title = "The reference rates of other schemes, in bits."
    return [title, Table([sweep.budget_name, *sweep.schemes], rows)] if rows else []


def _knowledge_table(sweep: Sweep, policy: str) -> list[Section]:
    rows = [
        [
            sweep.label(point.budget),
            f"{full.rate:.6f}" + "?" * (full.status != "optimal"),
            f"{full.loss:.6f}",
            "" if full.loss_db is None else f"{full.loss_db:.3f}",
        ]
        for point in sweep.under(policy)
        if (full := point.full_knowledge)
    ]
    header = [sweep.budget_name, "full knowledge", "its lack costs, bits", "dB"]
    return [Table(header, rows)] if rows else []


def _standing_row(sweep: Sweep, standing: Standing) -> list[str]:
    found, tried = sorted(standing.optimal_at), len(sweep.under(standing.policy))
    optimal = f"{len(found):,} of {tried:,} tried"
    if found:
        optimal += f": {first_few(map(sweep.label, found), len(found), BUDGETS_LISTED)}"
    worst = ["", ""]
    if standing.worst_at is not None:
        is_loss = standing.worst_at not in standing.optimal_at
        worst = [f"{standing.worst_loss:z.6f}", sweep.label(standing.worst_at) * is_loss]
    return [standing.method, *worst, optimal]
