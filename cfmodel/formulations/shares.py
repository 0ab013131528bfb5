"""The numbers of the Pyomo forms, in units where each user's budget is 1."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.problem import Problem
from cfmodel.model.rate import geometry, squared_norm
from cfmodel.pricing.market import Market, respond_to

TINY = 1e-9
NEGLIGIBLE = 1e-8  # dropping so small a misalignment can only raise the rate, by less than this


class InShares:
    """The paper's h, a, A, g and e, at the power of whole budgets. Index by state, then user."""

    def __init__(self, problem: Problem) -> None:
        gains = problem.equation.facing(problem.discrete.states) * np.sqrt(power_per_share(problem))
        strength, _, misalignment = geometry(gains, problem.vector)
        self.h = gains.tolist()
        self.a = problem.vector.tolist()
        self.A = squared_norm(problem.vector)
        self.g = strength.tolist()
        # Couenne calls a model infeasible if a collinear state leaves e as a rounding error.
        self.e = np.where(misalignment > NEGLIGIBLE, misalignment, 0).tolist()
        self.most = largest_shares(
            problem, {state: [state] for state in problem.candidates.tolist()}
        )
        self.silent_quality = 1 / math.sqrt(self.A)  # y = 2^R, with no power
        self._senders = problem.limits.senders.tolist()

    def highest_quality(self, state: int) -> float:
        """y, if the weakest user were alone."""
        h, a = self.h[state], self.a
        return float(min(math.hypot(1, h[user]) / abs(a[user]) for user in self._senders))

    def cone_scale(self, state: int, user: int) -> float:
        """A strong user's cone is tiny unless both sides are scaled, and Ipopt then stops short."""
        return float(max(abs(self.h[state][user] / self.a[user]), 1) ** 2)


def power_per_share(problem: Problem) -> Floats:
    """B / f, states × users."""
    return problem.budgets / np.maximum(problem.discrete.probabilities, 1e-100)[:, None]


def largest_shares(problem: Problem, groups: Mapping[Any, Any]) -> dict[tuple[Any, int], float]:
    """The most of a budget that each group of states can take: all of it, or what a peak allows."""
    limits, chances = problem.limits, problem.discrete.probabilities
    return {
        (key, user): min(
            float(chances[states].sum() * limits.peaks[user] / limits.budgets[user]), 1
        )
        for key, states in groups.items()
        for user in limits.senders.tolist()
    }


def tangents(
    market: Market, groups: Mapping[Any, Indices], prices: Floats
) -> tuple[dict[Any, float], dict[int, float]]:
    """f φ(λ) for each group of the market's members, and λ B for each user."""
    if market.lowest_price:  # at a lower price, an equation that is not listed could win
        prices = np.maximum(prices, market.lowest_price / market.problem.budgets[0])
    members = np.concatenate(list(groups.values()))
    response = respond_to(market.policy.take(members), prices)
    starts = np.cumsum([0, *map(len, groups.values())])[:-1]
    profits = np.add.reduceat(market.weights[members] * response.profits, starts).tolist()
    per_budget = zip(market.problem.limits.senders.tolist(), response.prices.tolist(), strict=True)
    return dict(zip(groups, profits, strict=True)), dict(per_budget)


def times(coefficient: float, variable: Any) -> Any:
    """A tiny coefficient ruins an LP's scaling, so its term gives way to its largest value."""
    return coefficient * variable if abs(coefficient) > TINY else max(coefficient, 0.0)
