"""A solution: what is proved about its rate, and its first states."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cfmodel.layout.display import Section, Table, duration, numbers
from cfmodel.layout.labels import by_label

if TYPE_CHECKING:
    from cfmodel.model.solution import Solution

STATES_SHOWN = 20


def headline(solution: Solution) -> str:
    """The rate, and what is proved about it."""
    if solution.status == "infeasible":
        return f"No allocation keeps {' and '.join(solution.constraints)}."
    text = f"Rate {solution.rate:.7f} bits per channel use"
    if solution.constraints:
        text += f", under {' and '.join(solution.constraints)}"
    if solution.upper_bound is None:
        text += ": feasible, with no bound."
    else:
        verdict = "optimal" if solution.status == "optimal" else "not proved optimal"
        text += (
            f": {verdict}.\nUpper bound {solution.upper_bound:.7f} from {solution.bound_source}, "
            f"gap {solution.gap:.1e}, tolerance {solution.tolerance:g}."
        )
    if solution.integration_error is not None:
        subject = "rate holds" if solution.upper_bound is None else "rate and the bound hold"
        text += f"\nThe {subject} up to an integration error of {solution.integration_error:.1e}."
    return text


def sections(solution: Solution) -> list[Section]:
    """All that it prints."""
    how = [f"Method {solution.method}", f"{solution.policy} policy"]
    if solution.solver:
        how.append(f"solver {solution.solver}")
    if solution.formulation:
        how.append(f"{solution.formulation} form")
    text = f"{headline(solution)}\n{', '.join(how)}, {duration(solution.seconds)}."
    if solution.prices is not None:
        text += f"\nPrices in bits per unit of power: {numbers(solution.prices)}."
    if solution.spending is not None and solution.spending_error is not None:
        text += (
            f"\nAverage power: {numbers(solution.spending)}, "
            f"with integration errors of {numbers(solution.spending_error, 2)}."
        )
    if solution.rescale_factor is not None:
        text += f"\nIt overspent, so its powers were multiplied by {solution.rescale_factor:.6g}."
    return [
        *_budget_found(solution),
        text,
        *scope(solution),
        *constraint_sections(solution),
        *_allocation(solution),
    ]


def scope(solution: Solution) -> list[str]:
    """What narrows the claim in the headline."""
    problem, lines = solution.problem, []
    if problem.max_entry:
        lines.append(f"The claim is only about equations with entries up to {problem.max_entry}.")
    if solution.full_rank is not None:
        lines.append(
            "The equations have full rank, so a destination can solve for the messages."
            if solution.full_rank
            else "The equations do not have full rank, so they alone do not give the messages."
        )
    caveats = () if problem.is_continuous else problem.information.caveats
    return [*filter(None, ["\n".join(lines)]), *caveats]


def constraint_sections(solution: Solution) -> list[Section]:
    """What the user's constraints cost, and how much room each has."""
    rows = [[name, f"{slack:z.6f}"] for name, slack in (solution.slacks or {}).items()]
    parts: list[Section] = [Table(["constraint", "least slack"], rows)] if rows else []
    if (cost := solution.constraint_cost) is None:
        return parts
    return [f"The constraints cost {cost:.7f} bits, against the unconstrained optimum.", *parts]


def _budget_found(solution: Solution) -> list[Section]:
    if (target := solution.target) is None:
        return []
    text = (
        f"The {solution.problem.limits_in_words(10)} reaches {target.rate:.7g} bits. That is "
        f"{10 * np.log10(target.factor):+z.3f} dB relative to the budget given."
    )
    if target.short_factor:
        text += (
            f"\nWith {100 * (1 - target.short_factor):.2g}% less, every allocation falls short "
            f"by at least {target.rate - target.short_bound:.1e} bits."
        )
    return [text]


def _allocation(solution: Solution) -> list[Section]:
    if solution.powers is None or (active := solution.active) is None:
        return []
    if solution.problem.information.is_limited:
        return by_label(solution.problem, solution.powers)
    channel, rates = solution.problem.discrete, solution.problem.state_rates(solution.powers)
    rows = [
        [
            str(state),
            numbers(channel.states[state], 4),
            f"{channel.probabilities[state]:.4g}",
            numbers(solution.powers[state]),
            f"{max(rates[state], 0):.6f}",
        ]
        for state in active[:STATES_SHOWN]
    ]
    summary = f"Active in {len(active):,} of {len(solution.powers):,} states"
    summary += f"; the first {STATES_SHOWN} are shown." if len(active) > STATES_SHOWN else "."
    summary += f" Average power: {numbers(solution.problem.spending(solution.powers))}."
    header = ["state", "gains", "probability", "powers", "rate"]
    if solution.equations is not None:
        header.insert(-1, "equation")
        for row, state in zip(rows, active, strict=False):
            row.insert(-1, numbers(solution.equations[state]))
    return [Table(header, rows), summary] if rows else [summary]
