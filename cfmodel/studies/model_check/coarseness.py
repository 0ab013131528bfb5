"""Whether an objective that misses the rate is a fault, or only a coarse copy of the right one.

The size of the error cannot tell: two tangents may be further off than a wrong formula. But a
coarse copy touches the true rate. Tangents touch it with their planes, and an interpolation with
its corners. Tangents are never below the rate, and an interpolation is never above it.
"""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem
from cfmodel.pricing.analysis import profits
from cfmodel.studies.model_check.evidence import Evidence
from cfmodel.studies.model_check.subject import Changes, Subject
from cfmodel.studies.model_check.truth import NARROW, Truth
from cfmodel.studies.model_check.variations import unusable_states, with_unusable_state

ROUNDED = 3e-3  # of the rate; constants with three digits and small smoothing terms explain this
FINE, FINE_AT_WORST = 0.03, 0.1  # of the rate; for a piecewise model of a kind that we do not know
VOTES, TOUCHING = 3, 2e-4
INSIDE, NUDGE = 0.9371, 1e-3  # where a plane is read, and from how short a step

Prepare = Callable[[Problem], tuple[Subject, Truth] | None]


def is_beyond_excuse(found: Evidence) -> bool:
    """Whether no other problem need be tried to call its objective wrong."""
    has_excuse = not found.subject.has_logarithm and found.error < np.inf
    return found.kind == "objective" and not has_excuse and found.error > ROUNDED * found.scale


def faulty_objective(tried: Sequence[Evidence], prepare: Prepare) -> tuple[Evidence | None, str]:
    """The evidence that the objective is wrong. If there is none, the way in which it is coarse."""
    missed = [found for found in tried if found.kind == "objective"]
    if not missed:
        return None, "Its powers come from a list of levels."
    large = [found for found in missed if found.error > ROUNDED * found.scale]
    if not large:
        return None, "Its objective is close to the rate."
    # A problem on which nothing can be earned teaches little.
    worst = max(large, key=lambda found: (found.truth.optimum > 0, found.error / found.scale))
    subject, truth = worst.subject, worst.truth
    if subject.chooses_states:
        if not subject.has_integers and truth.problem.vector @ truth.problem.vector > 1:
            reason = "It has no binary variable, so it cannot switch a state fully on or off."
            return replace(worst, reason=reason), ""
        silence = subject.run(Changes(box=truth.box(0 * truth.powers, NARROW)))
        if (misses := worst.miss(silence, "With all users silent")) and misses[0].size < 0:
            return replace(worst, misses=misses), ""
    if _most(_has_tangent_planes(found, prepare) for found in tried):
        beside_unusable = [found for found in large if len(unusable_states(found.truth.problem))]
        if beside_unusable and _is_upset_by_unusable_state(tried, prepare):
            return max(beside_unusable, key=lambda found: found.error), ""
        return _first_miss(missed, -1), (
            "Its rate is made of tangents to the true rate, so it lies too high."
        )
    if _most(map(_has_true_corners, tried)):
        return _first_miss(missed, 1), (
            "Its rate interpolates linearly between points of the true rate, so it lies too low."
        )
    shares = [abs(found.misses[-1].size) / found.scale for found in missed]
    is_one_sided = not (_first_miss(missed, 1) and _first_miss(missed, -1))
    if statistics.median(shares) <= FINE and (is_one_sided or max(shares) <= FINE_AT_WORST):
        return None, "Its objective is piecewise, and close to the rate."
    return worst, ""


def _first_miss(missed: Sequence[Evidence], side: int) -> Evidence | None:
    """The largest miss above the rate (1) or below it (−1)."""
    pairs = [(found, miss) for found in missed for miss in found.misses if side * miss.size > 0]
    if not pairs:
        return None
    found, miss = max(pairs, key=lambda pair: abs(pair[1].size) / pair[0].scale)
    return replace(found, misses=(miss,))


def _most(tests: Iterator[bool | None]) -> bool:
    """A step may cross a corner by chance, so a few problems vote. None is no vote."""
    votes = list(islice((vote for vote in tests if vote is not None), VOTES))
    return 2 * sum(votes) > len(votes)


def _is_upset_by_unusable_state(tried: Sequence[Evidence], prepare: Prepare) -> bool:
    """Whether its planes stop being tangents beside such a state. Once could be chance."""
    upsets = (
        found
        for found in tried[: VOTES + 1]
        if _has_tangent_planes(found, prepare, adds_unusable_state=True) is False
        and _has_tangent_planes(found, prepare)
    )
    return len(list(islice(upsets, 2))) == 2


def _has_tangent_planes(
    found: Evidence, prepare: Prepare, *, adds_unusable_state: bool = False
) -> bool | None:
    """Read the model's plane at one point. A tangent with slope λ has the height φ(λ) at 0."""
    problem, on = found.truth.problem, np.flatnonzero(found.truth.powers.any(axis=1))[-2:]
    if not len(on):
        return None
    chances = problem.discrete.probabilities[on]
    channel = DiscreteChannel(problem.discrete.states[on], chances / chances.sum())
    load = problem.limits.load(chances @ found.truth.powers[on]) / chances.sum()
    small: Problem | None = problem.replace(channel=channel).scaled(load)
    if small and adds_unusable_state:
        may_vanish = len(unusable_states(problem)) > 0
        small = with_unusable_state(small, len(on), same_size=False, may_vanish=may_vanish)
    if small is None or (prepared := prepare(small)) is None:
        return None
    subject, truth = prepared
    problem, point = truth.problem, INSIDE * truth.powers

    def value_at(powers: Floats) -> float:
        return subject.run(Changes(box=(powers, powers))).objective

    if not point[: len(on)].any(axis=1).all() or np.isnan(height := value_at(point)):
        return None
    base, tangents = height, np.zeros(2)  # a model's tangents may heed the peaks or not
    for state, chance in enumerate(problem.discrete.probabilities[: len(on)]):
        prices = np.zeros(problem.limits.price_count)
        for sender, users in zip(problem.limits.senders, problem.limits.spread, strict=True):
            nudged, step = point.copy(), NUDGE * point[state, sender]
            nudged[state] += step * users
            prices[sender] = (value_at(nudged) - base) / step / chance if step else 0
        if not (prices.max() > 0 and prices.min() > -1e-6 * prices.max()):
            return None
        height -= chance * prices @ point[state, : len(prices)]
        for kind, each in enumerate((problem, problem.replace(peak_power=None))):
            tangents[kind] += chance * profits(each, prices.clip(0))[state]
    # Coarse tangents may let the unusable state earn, though no more than all earn in silence.
    idle = max(value_at(0 * point), 0) if adds_unusable_state else 0
    apart = np.abs(tangents + idle / 2 - height).min() - idle / 2
    return None if np.isnan(apart) else bool(apart <= TOUCHING + found.tolerance)


def _has_true_corners(found: Evidence) -> bool | None:
    """Charge for the power until the budgets are slack. Every state then sits at a corner."""
    truth, limits = found.truth, found.truth.problem.limits
    prices = np.zeros(len(limits.budgets))
    prices[: len(truth.prices)] = truth.prices
    prices += 0.1 * limits.worth(truth.prices) / len(prices) / np.maximum(limits.budgets, 1e-300)
    for factor in (1.1, 1.5, 2.5):
        charges = factor * np.outer(truth.problem.discrete.probabilities, prices)
        run = found.subject.run(Changes(charges=charges))
        if run.powers is None or not (run.powers > 1e-3 * limits.budgets).any():
            return None
        is_at_a_peak = (run.powers > 0.999 * limits.peaks).any()  # which need not be a corner
        if limits.load(truth.problem.spending(run.powers)) < 0.999 and not is_at_a_peak:
            return abs(run.objective - truth.rate(run.powers)) <= TOUCHING + found.tolerance
    return None
