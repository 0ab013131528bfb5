"""How far powers and prices are from the KKT conditions of DP2."""

from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Integers
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, squared_norms
from cfmodel.pricing.market import Market, respond_to


class Residuals(NamedTuple):
    """All are 0 at the optimum. `overspend` is a part of a limit; the others are in bits."""

    stationarity: float  # Σ f p |∂R/∂p − λ|
    overspend: float
    slackness: float  # λ·|B − spending|
    duality_gap: float  # which also catches a silent state that should transmit


def kkt_residuals(problem: Problem, support: Indices, powers: Floats, prices: Floats) -> Residuals:
    """The residuals of powers (states × users) and of prices in the user's units."""
    spent, limits = problem.spending(powers), problem.limits
    of_peaks = (powers.max(axis=0) / limits.peaks.clip(1e-100)).max()
    unfunded = spent[limits.budgets == 0].max(initial=0)
    overspend = float(max(limits.load(spent) - 1, of_peaks - 1, unfunded, 0))
    if not len(support):
        return Residuals(0.0, overspend, 0.0, 0.0)
    market, count = Market.of(problem, support), limits.price_count
    received = problem.discrete.states[support] * np.sqrt(powers[support])
    returns = _marginal_returns(
        problem, received, problem.equation.held_in(problem.discrete.states, support)
    )
    sent, peaks = powers[support, :count], limits.peaks[:count]
    gains = returns - prices * sent
    if limits.has_peaks:  # a user may want more power only as far as its peak is reached
        gains = np.where(gains > 0, gains * (1 - sent / peaks.clip(1e-100)), gains)
    worth, slackness = limits.worth(prices), np.abs(prices) @ np.abs(limits.budgets - spent)[:count]
    if limits.shares_total:
        slackness = abs(worth - prices @ spent)
    dual_value = worth + market.weights @ respond_to(market.policy, prices).profits
    return Residuals(
        float(market.weights @ np.abs(gains).sum(axis=1)),
        overspend,
        float(slackness),
        float(abs(dual_value - problem.unclipped_rate(powers, support))),
    )


def _marginal_returns(problem: Problem, received: Floats, a: Integers) -> Floats:
    """p ∂R/∂p for each state and price, from the rate formula itself."""
    across = received - ((received * a).sum(axis=1) / squared_norms(a))[:, None] * a
    signal, noise = (1 + (part**2).sum(axis=1, keepdims=True) for part in (received, across))
    if problem.limits.one_power:  # the sum over users, without its cancellation
        return np.asarray(BITS * (1 / noise - 1 / signal))
    return np.asarray(BITS * received * (received / signal - across / noise))
