"""The common rate at which a relay can decode every user, by cutting planes on the dual.

Give user l the reward μ for its rate and the price λ for its power. For the slice of received power
at the height z, it bids μ / (2 ln2 (1 + z)) − λ / h², and the highest positive bid wins. That is
Tse and Hanly's greedy rule. Each answer gives a bound, and a mix of answers gives an allocation.
"""

from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.errors import SolverError
from cfmodel.model.job import Job, Progress
from cfmodel.model.rate import BITS
from cfmodel.studies.schemes.water_filling import FAINTEST

ACCURACY, LAST_BITS = 1e-7, 1e-10  # the first is a part of the cut-set rate
MOST_ROUNDS = 2000
# Each query stays this near the best one, which keeps it steady and its prices above 0.
CAUTION = 0.7


class RateRange(NamedTuple):
    """A rate that can be reached, and one that cannot be beaten."""

    rate: float
    bound: float
    is_settled: bool


def common_rate(
    job: Job, snrs: Floats, chances: Floats, shares: Floats, ceiling: float
) -> RateRange:
    """`snrs` are at one budget each. `shares` are the parts of a total that the budgets take."""
    import highspy

    users, costs = snrs.shape[1], np.ascontiguousarray(1 / np.maximum(snrs.T, FAINTEST))
    charges = np.vstack([np.eye(users), shares])
    # The columns are the rewards, the prices of the budgets and the total, and the profit.
    count, highs = 2 * users + 2, highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    highs.addVars(count, np.zeros(count), np.full(count, np.inf))
    highs.changeColsCost(count, np.arange(count), 1.0 * (np.arange(count) >= users))
    highs.addRow(1, 1, users, np.arange(users), np.ones(users))

    best = query = np.concatenate([np.full(users, 1 / users), np.full(users + 1, 0.5 / users)])
    reached, bound = 0.0, np.inf
    for rounds in range(1, MOST_ROUNDS + 1):
        rewards, prices = query[:users], query[users:]
        rates, spending = _auction(costs, chances, rewards, ceiling * prices @ charges)
        plane = np.concatenate([rates / ceiling, -charges @ spending])
        if (value := prices.sum() + plane @ query) < bound:
            best, bound = query, value
        row = np.append(plane, -1) / max(np.abs(plane).max() / 1e3, 1)
        highs.addRow(-np.inf, 0, count, np.arange(count), row)
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            raise SolverError("HiGHS failed on decode_forward. Check the scale of the gains.")
        reached = highs.getObjectiveValue()
        if job.watcher:
            job.watcher(Progress(rounds, ceiling * reached, ceiling * min(bound, 1)))
        is_settled = min(bound, 1) - reached <= max(ACCURACY, LAST_BITS / ceiling)
        if is_settled or job.stop:
            break
        lowest = np.array(highs.getSolution().col_value[:-1]).clip(0)
        query = CAUTION * best + (1 - CAUTION) * lowest
    return RateRange(ceiling * min(reached, 1), ceiling * min(bound, 1), is_settled)


def _auction(
    costs: Floats, chances: Floats, rewards: Floats, prices: Floats
) -> tuple[Floats, Floats]:
    """Each user's average rate and power. In w = 1 / (1 + z), every bid is a line."""
    slopes, offsets = BITS * rewards, prices[:, None] * costs
    rates, spending = np.zeros((2, len(slopes)))
    for user in np.flatnonzero(slopes > 0):
        lead, dearer = slopes[user] - slopes, offsets[user] - offsets
        low = (dearer[lead > 0] / lead[lead > 0, None]).max(axis=0, initial=0)
        low = np.maximum(low, offsets[user] / slopes[user])
        high = (dearer[lead < 0] / lead[lead < 0, None]).min(axis=0, initial=1)
        # Of two parallel bids the cheaper wins, and of two equal ones the first.
        high *= (dearer[:user][lead[:user] == 0] < 0).all(axis=0)
        high *= (dearer[user:][lead[user:] == 0] <= 0).all(axis=0)
        won = np.flatnonzero(low < high)
        rates[user] = BITS * chances[won] @ np.log(high[won] / low[won])
        spending[user] = chances[won] @ ((1 / low[won] - 1 / high[won]) * costs[user, won])
    return rates, spending
