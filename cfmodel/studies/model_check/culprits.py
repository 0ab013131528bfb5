"""Searches for the parts of a model that are behind a fault. Each leaves parts out, and solves."""

import math
from collections.abc import Sequence

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.studies.model_check.evidence import Evidence, Guilt, IsMended
from cfmodel.studies.model_check.subject import CONSTRAINT, Changes, Part, Run
from cfmodel.studies.model_check.truth import NARROW, WIDE

MOST_PARTS, MOST_FREE_PARTS = 60, 12  # each costs a solve, with the powers held or free
NUDGE = 0.98713  # no ratio of two levels in a list


def in_the_way(
    found: Evidence, powers: Floats, width: float = NARROW, *, is_known: bool = False
) -> Guilt | None:
    """Parts without which the model allows these powers. None if it is not known to forbid them."""
    subject, box = found.subject, found.truth.box(powers, width)

    def allows(without: Sequence[Part]) -> bool:
        return subject.run(Changes(box=box, without=without)).outcome in ("point", "unbounded")

    def harm(part: Part) -> float:
        run = subject.run(Changes(without=[part]))
        return abs(run.objective - found.truth.optimum) if run.powers is not None else math.inf

    parts = found.parts()[-MOST_PARTS:]
    if not is_known and subject.run(Changes(box=box)).outcome != "infeasible":
        return None
    # Several may each free the powers. The innocent ones are those that the model cannot spare.
    if alone := [part for part in reversed(parts) if allows([part])]:
        left_out = [min(alone, key=harm) if len(alone) > 1 else alone[0]]
    else:
        left_out = _fewest(parts, allows)
    return Guilt(left_out[::-1], allows, "The optimal powers below do not satisfy that.")


def holding_down(found: Evidence) -> Guilt | None:
    """A few parts without which the model gives the optimal powers their true rate."""
    truth, box = found.truth, found.truth.box(found.truth.powers, NARROW)

    def is_right(without: Sequence[Part]) -> bool:
        run = found.subject.run(Changes(box=box, without=without))
        if run.doubt and not run.timed_out and not run.objective >= truth.optimum - found.tolerance:
            # A solver may lose its way in so narrow a box.
            run = found.subject.run(Changes(box=truth.box(truth.powers, WIDE), without=without))
        return abs(run.objective - truth.optimum) <= found.tolerance

    # Without its budget, a model could use powers that are not held to buy off a fixed charge.
    if found.subject.has_unheld_powers or is_right([]):
        return None
    parts = found.parts()[::-1][:MOST_PARTS]
    left_out = next(([part] for part in parts if is_right([part])), [])
    if not left_out:  # one big M may be written as many constraints
        limits = [part for part in parts if part.caps and part.kind == CONSTRAINT]
        left_out = _fewest(limits, is_right)[::-1]
    seen = "Without that, the optimal powers earn their true rate."
    return Guilt(left_out, is_right, seen) if left_out else None


def charging_silence(found: Evidence) -> Guilt | None:
    """The part without which silence no longer costs anything."""

    def is_free(without: Sequence[Part]) -> bool:
        # With coarse tangents, a state that is free to choose may earn a little from nothing.
        most = math.inf if all(part.caps == "choice" for part in without) else found.small
        return -found.tolerance <= in_silence(found, without).objective <= most

    if not found.subject.chooses_states or not in_silence(found).bound < -found.tolerance:
        return None
    part = next((part for part in found.parts()[::-1][:MOST_PARTS] if is_free([part])), None)
    seen = "With all users silent it earns less than 0, and without that it does not."
    return Guilt([part], is_free, seen) if part else None


def cutting_off(found: Evidence) -> Guilt | None:
    """A part without which the model finds better powers, which keep every limit and earn that."""
    truth = found.truth

    def finds_better(without: Sequence[Part]) -> bool:
        run = found.subject.run(Changes(without=without))
        if run.powers is None or truth.breach(run.powers, max(found.subject.tolerance, 1e-4)):
            return False
        # A part that ties the rate to the power may, once gone, leave it near the truth by chance.
        is_cap = all(part.caps in ("rate", "other") for part in without)
        room = found.small if is_cap or found.slack else found.tolerance
        is_earned = abs(run.objective - truth.rate_within(run.powers)) <= room
        return is_earned and run.objective > found.free.bound + found.small

    parts = found.parts()[::-1][:MOST_FREE_PARTS]
    part = next((part for part in parts if finds_better([part])), None)
    seen = "Without that, it finds powers that keep every limit, and really earn more."
    return Guilt([part], finds_better, seen) if part else None


def in_silence(found: Evidence, without: Sequence[Part] = ()) -> Run:
    """The model with every power held at 0."""
    nothing = np.zeros(found.truth.powers.shape)
    return found.subject.run(Changes(box=(nothing, nothing), without=without))


def beside_its_own(found: Evidence) -> Run:
    """The model with its highest power a little lower. A list of levels has no such point."""
    own, truth = found.free.powers, found.truth
    if own is None:
        return found.free
    state = own.sum(axis=1).argmax()
    least, most = -truth.reach, truth.reach
    least[state], most[state] = truth.box(NUDGE * own[state], NARROW)
    return found.subject.run(Changes(box=(least, most)))


def named(found: Evidence, guilt: Guilt) -> tuple[str, str]:
    """The name of the first part, and the guilty member of each of the first few, in words."""
    pairs = [(part, _member_at_fault(part, guilt)) for part in guilt.parts[:3]]
    said = ", and ".join(found.subject.describe(*pair) for pair in pairs)
    return found.subject.name_of(*pairs[0]), said


def _fewest(parts: list[Part], is_mended: IsMended) -> list[Part]:
    """If leaving all these out mends the model, those of them that have to go."""
    left_out = parts if is_mended(parts) else []
    for part in list(left_out):
        if is_mended(fewer := [each for each in left_out if each is not part]):
            left_out = fewer
    return left_out


def _member_at_fault(part: Part, guilt: Guilt) -> object:
    """Bisect for a member that has to go, even when all those after it have gone."""
    low, high, others = 0, len(part.members), [each for each in guilt.parts if each is not part]
    while high - low > 1:
        middle = (low + high) // 2
        is_enough = guilt.is_mended([*others, part._replace(members=part.members[middle:])])
        low, high = (middle, high) if is_enough else (low, middle)
    return part.members[low]
