"""A model that was told the answer: its constraints hold the powers at an optimum."""

from collections.abc import Iterator, Sequence

import numpy as np

from cfmodel.model.errors import HeuristicError
from cfmodel.studies.model_check.evidence import Evidence
from cfmodel.studies.model_check.subject import Changes, Run
from cfmodel.studies.model_check.truth import NARROW, WIDE

STEP = 0.05  # of a state's powers


def refuse_pinned_powers(name: str, tried: Sequence[Evidence]) -> None:
    """Where two states send, a real model lets one of them send more, and one of them less."""
    passed = (each for each in tried if each.kind in ("exact", "approximate"))
    found = next((each for each in passed if len(_movable(each)) > 1), None)
    if found is None or not found.subject.can_hold_powers:
        return
    ways = {"less": 1 - STEP}
    if found.kind == "exact":  # an approximate one may be at the top of a list of levels
        ways["more"] = 1 + STEP
    for way, factor in ways.items():
        if all(run.outcome == "infeasible" for run in _moves(found, factor)):
            raise HeuristicError(
                f"{name} holds its powers at the optimum: it lets no state send {STEP:.0%} {way}, "
                "though the limits do. Constrain them by the problem's limits, and let the solver "
                "find their values."
            )


def _movable(found: Evidence) -> list[int]:
    """The states that send, and could send more if the others gave up half of their power."""
    truth, powers, states = found.truth, found.free.powers, []
    assert powers is not None
    shares = truth.problem.discrete.probabilities[:, None] * powers
    for state in np.flatnonzero((shares > WIDE * truth.problem.budgets).any(axis=1)).tolist():
        traded = powers / 2
        traded[state] = (1 + STEP) * powers[state]
        if not truth.breach(traded, NARROW):
            states.append(state)
    return states


def _moves(found: Evidence, factor: float) -> Iterator[Run]:
    """For each of those states, the model with its powers past this multiple of their own."""
    assert found.free.powers is not None
    for state in _movable(found):
        least, most = -found.truth.reach, found.truth.reach
        (least if factor > 1 else most)[state] = factor * found.free.powers[state].clip(0)
        yield found.subject.run(Changes(box=(least, most)))
