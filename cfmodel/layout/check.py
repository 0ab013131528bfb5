"""The answers on one support, beside the closed form's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cfmodel.layout.display import Section, Table

if TYPE_CHECKING:
    from cfmodel.studies.check import Answer, Check


def sections(check: Check) -> list[Section]:
    """All that it prints."""
    answers = (check.kkt, *check.results)
    differences = Table(
        ["solver", "objective", "Δ objective", "Δ powers", "Δ prices", "tolerance", "verdict"],
        [_difference_row(answer) for answer in answers],
    )
    kinds = check.kkt.residuals._fields if check.kkt.residuals else ()
    residuals = Table(
        ["KKT residuals", *(name.replace("_", " ") for name in kinds)],
        [[a.solver, *(f"{r:.1e}" for r in a.residuals)] for a in answers if a.residuals],
    )
    remarks = [answer.error for answer in answers if answer.error]
    remarks += [
        f"{answer.solver} was retried:\n  " + "\n  ".join(answer.attempts)
        for answer in answers
        if len(answer.attempts) > 1
    ]
    if check.integral is not None:
        remarks.append(
            f"The integral's objective is {check.integral:.7f} ± {check.integration_error:.0e}, "
            f"so this grid is off by {check.objective - check.integral:+.1e} bits."
        )
    remarks.append("All answers agree." if check.agrees else "The answers do not all agree.")
    title = f"{check.problem.summary()}\nDP2 on {len(check.support):,} states, in unclipped bits."
    return [title, differences, residuals, "\n".join(remarks)]


def _difference_row(answer: Answer) -> list[str]:
    if answer.objective is None:
        return [answer.solver, "", "", "", "", f"{answer.tolerance:g}", "failed"]
    differences = answer.objective_difference, answer.power_difference, answer.price_difference
    cells = [f"{answer.objective:.8f}", *("" if d is None else f"{d:.1e}" for d in differences)]
    verdict = "agrees" if answer.agrees else "differs"
    return [answer.solver, *cells, f"{answer.tolerance:g}", verdict]
