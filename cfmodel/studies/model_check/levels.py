"""A model that picks its powers from a list. It forbids the optimal powers, yet may be right."""

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.studies.model_check.subject import Changes, Subject
from cfmodel.studies.model_check.truth import NARROW, Truth

NEAR = 0.1  # how close a mix of its levels has to come to the optimal powers
MOST_STATES = 12  # each costs a solve


def has_levels(subject: Subject, truth: Truth) -> bool | None:
    """Whether its integers alone set its powers. None if the solver could not tell."""
    if not (subject.has_integers and subject.chooses_states):
        return False
    budgets = truth.problem.budgets
    charges = 1e3 * truth.problem.discrete.probabilities[:, None] / np.where(budgets, budgets, 1)
    most = subject.run(Changes(charges=-charges))
    if most.powers is None:
        return None if most.outcome == "unknown" else False
    least = subject.run(Changes(charges=charges, integers="fixed"))
    if least.powers is None:
        return None if least.outcome == "unknown" else False
    dust = 1e-8 * budgets.max()
    return bool(most.powers.any() and np.allclose(most.powers, least.powers, 1e-5, dust))


def mixed_near_optimum(truth: Truth) -> Changes:
    """A mix of its choices that comes near the optimal powers. Its lowest level may be higher."""
    least, most = truth.box(truth.powers, NEAR)
    is_on = truth.powers.any(axis=1)
    most[is_on] += truth.problem.budgets / truth.problem.discrete.probabilities[is_on, None]
    return Changes(box=(least, most), integers="relaxed")


def forbidden_choice(subject: Subject, truth: Truth) -> Floats | None:
    """Levels that it allows in each state alone, but not together, though they keep every limit.

    Each is its best level up to the optimal power, so together they spend no more than the optimum.
    """
    chosen, on = np.zeros(truth.powers.shape), np.flatnonzero(truth.powers.any(axis=1))
    if not 1 < len(on) <= MOST_STATES:
        return None
    for state in on:
        most = np.zeros(chosen.shape)
        most[state] = truth.powers[state]
        if (alone := subject.run(Changes(box=(0 * most, most))).powers) is None:
            return None
        chosen[state] = alone[state]
    is_forbidden = subject.run(Changes(box=truth.box(chosen, NARROW))).outcome == "infeasible"
    return chosen if is_forbidden else None
