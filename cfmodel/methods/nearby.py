"""The optimum at several lower budgets at once, from the optimum at one.

As the budgets fall, the states with the least profit go off first. So a few supports are tried at
every budget, in one batch. A result stands only if the time-sharing bound at its prices meets it.
"""

from collections.abc import Sequence

import numpy as np

from cfmodel.model.job import Job
from cfmodel.model.solution import Claim, Solution, make_solution
from cfmodel.pricing.fixed_support import solve_supports
from cfmodel.pricing.market import Market, budget_prices, user_prices

SUPPORTS = 4  # the optimum's, and the same with up to three states fewer
MOST_STATES = 128  # with more, the support changes at every step, and a search is as quick


def optima_nearby(
    best: Solution, factors: Sequence[float], tolerance: float
) -> list[Solution | None]:
    """The optimum with the budgets scaled by each factor, or None where that needs a search."""
    problem = best.problem
    if best.powers is None or best.prices is None or not best.prices.any():
        return [None] * len(factors)
    if problem.earning.has_menu or len(problem.candidates) > MOST_STATES:
        return [None] * len(factors)
    market, scales = Market.of(problem), np.array(factors)
    policy, is_on = market.policy, best.powers[market.states].any(axis=1)
    start = policy.respond(budget_prices(problem, best.prices))
    merits = np.where(is_on, start.profits / (start.prices @ start.powers + 1e-300), np.inf)
    supports = is_on & (
        merits.argsort().argsort() >= np.arange(min(SUPPORTS, is_on.sum()))[:, None]
    )

    weights = np.tile(market.weights * supports, (len(scales), 1))
    optima = solve_supports(policy, weights, start, factors=scales.repeat(len(supports)))
    rates = (optima.rates @ market.weights).reshape(len(scales), -1)
    rows = rates.argmax(axis=1) + len(supports) * np.arange(len(scales))
    profits = policy.respond(optima.prices[rows]).profits
    bounds = scales * optima.prices[rows].sum(axis=1) + profits.clip(0) @ market.weights

    def solution(factor: float, row: int, bound: float) -> Solution:
        scaled, optimum = problem.scaled(factor), optima.of(row)
        claim = Claim(
            market.allocation(np.arange(len(market)), optimum.powers),
            solver="kkt",
            bound=bound + scaled.rounding_margin,
            bound_source="time sharing",
            prices=user_prices(problem, optimum.shadow_prices),
        )
        return make_solution(Job(scaled), claim, "optimal")

    return [
        solution(factor, row, bound) if bound - rate <= tolerance else None
        for factor, row, bound, rate in zip(factors, rows, bounds, rates.max(axis=1), strict=True)
    ]
