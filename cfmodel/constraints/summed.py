"""A shortcut for constraints that only limit which states are on, such as a duty cycle.

All states then face the same prices λ, so their cuts add up to one: Σ f r ≤ λ·B + Σ f φ(λ) z. A few
of those make a knapsack, which a solver closes far sooner than a model with cuts for each state.
The powers on a support come from the closed form.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cfmodel.constraints.linear import add_rows, new_program
from cfmodel.constraints.system import System
from cfmodel.formulations.cuts import MILLIBITS
from cfmodel.model.arrays import Floats, Mask
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.market import Market

MOST_ROUNDS = 30  # on the relaxation
# A whole support's prices are near the relaxation's, so the opening cuts surround those.
COMMON_FACTORS, SINGLE_FACTORS = (0.8, 0.9, 0.96, 1.04, 1.1, 1.25), (0.93, 1.07)


def limits_only_the_support(system: System) -> bool:
    """Whether no row of the user's holds a power or a rate."""
    return not system.matrix[system.added, len(system.on) : system.first_own].count_nonzero()


class SummedCuts:
    """Prices are in bits per budget, with a row for each cut."""

    def __init__(self, system: System) -> None:
        self._system, self._market = system, Market.of(system.problem)

    def rows_of(self, all_prices: Floats) -> tuple[Any, Floats]:
        """The cuts as rows of the system, and their right sides."""
        system, rows = self._system, np.tile(self._system.objective, (len(all_prices), 1))
        for row, prices in zip(rows, all_prices, strict=True):
            row[system.on] = -MILLIBITS * self._values(prices)
        return sparse.csr_array(rows), MILLIBITS * all_prices.sum(axis=1)

    def relax(self, accuracy: float) -> tuple[Floats, Floats]:
        """Cutting planes on the relaxation. Returns the opening prices, and each state's duty."""
        system, market, count = self._system, self._market, len(self._market)
        columns = np.r_[system.on, system.first_own : len(system.objective)]
        ranges = np.column_stack([system.ranges[:, columns], (0, np.inf)])  # and last, the rate
        highs = new_program(np.append(np.zeros(len(columns)), -1.0), ranges)
        add_rows(highs, system.matrix[system.added][:, columns], system.most[system.added])
        found, duty = [solve_support(market.policy, market.weights).prices], np.zeros(count)
        for _ in range(MOST_ROUNDS):
            row = np.r_[-self._values(found[-1]), np.zeros(len(columns) - count), 1]
            add_rows(highs, sparse.csr_array(row[None]), found[-1].sum(keepdims=True))
            highs.run()
            point = np.array(highs.getSolution().col_value)
            on = np.flatnonzero(point[:count] > 1e-9)
            if highs.getModelStatus().name != "kOptimal" or not len(on):
                break
            duty = point[:count]
            weights = (market.weights * duty)[on]
            optimum = solve_support(market.policy.take(on), weights, found[-1])
            found.append(optimum.prices)
            if point[-1] - optimum.bound <= accuracy:
                break
        root, single = found[-1], np.eye(len(found[-1]))
        found += [factor * root for factor in COMMON_FACTORS]
        found += [factor**row * root for factor in SINGLE_FACTORS for row in single]
        return np.array(found), duty

    def on_support(self, is_on: Mask) -> tuple[Floats, Floats]:
        """The best table of powers with these states on, and their prices."""
        market, members = self._market, np.flatnonzero(is_on)
        optimum = solve_support(market.policy.take(members), market.weights[members])
        return market.allocation(members, optimum.powers * (optimum.rates > 0)), optimum.prices

    def _values(self, prices: Floats) -> Floats:
        """f φ. At the empty support's prices of 0, that is the most that a state can earn."""
        market = self._market
        profits = market.policy.respond(prices).profits if prices.any() else self._system.ceilings
        return np.asarray(market.weights * profits)
