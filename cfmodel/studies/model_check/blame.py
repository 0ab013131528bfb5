"""Which constraint or bound is behind a fault, and what its author might try."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cfmodel.layout.display import numbers
from cfmodel.model.arrays import Floats
from cfmodel.studies.model_check.evidence import Evidence, Miss
from cfmodel.studies.model_check.levels import has_levels, mixed_near_optimum
from cfmodel.studies.model_check.subject import CONSTRAINT, Changes, Part
from cfmodel.studies.model_check.truth import NARROW, WIDE
from cfmodel.studies.model_check.variations import unusable_states

MOST_PARTS = 60  # each costs a solve
USUAL_FACTORS = {
    2.0: "Is the factor ½ missing? The rate is per real channel use.",
    math.log(2): "Is it in nats? Divide by ln 2.",
    2 * math.log(2): "Is it ln(…) in place of ½ log2(…)? Divide by 2 ln 2.",
    math.log10(2): "Is it log10 in place of log2?",
    0.5: "Is the factor ½ there twice?",
    -1.0: "Is it minimised? Maximise the rate, or minimise its negative.",
}

IsMended = Callable[[Sequence[Part]], bool]  # by leaving these out


def explained(found: Evidence) -> Evidence:
    """The evidence of a fault, with its culprit and sentences to act on."""
    if found.kind == "objective" and (capped := _held_down(found)):
        return capped
    explain = {"too_tight": _too_tight, "too_loose": _too_loose, "objective": _objective}
    if found.kind not in explain:
        return found
    constraint, *sentences = explain[found.kind](found)
    reason = "\n".join(filter(None, [found.reason, *sentences]))
    return replace(found, constraint=constraint, reason=reason)


def _too_tight(found: Evidence) -> tuple[str | None, str]:
    truth, subject = found.truth, found.subject
    seen = "The optimal powers below do not satisfy that."
    if found.choice is not None:
        culprits = _in_the_way(found, Changes(box=truth.box(found.choice, NARROW)))
        shown = truth.problem.limits.price_count
        rows = "; ".join(numbers(row, 4) for row in found.choice[:, :shown])
        seen = f"It rules out the powers {rows}, which keep every limit."
    elif has_levels(subject, truth):
        culprits = _in_the_way(found, mixed_near_optimum(truth))
    else:
        culprits = _in_the_way(found, Changes(box=truth.box(truth.powers, NARROW)))
        if culprits is None:  # the solver proved it only for the wider box
            culprits = _in_the_way(found, Changes(box=truth.box(truth.powers, WIDE)))
    if culprits is None:
        return None, "Compare its powers with the optimal ones below."
    if not culprits and subject.chooses_states:
        return None, "No constraint is at fault. Check that its variables can express those powers."
    if not culprits:  # CVXPY keeps a variable's own limits out of the constraints
        name = subject.variable_of(0, 0)
        return (
            name,
            f"No constraint is at fault. Look at how {name or 'each variable'} is declared.",
        )
    return culprits[0][0].name, f"The fault is in {_listed(culprits)}. {seen}"


def _listed(culprits: list[tuple[Part, str]]) -> str:
    return ", and ".join(said for _, said in culprits[:3])


def _too_loose(found: Evidence) -> tuple[str | None, str]:
    if found.constraint:
        return found.constraint, f"Give {found.constraint} a lower bound of 0."
    # What keeps it from going further is what should have stopped it before.
    if (further := _further(found)) is not None:
        for part, said in _in_the_way(found, Changes(box=found.truth.box(further, NARROW))) or ():
            return part.name, f"The limit that it enforces instead is {said}. Correct that."
    return None, "Add a constraint for that limit, or correct the one that is meant for it."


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


def _objective(found: Evidence) -> tuple[str | None, str, str]:
    miss = _largest_miss(found)
    if math.isinf(miss.objective):
        return (
            None,
            miss.where,
            "Check that it is maximised, and that each rate has an upper limit.",
        )
    return None, _seen(miss), "" if found.reason else _guess(found, miss)


def _largest_miss(found: Evidence) -> Miss:
    return max(found.misses, key=lambda each: abs(each.size))


def _seen(miss: Miss) -> str:
    return (
        f"{miss.where}, its objective is {miss.objective:z.6f}, and the true rate is "
        f"{miss.rate:z.6f}."
    )


def _guess(found: Evidence, miss: Miss) -> str:
    held = found.subject.run(Changes(box=found.truth.box(found.truth.powers, NARROW)))
    ratios = (
        held.objective / (found.truth.optimum or np.nan),
        miss.objective / (miss.rate or np.nan),
    )
    allowed = 2e-3 if found.subject.has_logarithm else 0.05
    for factor, question in USUAL_FACTORS.items():
        if any(abs(ratio / factor - 1) < allowed for ratio in ratios):
            return f"Its objective is about {factor:.3g} times the rate. {question}"
    advice = "Check the rate's formula, and that each state is weighted by its probability."
    if len(unusable := unusable_states(found.truth.problem)):
        advice += (
            f" State {unusable[0]} is not in problem.usable. It must add nothing to the objective, "
            "and the other states keep their probabilities."
        )
    if not found.subject.chooses_states:
        return advice
    silent = found.subject.run(Changes(box=found.truth.box(0 * found.truth.powers, NARROW)))
    if silent.bound < -found.tolerance:
        return (
            f"With all users silent it earns {silent.objective:.4g}, not 0. Is the clip at 0 "
            "missing? A state must be able to switch off."
        )
    return advice + " Check too that a state that is off cannot earn." * (miss.size > 0)


def _held_down(found: Evidence) -> Evidence | None:
    """An objective that is too low, if some parts are to blame for that."""
    miss = _largest_miss(found)
    # Without its budget, a model could use powers that are not held to buy off a fixed charge.
    if miss.size >= 0 or found.subject.has_unheld_powers or not (caps := _caps(found)):
        return None
    name, said = caps[0][0].name, _listed(caps)
    # A linear model's rate passes through variables of its own, which we cannot tell from others.
    if found.subject.has_logarithm and all(part.caps == "other" for part, _ in caps):
        reason = (
            f"It cuts off the optimum. {_seen(miss)}\nThe fault is in {said}. Without that, the "
            "optimal powers earn their true rate."
        )
        return replace(found, kind="too_tight", constraint=name, reason=reason)
    sentences = [found.reason, _seen(miss), f"The objective is held down by {said}."]
    return replace(found, constraint=name, reason="\n".join(filter(None, sentences)))


def _caps(found: Evidence) -> list[tuple[Part, str]]:
    """A few parts without which the model gives the optimal powers their true rate."""
    truth, box = found.truth, found.truth.box(found.truth.powers, NARROW)
    room = found.tolerance if found.subject.has_logarithm else 0.05 * truth.optimum

    def is_right(without: Sequence[Part]) -> bool:
        run = found.subject.run(Changes(box=box, without=without))
        if run.doubt and not run.timed_out and not run.objective >= truth.optimum - found.tolerance:
            # A solver may lose its way in so narrow a box.
            run = found.subject.run(Changes(box=truth.box(truth.powers, WIDE), without=without))
        return -found.tolerance <= run.objective - truth.optimum <= room

    if truth.optimum <= 0 or is_right([]):
        return []
    parts = found.subject.parts()[::-1][:MOST_PARTS]
    left_out = next(([part] for part in parts if is_right([part])), [])
    if not left_out:  # one big M may be written as many constraints
        limits = [part for part in parts if part.caps and part.kind == CONSTRAINT]
        left_out = _fewest(limits, is_right)[::-1]
    return _described(found, left_out, is_right)


def _in_the_way(found: Evidence, held: Changes) -> list[tuple[Part, str]] | None:
    """Parts without which the model allows these powers. None if it is not known to forbid them."""
    subject = found.subject

    def allows(without: Sequence[Part]) -> bool:
        return subject.run(replace(held, without=without)).outcome in ("point", "unbounded")

    def harm(part: Part) -> float:
        run = subject.run(Changes(without=[part]))
        return abs(run.objective - found.truth.optimum) if run.powers is not None else math.inf

    parts = subject.parts()[-MOST_PARTS:]
    if subject.run(held).outcome != "infeasible":
        return None
    # Several may each free the powers. The innocent ones are those that the model cannot spare.
    if alone := [part for part in reversed(parts) if allows([part])]:
        left_out = [min(alone, key=harm) if len(alone) > 1 else alone[0]]
    else:
        left_out = _fewest(parts, allows)
    return _described(found, left_out[::-1], allows)


def _fewest(parts: list[Part], is_mended: IsMended) -> list[Part]:
    """If leaving all these out mends the model, those of them that have to go."""
    left_out = parts if is_mended(parts) else []
    for part in list(left_out):
        if is_mended(fewer := [each for each in left_out if each is not part]):
            left_out = fewer
    return left_out


def _described(found: Evidence, parts: list[Part], is_mended: IsMended) -> list[tuple[Part, str]]:
    return [
        (part, _member_at_fault(found, part, [p for p in parts if p is not part], is_mended))
        for part in parts
    ]


def _member_at_fault(found: Evidence, part: Part, others: list[Part], is_mended: IsMended) -> str:
    """Bisect for a member that has to go, even when all those after it have gone."""
    low, high = 0, len(part.members)
    while high - low > 1:
        middle = (low + high) // 2
        is_enough = is_mended([*others, part._replace(members=part.members[middle:])])
        low, high = (middle, high) if is_enough else (low, middle)
    return found.subject.describe(part, part.members[low])
