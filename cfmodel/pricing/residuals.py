"""How far powers and prices are from the KKT conditions of DP2."""

from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, squared_norm
from cfmodel.pricing.market import Market, budget_prices


class Residuals(NamedTuple):
    """All are 0 at the optimum. `overspend` is a part of the budget; the others are in bits."""

    stationarity: float  # Σ f p |∂R/∂p − λ|
    overspend: float
    slackness: float  # λ·|B − spending|
    duality_gap: float  # which also catches a silent state that should transmit


def kkt_residuals(problem: Problem, support: Indices, powers: Floats, prices: Floats) -> Residuals:
    """The residuals of powers (states × users) and of prices in the user's units."""
    spent, budgets = problem.spending(powers), problem.budgets
    overspend = max(problem.limits.load(spent) - 1, float(spent[budgets == 0].max(initial=0)), 0.0)
    if not len(support):
        return Residuals(0.0, overspend, 0.0, 0.0)
    market, sent = Market.of(problem, support), powers[support]
    returns = _marginal_returns(problem, problem.discrete.states[support] * np.sqrt(sent))
    stationarity = market.weights @ np.abs(returns - prices * sent[:, : len(prices)]).sum(axis=1)
    per_budget = budget_prices(problem, prices)
    dual_value = per_budget.sum() + market.weights @ market.policy.respond(per_budget).profits
    return Residuals(
        float(stationarity),
        overspend,
        float(np.abs(prices) @ np.abs(budgets - spent)[: len(prices)]),
        float(abs(dual_value - problem.unclipped_rate(powers, support))),
    )


def _marginal_returns(problem: Problem, received: Floats) -> Floats:
    """p ∂R/∂p for each state and price, from the rate formula itself."""
    a = problem.coefficients
    across = received - np.outer(received @ a / squared_norm(a), a)
    signal, noise = (1 + (part**2).sum(axis=1, keepdims=True) for part in (received, across))
    if problem.limits.one_power:  # the sum over users, without its cancellation
        return np.asarray(BITS * (1 / noise - 1 / signal))
    return np.asarray(BITS * received * (received / signal - across / noise))
