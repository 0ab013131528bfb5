"""A comparison: a row for each method, and why it loses."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cfmodel.layout.display import Section, Table, duration
from cfmodel.layout.losses import Loser, cause_table, state_table, switch_table
from cfmodel.layout.solution import STATES_SHOWN, constraint_sections, headline, scope

if TYPE_CHECKING:
    from cfmodel.studies.verdicts import Comparison, Trial


def table(comparison: Comparison) -> Table:
    """A row for the optimum and one for each method."""
    best = comparison.baseline
    verdict = "optimal" if best.status == "optimal" else "best found"
    if best.status == "infeasible":
        first = ["optimal", "", "", "", best.status, ""]
    else:
        first = [f"optimal ({best.solver})", f"{best.rate:.6f}", "", "", verdict, ""]
    header = ["method", "rate, bits", "loss, bits", "loss, %", "verdict", "loss, dB", "time"]
    rows = [[*first, duration(best.seconds)], *map(_row, comparison.results)]
    factors = [None, *(trial.rescale_factor for trial in comparison.results)]
    if any(factors):
        cells = ["scaled by", *(f"{each:.6g}" if each else "" for each in factors)]
        for row, cell in zip([header, *rows], cells, strict=True):
            row.insert(-1, cell)
    if best.integration_error is not None:
        errors = [best.integration_error, *(t.integration_error for t in comparison.results)]
        cells = ["± bits", *("" if each is None else f"{each:.1e}" for each in errors)]
        for row, cell in zip([header, *rows], cells, strict=True):
            row.insert(2, cell)
    if others := comparison.references:
        rows += ([name, others.shown(name), *[""] * (len(header) - 2)] for name in others)
    return Table(header, rows)


def sections(comparison: Comparison) -> list[Section]:
    """All that it prints."""
    best = comparison.baseline
    losers = {
        t.method: Loser(t.solution, t.diagnosis)
        for t in comparison.results
        if t.solution and t.verdict == "suboptimal"
    }
    changes = {t.method: (t.switched_on or (), t.switched_off or ()) for t in comparison.results}
    parts: list[Section] = [f"{best.problem.summary()}\n{headline(best)}", table(comparison)]
    parts += [*scope(best), *_knowledge_cost(comparison)]
    parts += constraint_sections(best) + cause_table(losers) + state_table(best, losers)
    if best.powers is not None and len(best.powers) <= STATES_SHOWN:
        parts += switch_table(changes)
    remarks = [trial.remark for trial in comparison.results if trial.remark]
    remarks += [f"{method} is left out: {reason}." for method, reason in comparison.skipped]
    meanings = comparison.references.meanings if comparison.references else {}
    remarks += [f"{name} is a reference: {meaning}." for name, meaning in meanings.items()]
    if best.solver != "native" and any(trial.loss_db for trial in comparison.results):
        remarks.append("The losses in dB come from the native search.")
    return [*parts, "\n".join(remarks)] if remarks else parts


def _knowledge_cost(comparison: Comparison) -> list[Section]:
    if (full := comparison.full_knowledge) is None:
        return []
    cost = f"{full.loss:.6f} bits" + ("" if full.loss_db is None else f", or {full.loss_db:.3f} dB")
    if full.status == comparison.baseline.status == "optimal":
        return [f"Full knowledge earns {full.rate:.6f} bits. So the lack of it costs {cost}."]
    return [
        f"The best found with full knowledge earns {full.rate:.6f} bits. That is {cost} more, but "
        "not both rates are proved optimal."
    ]


def _row(trial: Trial) -> list[str]:
    if trial.solution is None:
        return [trial.method, "", "", "", trial.verdict, "", ""]
    numbers = f"{trial.rate:.6f}", f"{trial.loss:z.6f}", f"{trial.loss_percent:z.2f}"
    decibels = "" if trial.loss_db is None else f"{trial.loss_db:.3f}"
    return [trial.method, *numbers, trial.verdict, decibels, duration(trial.solution.seconds)]
