"""The tables that say why methods lose."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cfmodel.layout.display import Section, Table, first_few, numbers

if TYPE_CHECKING:
    from cfmodel.model.solution import Solution
    from cfmodel.studies.diagnosis import Diagnosis

NOTABLY_UNSPENT = 1e-6  # of a budget


class Loser(NamedTuple):
    """A method's solution, and what is known of its loss."""

    solution: Solution
    diagnosis: Diagnosis


def switch_table(changes: Mapping[str, tuple[tuple[int, ...], ...]]) -> list[Section]:
    """The states that each method switches on and off."""
    rows = [
        [method, *(first_few(states, len(states)) for states in lists)]
        for method, lists in changes.items()
        if any(lists)
    ]
    return [Table(["against the optimum", "switched on", "switched off"], rows)] if rows else []


def cause_table(losers: Mapping[str, Loser]) -> list[Section]:
    """Each loss, split into that from the powers and that from the choice of states."""
    rows = [
        [method, f"{why.loss_from_powers:z.6f}", f"{why.loss_from_states:z.6f}", _unspent(loser)]
        for method, loser in losers.items()
        if (why := loser.diagnosis).loss_from_powers is not None
    ]
    header = ["why it loses", "from its powers", "from its states", "budget unspent"]
    return [Table(header, rows)] if rows else []


def state_table(baseline: Solution, losers: Mapping[str, Loser]) -> list[Section]:
    """The few states that cost each method most, at the optimum's prices."""
    rows = []
    for method, (solution, diagnosis) in losers.items():
        for place, (state, cost) in enumerate(diagnosis.costly_states or ()):
            gains = numbers(baseline.problem.discrete.states[state], 3)
            sent = _powers(solution, state), _powers(baseline, state)
            rows.append(["" if place else method, str(state), gains, *sent, f"{cost:.2g}"])
    header = ["costliest for", "state", "gains", "its powers", "the optimum's", "cost, bits"]
    return [Table(header, rows)] if rows else []


def _unspent(loser: Loser) -> str:
    budgets = loser.solution.problem.budgets
    unspent = np.array(loser.diagnosis.unspent or budgets * 0)
    if loser.solution.spending_error is not None:
        unspent[unspent < 2 * loser.solution.spending_error] = 0
    parts = np.where(unspent > NOTABLY_UNSPENT * budgets, unspent / np.maximum(budgets, 1e-300), 0)
    shown = [f"{100 * part:.3g}%" for part in parts]
    if not parts.any():
        return "none"
    return ", ".join(shown) if len(set(shown)) > 1 else shown[0]


def _powers(solution: Solution, state: int) -> str:
    assert solution.powers is not None
    powers = solution.powers[state]
    if not powers.any():
        return "off"
    return numbers(powers[: solution.problem.limits.price_count], 3)
