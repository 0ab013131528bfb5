"""Faults that no coarseness explains, in a model whose pieces cannot be raised."""

from dataclasses import replace

import numpy as np

from cfmodel.studies.model_check import culprits
from cfmodel.studies.model_check.evidence import FORBIDS, Evidence, Miss
from cfmodel.studies.model_check.subject import Changes
from cfmodel.studies.model_check.truth import NARROW, WIDE


def shown_fault(found: Evidence, *, is_thorough: bool) -> Evidence | None:
    """The fault of an inexact model, if a measurement shows one. To be thorough takes longer."""
    if found.free.outcome == "infeasible":
        return replace(found, kind="too_tight", reason="It allows no powers at all.")
    if found.free.powers is None:
        return None
    is_forbidden = _forbids_the_optimum(found)
    if is_forbidden and (fault := _needless_limit(found)):
        return fault
    if not (is_thorough and found.falls_short):
        return None
    return _charge_for_silence(found) or _cap(found, is_forbidden=is_forbidden)


def _forbids_the_optimum(found: Evidence) -> bool:
    """A user who has budget to spare may be made to waste it, and optima may tie."""
    truth = found.truth
    if truth.may_tie and not found.falls_short:
        return False
    least, most = truth.box(truth.powers, WIDE)
    has_spare = truth.problem.spending(truth.powers) < (1 - WIDE) * truth.problem.budgets
    most = np.where(has_spare, np.maximum(truth.reach, most), most)
    return found.subject.run(Changes(box=(least, most))).outcome == "infeasible"


def _needless_limit(found: Evidence) -> Evidence | None:
    """Parts that forbid the optimum, and have no say in what other powers earn."""
    if (beside := culprits.beside_its_own(found)).powers is None:
        return None
    guilt = culprits.in_the_way(found, found.truth.powers, WIDE, is_known=True)
    if guilt is None or not guilt.parts:
        return None
    box = found.truth.box(beside.powers, NARROW)
    freed = found.subject.run(Changes(box=box, without=guilt.parts))
    if not abs(freed.objective - beside.objective) <= 2 * found.tolerance:
        return None
    return replace(found, kind="too_tight", reason=FORBIDS, guilt=guilt)


def _charge_for_silence(found: Evidence) -> Evidence | None:
    """Where a state has a fixed charge, it must be able to switch off and earn 0."""
    vector = found.truth.problem.vector
    if not found.subject.chooses_states or vector @ vector == 1:
        return None
    if not (silence := culprits.in_silence(found)).bound < -found.small:
        return None
    miss = Miss("With all users silent", silence.objective, 0.0)
    return replace(found, kind="objective", misses=(miss,), guilt=culprits.charging_silence(found))


def _cap(found: Evidence, *, is_forbidden: bool) -> Evidence | None:
    if (guilt := culprits.cutting_off(found)) is None:
        return None
    if is_forbidden and guilt.parts[0].caps != "rate":
        return replace(found, kind="too_tight", reason=FORBIDS, guilt=guilt)
    return replace(found, kind="objective", reason="It does not reach the optimum.", guilt=guilt)
