"""A user's rule for a continuous channel, judged by integration."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.continuous.allocator import SAMPLED_TOLERANCE
from cfmodel.continuous.extremes import fade_floors, unseen_spending
from cfmodel.continuous.marginal import marginals
from cfmodel.continuous.poles import Pole, unsettled_at, unsettled_near
from cfmodel.continuous.survey import Survey, survey
from cfmodel.layout.display import numbers
from cfmodel.methods.user import (
    FOUR_DIGITS,
    ROUNDING,
    Heuristic,
    check_powers,
    check_spending,
    name_of,
    rounding_note,
)
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import HeuristicError, UndecidedError
from cfmodel.model.job import Job
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.options import DEFAULT_TOLERANCE
from cfmodel.model.parts import Integral
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS
from cfmodel.model.solution import Claim, Solution, make_solution

ROUGH_SPENDING = 0.01  # of a budget; with a larger error, nobody can say that it is kept
SUSPECT = 10  # budgets; a higher power may lie beside a pole
UNSETTLED = 0.1  # of the spending; a larger error is too rough an estimate to rely on
FITTING_ERROR = 1e-3  # of a budget; a rule is fitted by integrals of its own, which are not exact
NUDGE = 1e-12  # of a gain, to step off a pole
RETURN_A_RULE = (
    "For a continuous channel, return a function from gains (rows × users) to powers, or "
    "discretise the channel with --cells N or --samples N."
)


@dataclass(frozen=True)
class UserRule:
    """The user's function, with each of its answers checked."""

    name: str
    function: Callable[[Floats], ArrayLike]
    problem: Problem
    floors: Floats  # integration would otherwise ask about a gain of exactly 0
    factor: float = 1.0

    def __call__(self, gains: Floats) -> Floats:
        if not len(gains):
            return np.zeros(gains.shape)
        gains = np.copysign(np.maximum(np.abs(gains), self.floors), gains)
        powers = self.unchecked(gains)
        if (on_pole := np.isinf(powers).any(axis=1)).any():  # such as h₁ = h₂, which has no weight
            steps = 1 + NUDGE * np.sqrt(np.arange(2, gains.shape[1] + 2))
            powers[on_pole] = self.unchecked(gains[on_pole] * steps)

        def place(row: int) -> str:
            return self.place_of(gains[row])

        if not (is_finite := np.isfinite(powers).all(axis=1)).all():
            raise HeuristicError(
                f"{self.name} gives NaN or infinity {place(int(is_finite.argmin()))}. "
                "Return finite powers, and 0 where the users are silent."
            )
        check_powers(self.name, powers, self.problem, place, FOUR_DIGITS)
        return self.factor * self.problem.limits.allowed(powers)

    def place_of(self, gains: Floats) -> str:
        """One state, in the units of the channel's laws."""
        return f"at the gains ({numbers(gains * self._scale)})"

    def unchecked(self, gains: Floats) -> Floats:
        """Its answer for gains over the noise. It gets them in the units of the channel's laws."""
        with HeuristicError.from_failures(self.name), np.errstate(all="ignore"):
            powers = np.asarray(self.function(gains * self._scale))
        if powers.shape != gains.shape or powers.dtype.kind not in "biuf":
            raise HeuristicError(
                f"{self.name}'s rule returned {powers.dtype} of shape {powers.shape} for gains of "
                f"shape {gains.shape}. Return real powers of the same shape."
            )
        return powers.astype(float)

    @property
    def _scale(self) -> float:
        return math.sqrt(getattr(self.problem.channel, "noise", 1))


@dataclass(frozen=True)
class _Scaled:
    function: Callable[[Floats], ArrayLike]
    factor: float

    def __call__(self, gains: Floats) -> Floats:
        return np.asarray(self.factor * np.asarray(self.function(gains)))


def run_rule(heuristic: Heuristic, job: Job) -> Claim:
    """Ask the heuristic for its rule, integrate that, and refuse it if it overspends."""
    return _integrated(name_of(heuristic), _function_from(heuristic, job.problem), job)


def integrated_again(solution: Solution, job: Job, batches: int) -> Solution:
    """A user's rule on `batches` times as many points. Any other solution comes back as it is."""
    if not isinstance(rule := solution.integral and solution.integral.powers, UserRule):
        return solution
    claim = _integrated(rule.name, rule.function, job, batches)
    if solution.rescale_factor:
        claim = replace(claim, rescale_factor=solution.rescale_factor * (claim.rescale_factor or 1))
    return make_solution(job, replace(claim, notes=solution.notes), solution.method)


def _integrated(
    name: str, function: Callable[[Floats], ArrayLike], job: Job, batches: int = 1
) -> Claim:
    """Scale it down first if it overspends by a rounding error, or if the user allows more."""
    rule, found = _surveyed(name, function, job, batches)
    excess = job.problem.limits.load(found.spending) - 1
    if excess <= ROUNDING or not (job.options.rescale or excess + ROUNDING < FITTING_ERROR):
        return _claim(rule, found, job)
    factor = 1 / (1 + excess)
    claim = _claim(*_surveyed(name, _Scaled(function, factor), job, batches), job)
    if job.options.rescale:
        return replace(claim, rescale_factor=factor)
    return replace(claim, notes=(rounding_note(excess),))


def _surveyed(
    name: str, function: Callable[[Floats], ArrayLike], job: Job, batches: int
) -> tuple[UserRule, Survey]:
    problem = job.problem
    assert isinstance(problem.channel, ContinuousChannel)
    users = marginals(problem.channel)
    rule = UserRule(name, function, problem, fade_floors(users))
    unseen, in_fades = unseen_spending(users, rule.unchecked, problem.budgets)
    if np.isinf(unseen).any():
        raise HeuristicError(
            f"{name} overspends without limit: the average power of user {unseen.argmax()} "
            f"diverges {'in deep fades' if in_fades else 'at large gains'}. Cap the power, or "
            "stay silent beyond a threshold."
        )
    _refuse_pole(rule, unsettled_at(users, rule.unchecked))
    highest, suspect = SUSPECT * problem.budgets.max(), None
    lowest_gains = 1e4 * rule.floors  # deep fades were judged above

    def watched(gains: Floats) -> Floats:  # integration closes in on any pole that it notices
        nonlocal highest, suspect
        powers = rule(gains)
        tops = powers.max(axis=1) * (np.abs(gains) >= lowest_gains).all(axis=1)
        if tops.max(initial=0) > highest:
            highest, suspect = tops.max(), gains[tops.argmax()].copy()
        return powers

    found = survey(job, watched, batches)
    if suspect is not None:
        _refuse_pole(rule, unsettled_near(users, rule.unchecked, suspect))
    # The part beyond the cut-offs is a rough estimate, so half of it counts as error.
    return rule, found._replace(
        spending=found.spending + unseen, spending_error=found.spending_error + unseen / 2
    )


def _claim(rule: UserRule, found: Survey, job: Job) -> Claim:
    name, problem, spent, doubt = rule.name, job.problem, found.spending, found.spending_error
    budgets = np.maximum(problem.budgets, 1e-300)
    excess = check_spending(name, spent, problem, ROUNDING + np.minimum(doubt / budgets, 1))
    factor = 1 / max(1 + excess, 1)
    at_most = problem.limits.load(spent + doubt)
    is_unsettled = (doubt > np.maximum(UNSETTLED * spent, ROUGH_SPENDING * budgets)).any()
    if at_most > 1 + ROUGH_SPENDING or is_unsettled:
        raise UndecidedError(
            f"{name} may overspend: it uses {numbers(spent)}, give or take {numbers(doubt, 2)}, of "
            f"{numbers(problem.budgets)}. Cap its powers, or leave more of the budgets unspent."
        )
    # Scaling all powers down takes at most ½ log2 of the factor from a state that earns.
    error = found.rate_error + found.earning * BITS * math.log(max(at_most, 1))
    integrated = Integral(
        replace(rule, factor=factor), found.rate, error, factor * spent, factor * doubt
    )
    return Claim(
        integrated,
        tolerance=DEFAULT_TOLERANCE if error < DEFAULT_TOLERANCE else SAMPLED_TOLERANCE,
        stopped=job.stop,
    )


def _refuse_pole(rule: UserRule, pole: Pole | None) -> None:
    if pole is None:
        return
    growth = f"its power grows so fast {rule.place_of(pole.gains)}"
    if pole.diverges:
        raise HeuristicError(
            f"{rule.name} may overspend without limit: {growth} that its average does not "
            "converge. Cap the power."
        )
    raise UndecidedError(
        f"{rule.name} may overspend: {growth} that its average cannot be integrated. Cap the power."
    )


def _function_from(heuristic: Heuristic, problem: Problem) -> Any:
    try:
        with HeuristicError.from_failures(name_of(heuristic)):
            returned = heuristic(problem)
    except HeuristicError as error:
        if getattr(error.__cause__, "obj", None) is not problem.channel:
            raise
        # It asked the density for something like `states`, so it was written for a table.
        raise HeuristicError(f"{error}. {RETURN_A_RULE}") from error.__cause__
    if not callable(function := getattr(returned, "powers_at", returned)):
        raise HeuristicError(f"{name_of(heuristic)} returned no function. {RETURN_A_RULE}")
    return function
