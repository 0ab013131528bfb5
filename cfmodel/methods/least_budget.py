"""The least factor on the budgets at which the optimum reaches a rate.

The optimum rises with the factor, with a kink wherever its support changes. Newton's method picks
the factors to solve at, and each solve narrows a bracket: an allocation shows that a factor is
enough, and a bound shows that one is not.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.options import FINEST_TOLERANCE
from cfmodel.model.rate import BITS
from cfmodel.model.solution import Solution

SolveAt = Callable[[float, float], Solution]  # from a factor and a tolerance
SolveAll = Callable[[Sequence[float], float], Sequence[Solution | None]]

PRECISION = 1e-4  # of the factor, which is 4e-4 dB
NEAR = 0.02  # of the factor; from this near, an allocation is rescaled to meet the rate
LONGEST_STEP, BLIND_STEP = 1e3, 16.0
SMOOTH = math.sqrt(PRECISION)  # on a smooth curve, a Newton step is off by about half its square
SHARED_STEPS = 3
NEWTON_SOLVES, MOST_SOLVES = 4, 100  # after the first, every other solve halves the bracket


class _Point(NamedTuple):
    """The optimum at one factor."""

    factor: float
    solution: Solution
    slope: float  # in bits, against the logarithm of the factor
    uncertainty: float  # the gap, and any integration error
    used: float  # the part of the budgets that it needs; below 1 if the peaks hold it back

    @property
    def rate(self) -> float:
        return self.solution.rate


@dataclass
class BudgetRange:
    """The optimum is proved to stay under the rate at the factor `low`. At `high` it reaches it."""

    low: float = 0.0
    bound_at_low: float = 0.0
    high: float = math.inf
    reaching: Solution | Floats | None = None  # what earns the rate at `high`
    estimate: float = math.nan

    @property
    def width(self) -> float:
        """How far apart the ends are, as a part of the lower one."""
        return self.high / self.low - 1 if self.low else math.inf


class BudgetCurve:
    """The optimum against the factor. What one search learns gives the next a better start."""

    def __init__(self, first: Solution, solve_at: SolveAt) -> None:
        self._solve_at = solve_at
        self._points = [_point(1.0, first)]
        self._brackets: dict[
            float, tuple[BudgetRange, int]
        ] = {}  # with how many points each has seen

    @property
    def slope(self) -> float:
        """At the factor 1: what the optimum gains in bits, against the factor's logarithm."""
        return self._points[0].slope

    @property
    def used(self) -> float:
        """At the factor 1: the part of the budgets that the peaks let the optimum spend."""
        return self._points[0].used

    def prepare(self, rates: Sequence[float], solve_all: SolveAll) -> None:
        """Take the first steps towards all these rates together, as far as `solve_all` can."""
        for _ in range(SHARED_STEPS):
            steps = {r: f for r in rates if (f := self._proposal(self._known(r), r)) is not None}
            if not steps:
                return
            tolerance = min(_tolerance(self._nearest(rate), rate) for rate in steps)
            found = zip(steps.items(), solve_all([*steps.values()], tolerance), strict=True)
            points = {rate: _point(factor, each) for (rate, factor), each in found if each}
            self._points += points.values()
            rates = list(points)

    def bracket(self, rate: float) -> BudgetRange:
        """Close in on the least factor, as far as the solves' gaps and errors allow."""
        bracket = self._known(rate)
        for solves in range(MOST_SOLVES):
            if (factor := self._proposal(bracket, rate)) is None:
                break
            if solves >= NEWTON_SOLVES and solves % 2:  # across a kink, Newton's method may creep
                factor = self._middle(bracket)
            _narrow(bracket, rate, self._solve(factor, rate))
        return bracket

    def estimate(self, rate: float) -> BudgetRange:
        """A bracket that need not be shown by solves on both sides.

        With a density and no peak the curve has no kinks, so a short Newton step ends the search.
        """
        problem = self._points[0].solution.problem
        for _ in range(NEWTON_SOLVES * (problem.is_continuous and not problem.limits.has_peaks)):
            nearest = self._nearest(rate)
            guess = _newton(nearest, rate)
            if nearest.slope > 0 and abs(step := math.log(guess / nearest.factor)) < SMOOTH:
                spread = math.exp(min(step**2 / 2 + nearest.uncertainty / nearest.slope, 1))
                return BudgetRange(low=guess / spread, high=guess * spread, estimate=guess)
            self._solve(guess, rate)
        return self.bracket(rate)

    def _known(self, rate: float) -> BudgetRange:
        """No factor is solved twice, so each point must count for every rate."""
        bracket, seen = self._brackets.get(rate) or (BudgetRange(), 0)
        for point in self._points[seen:]:
            _narrow(bracket, rate, point)
        self._brackets[rate] = bracket, len(self._points)
        return bracket

    def _proposal(self, bracket: BudgetRange, rate: float) -> float | None:
        """Update the estimate. Returns the factor to solve at next, unless it is close enough."""
        nearest = self._nearest(rate)
        guess, width = _newton(nearest, rate), PRECISION
        bracket.estimate = min(max(guess, bracket.low), bracket.high)
        if nearest.slope > 0 and abs(math.log(guess / nearest.factor)) < 1:
            width = min(max(width, 8 * nearest.uncertainty / nearest.slope), 1)
        return None if bracket.width <= width else self._next_factor(bracket, guess, width)

    def _solve(self, factor: float, rate: float) -> _Point:
        solution = self._solve_at(factor, _tolerance(self._nearest(rate), rate))
        self._points.append(_point(factor, solution))
        return self._points[-1]

    def _nearest(self, rate: float) -> _Point:
        earning = [point for point in self._points if point.rate > 0 and point.slope > 0]
        if not earning:
            return self._points[-1]
        return min(earning, key=lambda point: abs(_level(point.rate) - _level(rate)))

    def _next_factor(self, bracket: BudgetRange, guess: float, width: float) -> float:
        """Just beside the guess, on the side that `_narrow` cannot infer from the other."""
        problem = self._points[0].solution.problem
        if problem.is_continuous or bracket.low * (1 + 0.6 * width) > guess:
            factor = guess * (1 + width / 3)
        else:
            factor = min(guess, bracket.high) / (1 + width / 2)
        is_new = all(abs(factor / point.factor - 1) > width / 100 for point in self._points)
        if bracket.low < factor < bracket.high and is_new:
            return factor
        return self._middle(bracket)

    def _middle(self, bracket: BudgetRange) -> float:
        """Halfway on a logarithmic scale, or a long step if one end is still open."""
        tried = [p.factor for p in self._points if bracket.low < p.factor < bracket.high]
        if bracket.high == math.inf:
            return max([bracket.low, *tried]) * BLIND_STEP
        below = min([bracket.high, *tried])
        return math.sqrt(bracket.low * below) if bracket.low else below / BLIND_STEP


def _point(factor: float, solution: Solution) -> _Point:
    problem, used = solution.problem, 1.0
    if problem.limits.has_peaks:
        spent = solution.spending if solution.powers is None else problem.spending(solution.powers)
        if spent is not None:
            used = min(problem.limits.load(spent) * (1 + 1e-12), 1.0)
    if used < 1 - PRECISION:
        slope = 0.0
    elif solution.prices is not None:
        slope = problem.limits.worth(solution.prices)
    else:  # at the optimum, more budget is worth the same wherever it goes
        assert solution.powers is not None
        less = problem.rate(solution.powers * (1 - 1e-5))
        slope = (solution.rate - less) / -math.log1p(-1e-5)
    gap = math.inf if solution.gap is None else solution.gap
    uncertainty = gap + (solution.integration_error or 0)
    return _Point(factor, solution, slope, uncertainty, used)


def _tolerance(nearest: _Point, rate: float) -> float:
    return max(min(nearest.slope, rate) * PRECISION / 16, FINEST_TOLERANCE)


def _level(rate: float) -> float:
    """The logarithm of the signal-to-noise ratio that a rate stands for."""
    return rate / BITS + math.log(-math.expm1(-rate / BITS))


def _newton(point: _Point, rate: float) -> float:
    """A step in `_level` against the factor's logarithm, which is nearly a straight line."""
    if point.rate >= rate and point.used < 1 - PRECISION:
        return point.factor * point.used
    if point.rate <= 0 or point.slope <= 0:
        return point.factor * (BLIND_STEP if point.rate < rate else 1 / BLIND_STEP)
    rise = point.slope / BITS / -math.expm1(-point.rate / BITS)
    step, longest = (_level(rate) - _level(point.rate)) / rise, math.log(LONGEST_STEP)
    return point.factor * math.exp(min(max(step, -longest), longest))


def _narrow(bracket: BudgetRange, rate: float, point: _Point) -> None:
    """Take in all that one solve shows."""
    factor, solution, bound = point.factor, point.solution, point.rate + point.uncertainty
    if solution.rate - (solution.integration_error or 0) >= rate and factor < bracket.high:
        bracket.high, bracket.reaching = factor, solution
    is_held_back = solution.powers is not None and point.used < 1 - PRECISION
    if is_held_back and point.rate >= rate and factor * point.used < bracket.high:
        bracket.high, bracket.reaching = factor * point.used, solution.powers
    if solution.powers is None and bound >= rate and point.slope > 0:
        # A density's bound comes from prices alone, so it falls in a line with the budgets.
        fall = bound - rate + point.slope * PRECISION / 10
        factor, bound = factor * (1 - fall / point.slope), bound - fall
    if bound < rate and factor > bracket.low:
        bracket.low, bracket.bound_at_low = factor, bound
    if solution.powers is not None and abs(rate - point.rate) < NEAR * point.slope:
        _rescale(bracket, rate, point)


def _rescale(bracket: BudgetRange, rate: float, point: _Point) -> None:
    """Powers scaled by a factor keep the budgets scaled by it. That may spare a solve."""
    solution = point.solution
    assert solution.powers is not None
    spare = 1e-12 + 1e-9 * point.slope  # covers the rounding when the budgets are checked
    problem, scale, earned = solution.problem, 1.0, point.rate
    for _ in range(3):
        step = (rate + 2 * spare - earned) / point.slope
        scale *= math.exp(min(step + step**2, 1))  # the square makes up for the curve's bend
        powers = np.minimum(solution.powers * scale, problem.limits.peaks)
        if (earned := problem.rate(powers)) >= rate + spare:
            if point.factor * scale < bracket.high:
                bracket.high, bracket.reaching = point.factor * scale, powers
            return
