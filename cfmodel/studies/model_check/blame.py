"""Which constraint or bound is behind a fault, in sentences to act on."""

from dataclasses import replace

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.studies.model_check import culprits
from cfmodel.studies.model_check.evidence import Evidence
from cfmodel.studies.model_check.subject import Changes
from cfmodel.studies.model_check.truth import NARROW, WIDE


def explained(found: Evidence) -> Evidence:
    """The evidence of a fault, with its culprit."""
    explain = {"too_tight": _too_tight, "too_loose": _too_loose, "objective": _objective}
    return explain[found.kind](found) if found.kind in explain else found


def with_sentence(found: Evidence, sentence: str) -> Evidence:
    """The evidence, with one more line in its reason."""
    return replace(found, reason=f"{found.reason}\n{sentence}".strip())


def _blamed(found: Evidence) -> Evidence:
    assert found.guilt is not None
    name, said = culprits.named(found, found.guilt)
    sentence = f"The fault is in {said}. {found.guilt.seen}"
    return with_sentence(replace(found, constraint=name), sentence)


def _too_tight(found: Evidence) -> Evidence:
    subject, optimal, guilt = found.subject, found.truth.powers, found.guilt
    if guilt is None and culprits.beside_its_own(found).powers is None:
        guilt = culprits.cutting_off(found)
        if guilt is None and found.free.powers is not None and not subject.has_logarithm:
            return found  # a list of levels would be blamed for being one
    # The solver may have proved it only for the wider box.
    guilt = (
        guilt or culprits.in_the_way(found, optimal) or culprits.in_the_way(found, optimal, WIDE)
    )
    if guilt is None:
        return found
    if guilt.parts:
        return _blamed(replace(found, guilt=guilt))
    sentence = "It forbids them even with no constraints, so its variables cannot express them."
    if subject.chooses_states or (name := subject.variable_of(0, 0)) is None:
        return with_sentence(found, sentence)
    # CVXPY keeps a variable's own limits out of the constraints.
    return with_sentence(replace(found, constraint=name), f"{sentence} See how {name} is declared.")


def _too_loose(found: Evidence) -> Evidence:
    if found.constraint:
        return with_sentence(found, f"Give {found.constraint} a lower bound of 0.")
    # What keeps it from going further is what should have stopped it before.
    further = _further(found)
    guilt = None if further is None else culprits.in_the_way(found, further)
    if guilt is None or not guilt.parts:
        return with_sentence(found, "Add a constraint for that limit, or correct yours.")
    name, said = culprits.named(found, guilt)
    sentence = f"The limit that it enforces instead is {said}. Correct that."
    return with_sentence(replace(found, constraint=name), sentence)


def _further(found: Evidence) -> Floats | None:
    """Powers a little further past the broken limit, if nothing else would stop them first."""
    assert found.free.powers is not None
    problem, powers = found.truth.problem, found.free.powers.clip(0)
    spent, limits = problem.spending(powers), problem.limits
    is_over, at_budget = spent > 1.0001 * limits.budgets, spent > 0.999 * limits.budgets
    if limits.load(spent) <= 1.0001:  # then it is a peak
        further = np.where(powers > limits.peaks, 1.02, 0.5) * powers
        return further if limits.load(problem.spending(further)) < 1 else None
    raised = is_over if is_over.any() else ~at_budget
    # A limit on the average lets any one state rise, if the others fall. A bound does not.
    shares = problem.discrete.probabilities * powers[:, raised].sum(axis=1)
    traded = 0.5 * powers
    traded[shares.argmax()] = np.where(raised, 1.02, 1) * powers[shares.argmax()]
    if found.subject.run(Changes(box=found.truth.box(traded, NARROW))).powers is None:
        return None
    return np.asarray(np.where(raised, 1.02, 1) * powers)


def _objective(found: Evidence) -> Evidence:
    miss = max(found.misses, key=lambda each: abs(each.size), default=None)
    if miss is not None:
        found = with_sentence(found, str(miss))
    if found.guilt is None and found.falls_short and (miss is None or miss.size < 0):
        searches = culprits.holding_down, culprits.charging_silence, culprits.cutting_off
        found = replace(found, guilt=next(filter(None, (each(found) for each in searches)), None))
    if found.guilt is None:
        return found
    # A linear model's rate passes through variables of its own, which we cannot tell from others.
    limits = ("choice", "other") if found.subject.has_logarithm else ("choice",)
    if all(part.caps in limits for part in found.guilt.parts):
        found = replace(found, kind="too_tight", reason=f"It cuts off the optimum.\n{found.reason}")
    return _blamed(found)
