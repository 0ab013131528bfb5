"""DP2: the best powers on a fixed support, from the prices at which it spends the budgets.

This is the paper's Algorithm 1 for both policies. It minimises the convex dual function
λ·B + Σ f φ(λ), by Newton steps in place of the paper's bisection on a fixed bracket.

On few states nearly all the time is NumPy's overhead for each call. So the problems of a batch take
their steps together, and each leaves when it is done. A single problem is a batch of one.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.rate import BITS, BLOCK
from cfmodel.pricing.policy import Policy, Response, dot
from cfmodel.pricing.step import imbalance, moved, smooth_step

BALANCED = 1e-11  # the error in spending, in budgets, at which the prices are final
WORTHLESS = 1e-14  # bits; under peaks, budgets that are left over may all be free
STEEPEST_RISE = 10
PATIENT_STEPS = 15  # after these, a step must gain more than rounding
MOST_STEPS = 200
MOST_TRIALS = 100


class Optimum(NamedTuple):
    """The solution of DP2, in budgets."""

    powers: Floats  # senders × states, feasible
    rates: Floats  # unclipped
    prices: Floats  # all positive, so that they can start another solve
    bound: float  # the dual value: no powers on this support earn more
    slack: Floats  # the unspent part of each budget

    @property
    def shadow_prices(self) -> Floats:
        """The prices to report: exactly 0 for a budget that is left over."""
        is_cheap = (self.prices < 1e-9 * self.prices.sum()) | (self.prices.sum() < 1e3 * WORTHLESS)
        return np.where((self.slack > 1e-6) & is_cheap, 0, self.prices)


class Optima(NamedTuple):
    """The fields of `Optimum`, with a row for each problem. A state that is off has zeros."""

    powers: Floats
    rates: Floats
    prices: Floats
    bounds: Floats
    slack: Floats

    def of(self, row: int, states: Indices | Mask | slice = slice(None)) -> Optimum:
        """One problem's solution, on some of the states."""
        powers, rates, prices, bound, slack = (each[row] for each in self)
        return Optimum(powers[:, states], rates[states], prices, float(bound), slack)


class _Points(NamedTuple):
    """The dual function of each problem that is still being solved."""

    numbers: Indices  # of their rows in the batch
    weights: Floats
    response: Response
    values: Floats
    slack: Floats  # the gradients

    def take(self, chosen: Mask) -> "_Points":
        if chosen.all():
            return self
        numbers, weights, response, values, slack = self
        response = Response(*(each[chosen] for each in response))
        return _Points(numbers[chosen], weights[chosen], response, values[chosen], slack[chosen])


def solve_support(
    policy: Policy,
    weights: Floats,
    start: Response | Floats | None = None,
    *,
    cutoff: float = -math.inf,
) -> Optimum:
    """Solve DP2 on all states of `policy`. Stops early once the bound falls to `cutoff`."""
    return solve_supports(policy, weights[None], start, cutoff=cutoff).of(0)


def solve_supports(
    policy: Policy,
    weights: Floats,
    start: Response | Floats | None = None,
    *,
    factors: Floats | None = None,
    cutoff: float = -math.inf,
) -> Optima:
    """Solve DP2 for each row of `weights`, in which a state that is off has the weight 0.

    Each row's average budgets are multiplied by its entry in `factors`, while the peaks stay. Its
    powers and prices are still counted in the budgets of `policy`. `start` is one for all rows, or
    a row of prices for each.
    """
    if factors is not None:  # twice the budget is like half the probability
        assert cutoff == -math.inf
        optima = solve_supports(policy, weights / factors[:, None], start)
        return optima._replace(bounds=optima.bounds * factors)
    has_states = weights.any(axis=1)
    count, at_once = np.count_nonzero(has_states), max(BLOCK // max(len(policy), 1), 1)
    if 0 < count == len(weights) <= at_once:
        first = _evaluate(np.arange(count), weights, _opening(policy, weights, start))
        return _spend_exactly(policy, _minimise(policy, first, cutoff))
    optima = _silence(policy, len(weights))
    for done in range(0, count, at_once):
        rows = np.flatnonzero(has_states)[done : done + at_once]
        own = start[rows] if isinstance(start, np.ndarray) and start.ndim == 2 else start
        part = solve_supports(policy, weights[rows], own, cutoff=cutoff)
        for field, values in zip(optima, part, strict=True):
            field[rows] = values
    return optima


def _silence(policy: Policy, count: int) -> Optima:
    """The solutions for supports with no states."""
    powers, rates = (
        np.zeros((count, len(policy.budgets), len(policy))),
        np.zeros((count, len(policy))),
    )
    slack = np.ones((count, policy.price_count))
    return Optima(powers, rates, 0 * slack, np.zeros(count), slack)


def _opening(policy: Policy, weights: Floats, start: Response | Floats | None) -> Response:
    if start is None or not (isinstance(start, Response) or start.all()):
        return policy.respond(policy.opening_prices(weights))
    shared = start if isinstance(start, Response) else policy.respond(start)
    if shared.prices.ndim == 2:
        return shared
    if len(weights) == 1:
        return Response(*(each[None] for each in shared))
    return Response(*(np.broadcast_to(each, (len(weights), *each.shape)) for each in shared))


def _evaluate(numbers: Indices, weights: Floats, response: Response) -> _Points:
    values = response.prices.sum(axis=1) + np.vecdot(weights, response.profits)
    return _Points(numbers, weights, response, values, 1 - dot(weights, response.powers.mT))


def _minimise(policy: Policy, points: _Points, cutoff: float) -> _Points:
    """Take Newton steps on all rows together."""
    has_peaks, done = policy.limits.has_peaks, []
    is_stuck, hessians, drift = np.zeros(len(points.values), dtype=bool), np.zeros(0), np.inf
    for steps in range(MOST_STEPS):
        errors = imbalance(points.response.prices, points.slack)
        is_done = is_stuck | (errors <= BALANCED) | (points.values <= cutoff)
        if has_peaks:
            left_over = np.vecdot(points.response.prices, points.slack)
            is_done |= (points.slack.min(axis=1) > 0) & (left_over < WORTHLESS)
        if (finished := np.count_nonzero(is_done)) == len(is_done):
            break
        if finished:
            done.append(points.take(is_done))
            points, drift = points.take(~is_done), np.inf
        if (
            is_fresh := drift * errors.max() > BALANCED / 10
        ):  # or else the old curvature will end it
            hessians = policy.curvature(points.response, points.weights)
        prices, before = points.response.prices, points.values
        changes = smooth_step(prices, hessians, prices * points.slack)
        if has_peaks:  # with every state at its peak, nothing bends the step
            changes *= STEEPEST_RISE / np.maximum(changes.max(axis=1, keepdims=True), STEEPEST_RISE)
        points = _search_line(policy, points, changes)
        moves = np.abs(points.response.prices / prices - 1).max(axis=1)
        is_stuck, drift = moves < 1e-15, moves.max() if is_fresh else np.inf
        if steps > PATIENT_STEPS:
            is_stuck |= before - points.values < 1e-14
    return _joined([*done, points])


def _search_line(policy: Policy, start: _Points, changes: Floats) -> _Points:
    """Take each whole step that does not overshoot; else find where the slope levels out."""
    numbers, weights, (prices, _, _, levels, _), values, slack = start
    descents, ceilings = -np.vecdot(prices * changes, slack), values + 1e-14 * (1 + np.abs(values))
    short, long, lengths = 0 * values, *np.ones((2, len(values)))
    is_found = lengths == 0
    for trial in itertools.count():
        trial_prices, velocities = moved(prices, changes, lengths[:, None])
        points = _evaluate(numbers, weights, policy.respond(trial_prices, levels))
        slopes = np.vecdot(velocities, points.slack)
        is_past = (points.values > ceilings) | (slopes > 0.9 * descents)
        is_found |= ~is_past if trial == 0 else ~is_past & (slopes > -0.9 * descents)
        if (found := np.count_nonzero(is_found)) == len(is_found):
            break
        if trial == 0 and found:
            rest = _search_line(policy, start.take(is_past), changes[is_past])
            return _joined([points.take(is_found), rest])
        short, long = np.where(is_past, short, lengths), np.where(is_past, lengths, long)
        guesses = (short + long) / 2
        if trial % 2 and is_past.any():
            # Only the far side sees a state that starts to transmit, so Newton works from there.
            relative = velocities / trial_prices
            bends = np.vecdot(relative, dot(relative, policy.curvature(points.response, weights)))
            newton = lengths - slopes / np.where(is_past & (bends > 0), bends, np.inf)
            guesses = np.where((short < newton) & (newton < long), newton, guesses)
        is_spent = ((long - short) * np.abs(changes).max(axis=1) < 1e-16) | (trial == MOST_TRIALS)
        lengths = np.where(is_found, lengths, np.where(is_spent, short, guesses))
        is_found |= is_spent
    return points


def _spend_exactly(policy: Policy, points: _Points) -> Optima:
    """Scale away the last error in spending. A state loses at most ½ log2 of the factor."""
    _, weights, response, values, slack = points
    is_on, loads = weights > 0, 1 - slack.min(axis=1)
    powers, is_unresolved = response.sent * is_on[:, None], loads <= 0
    if policy.limits.has_peaks:
        loads = np.maximum(loads, (powers.max(axis=2) / policy.peaks).max(axis=1))
    if is_unresolved.any():  # the budget is so small that no price resolves it: every rate is R(0)
        even = is_on / weights.sum(axis=1, keepdims=True) / policy.limits.charges.sum(axis=1).max()
        powers[is_unresolved] = np.minimum(even[:, None], policy.peaks[:, None])[is_unresolved]
        loads[is_unresolved] = 1
    powers /= loads[:, None, None]
    rates = response.rates
    rates -= BITS * np.log(np.maximum(loads, 1))[:, None]
    rates *= is_on
    return Optima(powers, rates, response.prices, values, slack)


def _joined(parts: list[_Points]) -> _Points:
    """Groups of rows as one, in the order of the batch."""
    if len(parts) == 1:
        return parts[0]
    numbers, weights, responses, values, slack = zip(*parts, strict=True)
    order = np.concatenate(numbers).argsort()

    def whole(groups: Sequence[Any]) -> Any:
        return np.concatenate(groups)[order]

    response = Response(*map(whole, zip(*responses, strict=True)))
    return _Points(whole(numbers), whole(weights), response, whole(values), whole(slack))
