"""What one problem shows about a model.

A point that the model allows shows a fault by arithmetic alone: it breaks a limit, or its objective
is above its true rate. That the model allows nothing better takes the solver's proof.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.studies.model_check.levels import forbidden_choice, has_levels, mixed_near_optimum
from cfmodel.studies.model_check.subject import Changes, Run, Subject
from cfmodel.studies.model_check.truth import NARROW, WIDE, Truth

Kind = Literal["exact", "objective", "levels", "too_tight", "too_loose", "not_dcp", "undecided"]

WELL_SHORT = 10  # tolerances
FAR_OUT = 100  # times the most that any limit allows


class Miss(NamedTuple):
    """An objective that is not the true rate of its powers."""

    where: str
    objective: float
    rate: float

    @property
    def size(self) -> float:
        """In bits, and above 0 if the model claims too much."""
        return self.objective - self.rate


@dataclass(frozen=True)
class Evidence:
    """The result of one problem. "objective" may yet turn out to be a coarse model."""

    subject: Subject
    truth: Truth
    free: Run  # of the model as it was written
    kind: Kind = "undecided"
    reason: str = ""
    misses: tuple[Miss, ...] = ()
    constraint: str | None = None
    timed_out: bool = False
    choice: Floats | None = None  # of its own levels, if it forbids that
    in_own_units: "Evidence | None" = None  # if this is for a rescaled copy of the problem

    @property
    def tolerance(self) -> float:
        """In bits."""
        return self.subject.tolerance * max(abs(self.truth.optimum), 1)

    @property
    def scale(self) -> float:
        """The rate against which an error is large or small."""
        return max(abs(self.truth.optimum), 0.1)

    @property
    def falls_short(self) -> bool:
        """Whether its solver proved that the model cannot reach the optimum."""
        is_low = self.free.bound < self.truth.optimum - self.tolerance
        return is_low or self.free.outcome == "infeasible"

    @property
    def error(self) -> float:
        """The most by which its objective missed the rate or the optimum."""
        gap = abs(self.free.objective - self.truth.optimum) if self.free.powers is not None else 0
        return max([gap, *(abs(miss.size) for miss in self.misses)])

    def miss(self, run: Run, where: str) -> tuple[Miss, ...]:
        """What a run shows to be wrong with the objective at its powers, if anything."""
        if run.powers is None:
            return ()
        rate, most = self.truth.rate(run.powers), self.truth.rate_within(run.powers)
        if run.objective > most + self.tolerance:
            return (Miss(where, run.objective, rate),)
        return (Miss(where, run.objective, rate),) if run.bound < rate - self.tolerance else ()


def examine(subject: Subject, truth: Truth, *, push: bool = False) -> Evidence:
    """Solve the model. Unless that settles it, hold its powers at the optimum too.

    With `push`, also drive its powers against their limits, where its own solution need not go.
    """
    if broken := subject.broken_rule():
        return Evidence(subject, truth, Run("unknown"), "not_dcp", broken[1], constraint=broken[0])
    found = Evidence(subject, truth, subject.run())
    if loose := _looseness(found, push=push):
        return loose
    free, optimum, tolerance = found.free, truth.optimum, found.tolerance
    if free.outcome == "unbounded":
        if not subject.chooses_states and _is_bounded_within_limits(found):
            return replace(found, reason=f"{subject.solver} took the model for unbounded.")
        reason = "Its objective is unbounded, but the true rate is bounded."
        return replace(found, kind="objective", misses=(Miss(reason, math.inf, optimum),))
    misses = found.miss(free, "At its own solution")
    if not truth.is_proved and not misses:
        return replace(found, reason="Our own search did not prove the optimum in time.")
    is_reached = not misses and free.objective >= optimum - tolerance
    if is_reached and free.bound <= optimum + tolerance:
        return replace(found, kind="exact")
    if is_reached:
        return _undecided(
            found,
            free,
            "The model reaches the optimum, but the solver did not rule out a higher value.",
        )
    if free.timed_out and free.powers is None:
        return _undecided(found, free, "")
    return _at_the_optimum(replace(found, misses=misses))


def _is_bounded_within_limits(found: Evidence) -> bool:
    """A convex model that keeps the limits, and is right at one point, has no way to run off."""
    held = found.subject.run(Changes(box=found.truth.box(found.truth.powers, WIDE)))
    return held.powers is not None and not found.miss(held, "")


def _looseness(found: Evidence, *, push: bool) -> Evidence | None:
    subject = found.subject
    for run in _runs_to_the_limits(found, push=push):
        share = max(subject.tolerance, 1e-4)
        if run.powers is not None and (breach := found.truth.breach(run.powers, share)):
            reason = f"It allows powers that break a limit: {breach.text}."
            variable = subject.variable_of(*breach.below_zero) if breach.below_zero else None
            return replace(found, free=run, kind="too_loose", reason=reason, constraint=variable)
    return None


def _runs_to_the_limits(found: Evidence, *, push: bool) -> Iterator[Run]:
    yield (free := found.free)
    problem, chances = found.truth.problem, np.zeros((len(found.truth.powers), 1))
    chances[problem.usable, 0] = problem.discrete.probabilities[problem.usable]
    most = FAR_OUT * (chances > 0) * problem.budgets / np.maximum(chances, 1e-3)
    if free.outcome in ("unbounded", "unknown") and not free.timed_out:
        yield found.subject.run(Changes(box=(-most, most)))  # shows which way it runs
    elif push and free.outcome == "point" and not free.timed_out:
        charges = FAR_OUT * chances / np.maximum(problem.budgets, 1e-300) * (problem.budgets > 0)
        for direction in (1, -1):
            yield found.subject.run(Changes(box=(-most, most), charges=direction * charges))


def _at_the_optimum(found: Evidence) -> Evidence:
    subject, truth, free, falls_short = found.subject, found.truth, found.free, found.falls_short
    held = subject.run(Changes(box=truth.box(truth.powers, NARROW)))
    is_sure = falls_short and subject.has_logarithm and not found.misses
    # It may only keep a power just off 0. And in so narrow a box, a solver may prove nothing.
    is_open = bool(held.doubt) and not held.timed_out
    if is_open or (held.outcome == "infeasible" and not is_sure):
        wider = subject.run(Changes(box=truth.box(truth.powers, WIDE)))
        held = held if held.powers is not None and wider.powers is None else wider
    if held.outcome == "infeasible" and (falls_short or not truth.may_tie):
        return _without_the_optimum(found)
    misses = found.misses + found.miss(held, "With the powers held at the optimum")
    if misses:
        return replace(found, kind="objective", misses=misses)
    if held.powers is not None and falls_short and held.objective > free.bound + found.tolerance:
        reason = f"{subject.solver} gave a bound that a feasible point of the model exceeds."
        return replace(found, reason=reason)
    if held.powers is not None and held.objective >= truth.optimum - found.tolerance:
        return _undecided(found, free, "It allows the optimum, but the solver did not find that.")
    # Where the powers cannot be held, a proved bound that is well short is all there is to go by.
    is_far_short = free.bound < truth.optimum - WELL_SHORT * found.tolerance
    if is_far_short and subject.has_logarithm and not subject.can_hold_powers and not free.doubt:
        reason = "Its objective is right at its own solution, but it cannot reach the optimum."
        return replace(found, kind="too_tight", reason=reason)
    return _undecided(found, free if free.doubt else held, "")


def _without_the_optimum(found: Evidence) -> Evidence:
    """It forbids the optimal powers. Only a list of levels excuses that."""
    subject, truth = found.subject, found.truth
    too_tight = replace(found, kind="too_tight", reason="It forbids the optimal powers.")
    if not subject.has_integers or subject.run(mixed_near_optimum(truth)).outcome == "infeasible":
        return too_tight
    if (is_listed := has_levels(subject, truth)) is None:
        reason = f"{subject.solver} could not tell whether the powers come from a list of levels."
        return replace(found, reason=reason)
    if not is_listed:
        return too_tight
    # A mix can hide a limit on which states are on. That would leave some of the optimum's off.
    dust, own = NARROW * truth.problem.budgets, found.free.powers
    leaves_out = own is None or (truth.powers.any(axis=1) & (own <= dust).all(axis=1)).any()
    if leaves_out and (choice := forbidden_choice(subject, truth)) is not None:
        reason = "Its powers come from a list of levels, but it forbids a choice from that list."
        return replace(too_tight, choice=choice, reason=reason)
    return replace(found, kind="objective" if found.misses else "levels")


def _undecided(found: Evidence, run: Run, seen: str) -> Evidence:
    doubt = run.doubt or f"{found.subject.solver} left the gap open."
    return replace(found, reason=f"{seen} {doubt}".strip(), timed_out=run.timed_out)
