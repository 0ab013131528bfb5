"""The bound on one node: by sorting while that serves, and else by the interior-point method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.interior import Stiffness, relax_inside
from cfmodel.pricing.market import Market
from cfmodel.pricing.policy import Response
from cfmodel.pricing.time_sharing import SAMPLED_ABOVE, Relaxation, profitable, relax
from cfmodel.search.region import Multipliers, Region

# The first nodes aim well inside the tolerance, so that easy problems get a sharp answer.
SHARP_NODES, SHARP_GAP, FINAL_GAP = 50, 0.02, 0.95
CLEAR_PROFIT = 0.2  # of a state's payments; rough prices explain no more
MANY_PRICES = 5  # from here on, a small problem is quicker by the interior-point method


class Aim(NamedTuple):
    """When to stop lowering a bound. See `time_sharing.relax`."""

    accuracy: float
    cutoff: float | None
    keep_going: Callable[[], bool]


class NodeBound(NamedTuple):
    """A node's relaxation, and the multipliers that prove its bound."""

    relaxation: Relaxation
    multipliers: Multipliers
    stiffness: Stiffness | None  # None if it was found by sorting

    @property
    def value(self) -> float:
        """The bound, worked out from the multipliers as a checker will do it."""
        return float(self.relaxation.response.prices.sum() + self.multipliers.total)


def pruning_level(job: Job, rate: float, explored: int) -> float:
    """A node whose bound is no higher need not be split, given an allocation with this rate."""
    share = SHARP_GAP if explored < SHARP_NODES else FINAL_GAP
    return rate + share * max(job.tolerance - job.problem.rounding_margin, 0.1 * job.tolerance)


def node_accuracy(job: Job) -> float:
    """How near a node's bound should come to its least value."""
    return 0.25 * SHARP_GAP * job.tolerance


def starts_by_sorting(market: Market) -> bool:
    """Whether the root should be tried by the quick method."""
    return market.policy.price_count < MANY_PRICES or len(market) > SAMPLED_ABOVE


def bound_by_sorting(
    market: Market, region: Region, start: Response | None, aim: Aim
) -> NodeBound | None:
    """For nested rules. None if the method stalls."""
    choose = region.best_support if region.rules else profitable
    relaxation = relax(market.policy, market.weights, choose=choose, start=start, **aim._asdict())
    if relaxation.stalled:
        return None
    values = market.weights * relaxation.response.profits
    return NodeBound(relaxation, region.multipliers(values), None)


def bound_one_support(market: Market, region: Region) -> NodeBound:
    """For a region with no choice left: DP2, which copes best with prices near 0."""
    support = region.restrictions().on
    policy, weights = market.policy.take(support), market.weights[support]
    optimum = solve_support(policy, weights)
    response = market.policy.respond(optimum.prices)
    values, no_counts = market.weights * response.profits, np.zeros(region.counting().sum())
    relaxation = Relaxation(optimum.bound, response, support.astype(float))
    return NodeBound(relaxation, region.completed(values, no_counts), None)


def bound_inside(
    market: Market, region: Region, start: Response | None, multipliers: Floats, aim: Aim
) -> NodeBound:
    """For any rules. `multipliers` has a first guess for each."""
    policy, weights = market.policy, market.weights
    first = start or policy.respond(policy.opening_prices(weights)), multipliers[region.counting()]
    restrictions = region.restrictions()
    found = relax_inside(policy, weights, restrictions, first, **aim._asdict())
    completed = region.completed(weights * found.response.profits, found.multipliers)
    # A rare state is left half on only because it hardly counts. Its value still shows its side.
    payments = weights * (found.response.prices @ found.response.powers)
    is_clear = restrictions.free & ~restrictions.counts.any(axis=0)
    is_clear &= np.abs(completed.reduced) > CLEAR_PROFIT * payments
    duty = np.where(is_clear, completed.reduced > 0, found.duty)
    return NodeBound(Relaxation(found.bound, found.response, duty), completed, found.stiffness)
