"""The least Lagrangian bound: min over λ of λ·B + max over supports of Σ f φ(λ).

With every support allowed this is the time-sharing rate. The search restricts the supports.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Mask
from cfmodel.pricing.interior import Restrictions, relax_inside
from cfmodel.pricing.policy import Policy, Response
from cfmodel.pricing.step import Plane, Step, kinked_step, moved

Chooser = Callable[[Floats], Mask]  # the allowed support with the largest sum of these values

MOST_STEPS, MOST_HALVINGS = 30, 8  # in all; a harder problem is left to the interior-point method
SAMPLED_ABOVE = 8_000  # with more states, a sample of them gives the first prices
SAMPLE_STRIDE = 13  # odd, so that it does not fall in step with a grid of gains


class Relaxation(NamedTuple):
    """A bound, the response behind it, and the part of its time that each state is on."""

    bound: float
    response: Response
    duty: Floats
    stalled: bool = False  # the bound holds, but it is not the least


def time_share(policy: Policy, weights: Floats, accuracy: float) -> Relaxation:
    """The time-sharing solution, by the quick method or else by the sure one."""
    quick = relax(policy, weights, accuracy=accuracy)
    if not quick.stalled:
        return quick
    start = policy.respond(policy.opening_prices(weights)), np.zeros(0)
    sure = relax_inside(policy, weights, Restrictions.none(len(policy)), start, accuracy=accuracy)
    return Relaxation(sure.bound, sure.response, sure.duty)


def profitable(values: Floats) -> Mask:
    """The best support when all are allowed."""
    return values > 0


def relax(
    policy: Policy,
    weights: Floats,
    *,
    accuracy: float,
    choose: Chooser = profitable,
    start: Response | None = None,
    cutoff: float | None = None,
    keep_going: Callable[[], bool] = lambda: True,
) -> Relaxation:
    """Lower the bound to within `accuracy` of its least value. It is valid wherever this stops.

    With a `cutoff`, stop as soon as it is clear on which side of it the least value lies.
    """
    if start is None:
        start = policy.respond(_first_prices(policy, weights, accuracy))
    model = best = _Model(start, weights, choose)
    duty, recent = np.asarray(model.plane.support, dtype=float), [model.value]
    is_stale, halvings_left = True, MOST_HALVINGS
    for steps in itertools.count():
        if cutoff is not None and best.value <= cutoff:
            break
        enough = min(accuracy, 1e-4 * abs(best.value))
        if cutoff is not None:
            enough = max(enough, 0.02 * (best.value - cutoff))
        if is_stale:
            hessian = policy.curvature(model.response, weights * duty)
        step = kinked_step(
            model.response.prices, hessian, model.plane, model.highest_at, enough / 4
        )
        duty = np.asarray(sum(share * support for share, support in step.blend))
        if best.value - step.value <= enough and model.value <= best.value + enough:
            break
        if not keep_going():
            break
        found, halvings_left = _search_line(policy, model, step, max(recent[-2:]), halvings_left)
        if found is None or steps == MOST_STEPS:
            return Relaxation(best.value, best.response, duty, stalled=True)
        # Over many states, the curvature hardly changes in a short step.
        is_stale = len(policy) <= SAMPLED_ABOVE or np.abs(step.change).max() > 0.01
        model = found
        best = model if model.value < best.value else best
        recent.append(model.value)
    return Relaxation(best.value, best.response, duty)


def round_duty(duty: Floats, bias: float = 0.5) -> Mask:
    """A support near a time-sharing solution: of n states with duty z, ⌊nz + bias⌋ are kept on."""
    support = duty >= 0.5
    partial = np.flatnonzero((duty > 1e-9) & (duty < 1 - 1e-9))
    partial = partial[np.argsort(-duty[partial], kind="stable")]
    totals = np.floor(np.cumsum(duty[partial]) + bias)
    support[partial] = totals > np.concatenate([[0], totals[:-1]])
    return support


class _Model:
    """The dual function at one set of prices, and the planes that touch it nearby."""

    def __init__(self, response: Response, weights: Floats, choose: Chooser) -> None:
        self.response, self.weights, self.choose = response, weights, choose
        self.plane = self._plane(choose(weights * response.profits))
        self.value = self.plane.height

    def highest_at(self, change: Floats) -> Plane:
        values = (-self.response.prices * change) @ self.response.powers
        values += self.response.profits
        values *= self.weights
        return self._plane(self.choose(values))

    def _plane(self, support: Mask) -> Plane:
        (prices, powers, profits, *_), weights = self.response, self.weights * support
        return Plane(
            float(prices.sum() + profits @ weights), prices * (1 - powers @ weights), support
        )


def _search_line(
    policy: Policy, model: _Model, step: Step, ceiling: float, most_halvings: int
) -> tuple[_Model | None, int]:
    """Halve the step until it descends. A kink may spoil one step, so `ceiling` looks back.

    Returns the new model, if any, and how many halvings are left.
    """
    response = model.response
    for halvings in range(most_halvings + 1):
        length = 0.5**halvings
        prices, _ = moved(response.prices, step.change, length)
        trial = _Model(policy.respond(prices, response.levels), model.weights, model.choose)
        if trial.value < ceiling - 0.01 * length * (model.value - step.value):
            return trial, most_halvings - halvings
    return None, 0


def _first_prices(policy: Policy, weights: Floats, accuracy: float) -> Floats:
    if len(policy) <= SAMPLED_ABOVE:
        return policy.opening_prices(weights)
    sample = slice(None, None, SAMPLE_STRIDE)
    rescaled = weights[sample] * (weights.sum() / weights[sample].sum())
    rough = max(accuracy, 0.1 / len(policy))
    return time_share(policy.take(sample), rescaled, rough).response.prices
