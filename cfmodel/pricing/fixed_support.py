"""DP2: the best powers on a fixed support, from the prices at which it spends the budgets.

This is the paper's Algorithm 1 for both policies. It minimises the convex dual function
λ·B + Σ f φ(λ), by Newton steps in place of the paper's bisection on a fixed bracket.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.rate import BITS
from cfmodel.pricing.policy import Policy, Response
from cfmodel.pricing.step import imbalance, moved, smooth_step

BALANCED = 1e-11  # the error in spending, in budgets, at which the prices are final
WORTHLESS = 1e-14  # bits; under peaks, budgets that are left over may all be free
STEEPEST_RISE = 10
SHORT_STEP = 1e-4  # after a shorter first step, the old curvature still serves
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


class _Point(NamedTuple):
    response: Response
    value: float
    slack: Floats  # the gradient


def solve_support(
    policy: Policy,
    weights: Floats,
    start: Response | Floats | None = None,
    *,
    cutoff: float = -math.inf,
) -> Optimum:
    """Solve DP2 on all states of `policy`. Stops early once the bound falls to `cutoff`."""
    size = policy.price_count
    if not len(policy):
        nothing = np.zeros((len(policy.budgets), 0))
        return Optimum(nothing, np.zeros(0), np.zeros(size), 0.0, np.ones(size))
    if not isinstance(start, Response):
        has_prices = start is not None and start.all()
        start = policy.respond(np.asarray(start) if has_prices else policy.opening_prices(weights))
    point = _evaluate(start, weights)
    change = np.full(size, np.inf)
    for steps in range(MOST_STEPS):
        prices = point.response.prices
        error = imbalance(prices, point.slack)
        if error <= BALANCED or point.value <= cutoff:
            break
        if policy.limits.has_peaks and point.slack.min() > 0 and prices @ point.slack < WORTHLESS:
            break
        if steps != 1 or max(np.abs(change).max(), error) > SHORT_STEP:
            hessian = policy.curvature(point.response, weights)
        change = smooth_step(prices, hessian, prices * point.slack)
        if policy.limits.has_peaks:  # with every state at its peak, nothing bends the step
            change *= STEEPEST_RISE / max(change.max(), STEEPEST_RISE)
        if np.abs(change).max() < 1e-15:  # the prices have no more digits
            break
        point, previous = _search_line(policy, weights, point, change), point
        if point is previous or (steps > PATIENT_STEPS and previous.value - point.value < 1e-14):
            break
    return _spend_exactly(policy, weights, point)


def _evaluate(response: Response, weights: Floats) -> _Point:
    value = response.prices.sum() + weights @ response.profits
    return _Point(response, float(value), 1 - response.powers @ weights)


def _search_line(policy: Policy, weights: Floats, start: _Point, change: Floats) -> _Point:
    """Take the whole step if it does not overshoot; else find where the slope levels out."""
    prices, levels = start.response.prices, start.response.levels
    descent = -(prices * change) @ start.slack
    ceiling = start.value + 1e-14 * (1 + abs(start.value))
    best, short, long, length, from_far_side = start, 0.0, 1.0, 1.0, 0.0
    for trial in range(MOST_TRIALS):
        trial_prices, velocity = moved(prices, change, length)
        point = _evaluate(policy.respond(trial_prices, levels), weights)
        slope = float(velocity @ point.slack)
        if point.value > ceiling or slope > 0.9 * descent:
            relative = velocity / trial_prices
            bend = float(relative @ policy.curvature(point.response, weights) @ relative)
            long, from_far_side = length, length - slope / bend if bend > 0 else 0.0
        elif trial == 0 or slope > -0.9 * descent:
            return point
        else:
            best, short = point, length
        if (long - short) * np.abs(change).max() < 1e-16:
            break
        # Only the far side sees a state that starts to transmit, so Newton works from there.
        use_newton = trial % 2 == 1 and short < from_far_side < long
        length = from_far_side if use_newton else (short + long) / 2
    return best


def _spend_exactly(policy: Policy, weights: Floats, point: _Point) -> Optimum:
    """Scale away the last error in spending. A state loses at most ½ log2 of the factor."""
    response, load = point.response, 1 - point.slack.min()
    powers, rates = response.sent, response.rates
    if load > 0:
        load = max(
            load, (powers.max(axis=1) / policy.peaks).max() if policy.limits.has_peaks else 0
        )
        powers, rates = powers / load, rates - BITS * max(math.log(load), 0)
    else:  # the budget is so small that no price resolves it, and every rate is R(0)
        even = 1 / weights.sum() / policy.limits.charges.sum(axis=1).max()
        powers = np.zeros_like(powers) + np.minimum(even, policy.peaks)[:, None]
    return Optimum(powers, rates, response.prices, point.value, point.slack)
