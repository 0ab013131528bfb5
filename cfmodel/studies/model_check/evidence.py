"""What one model of one problem shows.

A point that the model allows shows a fault by arithmetic alone: it breaks a limit, or its objective
is above its true rate. That the model allows nothing better takes the solver's proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from cfmodel.studies.model_check.report import Fault
from cfmodel.studies.model_check.subject import Changes, Part, Run, Subject
from cfmodel.studies.model_check.truth import NARROW, WIDE, Truth

Kind = Literal["exact", "approximate", "inexact", "undecided"] | Fault
IsMended = Callable[[Sequence[Part]], bool]  # by leaving these out

SMALL = 3e-3  # of the optimum; the largest error of an approximate model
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

    def __str__(self) -> str:
        return (
            f"{self.where}, its objective is {self.objective:z.6f}, and the true rate is "
            f"{self.rate:z.6f}."
        )


class Guilt(NamedTuple):
    """Parts without which a fault is gone, and the measurement that says so."""

    parts: list[Part]
    is_mended: IsMended
    seen: str


@dataclass(frozen=True)
class Evidence:
    """The result of one problem. A model that is "inexact" may be coarse or wrong."""

    subject: Subject
    truth: Truth
    free: Run  # of the model as it was written
    kind: Kind = "undecided"
    reason: str = ""
    misses: tuple[Miss, ...] = ()
    constraint: str | None = None
    guilt: Guilt | None = None
    timed_out: bool = False
    is_explained: bool = False  # whether the reason is complete
    suspects: frozenset[str] | None = None  # the names of the only parts worth trying
    slack: float = 0.0  # in bits; what its coarseness may explain
    pieces: int | None = None  # if they are not the builder's own default
    at_default: Evidence | None = None  # the same problem, with that default
    in_own_units: Evidence | None = None  # if this is for a rescaled copy of the problem

    @property
    def is_fault(self) -> bool:
        """Whether it shows that the model is wrong."""
        return self.kind in get_args(Fault)

    @property
    def tolerance(self) -> float:
        """The error in bits that counts as none."""
        return max(self.subject.tolerance * max(abs(self.truth.optimum), 1), self.slack)

    @property
    def small(self) -> float:
        """The error in bits that counts as approximate."""
        return max(SMALL * abs(self.truth.optimum), self.tolerance)

    @property
    def shortfall(self) -> float:
        """How far below the optimum its solver proved it to stay."""
        is_empty = self.free.outcome == "infeasible"
        return math.inf if is_empty else self.truth.optimum - self.free.bound

    @property
    def falls_short(self) -> bool:
        """Whether the model cannot reach the optimum."""
        return self.shortfall > self.tolerance

    @property
    def error(self) -> float:
        """The most by which its objective missed the optimum, or the true rate of some powers."""
        if self.free.powers is None:
            return max(abs(self.truth.optimum), 1)
        gap = abs(self.free.objective - self.truth.optimum)
        return max([gap, *(abs(miss.size) for miss in self.misses)])

    def parts(self) -> list[Part]:
        """Those that may be at fault, from the least likely to the most."""
        parts = self.subject.parts()
        return [each for each in parts if self.suspects is None or each.name in self.suspects]

    def miss(self, run: Run, where: str = "At its own solution") -> tuple[Miss, ...]:
        """What a run shows to be wrong with the objective at its powers, if anything."""
        if run.powers is None:
            return ()
        rate, most = self.truth.rate(run.powers), self.truth.rate_within(run.powers)
        if run.objective > most + self.tolerance:
            return (Miss(where, run.objective, most),)
        return (Miss(where, run.objective, rate),) if run.bound < rate - self.tolerance else ()


def examine(
    subject: Subject, truth: Truth, *, push: bool = False, has_pieces: bool = False
) -> Evidence:
    """Solve the model, and measure its error. If it cannot be coarse, find its fault too.

    With `push`, also drive its powers against their limits, where its own solution need not go.
    """
    if broken := subject.broken_rule():
        found = Evidence(subject, truth, Run("unknown"), "not_dcp", is_explained=True)
        return replace(found, constraint=broken[0], reason=broken[1])
    found = Evidence(subject, truth, subject.run())
    if loose := _looseness(found, push=push):
        return loose
    free, optimum, tolerance = found.free, truth.optimum, found.tolerance
    if free.outcome == "unbounded":
        if not subject.chooses_states and _is_bounded_within_limits(found):
            return replace(found, reason=f"{subject.solver} took the model for unbounded.")
        reason = "Its objective is unbounded, but the true rate is bounded."
        return replace(found, kind="objective", reason=reason)
    found = replace(found, misses=found.miss(free))
    is_far_off = any(abs(miss.size) > found.small for miss in found.misses)
    if not truth.is_proved and not is_far_off:
        return replace(found, reason="Our own search did not prove the optimum in time.")
    is_reached = not found.misses and free.objective >= optimum - tolerance
    if is_reached and free.bound <= optimum + tolerance:
        return replace(found, kind="exact")
    if has_pieces or not subject.has_logarithm:
        return _by_size(found)
    if is_reached:
        return _undecided(found, free, _NO_BOUND)
    if free.timed_out and free.powers is None:
        return _undecided(found, free, "")
    found = at_the_optimum(found)
    return _by_size(found) if found.kind == "objective" and found.error <= found.small else found


def at_the_optimum(found: Evidence) -> Evidence:
    """Hold the powers at the optimum, to tell a wrong objective from a limit that is too tight."""
    subject, truth, free, falls_short = found.subject, found.truth, found.free, found.falls_short
    held = subject.run(Changes(box=truth.box(truth.powers, NARROW)))
    is_sure = falls_short and subject.has_logarithm and not found.misses
    # It may only keep a power just off 0. And in so narrow a box, a solver may prove nothing.
    is_open = bool(held.doubt) and not held.timed_out
    if is_open or (held.outcome == "infeasible" and not is_sure):
        wider = subject.run(Changes(box=truth.box(truth.powers, WIDE)))
        held = held if held.powers is not None and wider.powers is None else wider
    if held.outcome == "infeasible" and falls_short:
        return replace(found, kind="too_tight", reason=FORBIDS)
    misses = found.misses + found.miss(held, "With the powers held at the optimum")
    if misses:
        return replace(found, kind="objective", misses=misses)
    if held.outcome == "infeasible" and not truth.may_tie:
        return replace(found, kind="too_tight", reason=FORBIDS)
    if held.powers is not None and falls_short and held.objective > free.bound + found.tolerance:
        reason = f"{subject.solver} gave a bound that a feasible point of the model exceeds."
        return replace(found, kind="undecided", reason=reason)
    if held.powers is not None and held.objective >= truth.optimum - found.tolerance:
        return _undecided(found, free, "It allows the optimum, but the solver did not find that.")
    # Where the powers cannot be held, a proved bound that is well short is all there is to go by.
    is_far_short = found.shortfall > WELL_SHORT * found.tolerance
    if is_far_short and not subject.can_hold_powers and not free.doubt:
        reason = "Its objective is right at its own solution, but it cannot reach the optimum."
        return replace(found, kind="too_tight", reason=reason)
    return _undecided(found, free if free.doubt else held, "")


FORBIDS = "It forbids the optimal powers."
_NO_BOUND = "The model reaches the optimum, but the solver did not rule out a higher value."


def _by_size(found: Evidence) -> Evidence:
    """Only what is proved counts: that the error is small, or that it is large."""
    free, small = found.free, found.small
    is_near = found.error <= small
    if is_near and free.bound <= found.truth.optimum + small:
        return replace(found, kind="approximate")
    is_off = found.shortfall > small or any(abs(miss.size) > small for miss in found.misses)
    if is_off or (free.powers is not None and not free.doubt):
        return replace(found, kind="inexact", timed_out=free.timed_out)
    return _undecided(found, free, _NO_BOUND * is_near)


def _is_bounded_within_limits(found: Evidence) -> bool:
    """A convex model that keeps the limits, and is right at one point, has no way to run off."""
    held = found.subject.run(Changes(box=found.truth.box(found.truth.powers, WIDE)))
    return held.powers is not None and not found.miss(held)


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


def _undecided(found: Evidence, run: Run, seen: str) -> Evidence:
    doubt = run.doubt or f"{found.subject.solver} left the gap open."
    reason = f"{seen} {doubt}".strip()
    return replace(found, kind="undecided", reason=reason, timed_out=run.timed_out)
