"""What prices say about a whole problem: the time-sharing rate and the paper's Theorem 2."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS
from cfmodel.model.tools import admit
from cfmodel.pricing.market import Market, checked_prices, respond_to
from cfmodel.pricing.menu import Menu, market_of
from cfmodel.pricing.policy import Response
from cfmodel.pricing.symmetric import Symmetric
from cfmodel.pricing.time_sharing import Relaxation

ACCURACY = 1e-10


def relax_market(market: Market) -> Relaxation:
    """The time-sharing solution of a market that has at least one state."""
    return market.relaxed(ACCURACY)


def time_sharing_bound(problem: Problem) -> float:
    """Find the rate that could be had if a state might be on for part of its time.

    Args:
        problem: A discrete problem.

    Returns:
        That rate, in bits. No allocation beats it.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("example1").replace(policy="symmetric", power=1.5)
        >>> cf.time_sharing_bound(problem) > cf.solve(problem).rate + 1e-4
        True
    """
    admit(problem, "time_sharing_bound")
    market = market_of(problem, whole_time=False)
    return relax_market(market).bound + problem.rounding_margin if len(market) else 0.0


def profits(problem: Problem, prices: ArrayLike) -> Floats:
    """Find each state's profit φ = max R(p) − λ·p: its best rate, less the price of the power.

    Args:
        problem: A discrete problem.
        prices: λ, in bits per unit of power: one if the policy is symmetric, else one per user.

    Returns:
        A profit for each state, in bits; −∞ if the state is not usable.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.Problem(cf.DiscreteChannel([[0.5, 0.5], [2, 2]]), [1, 1], 2, "symmetric")
        >>> (cf.profits(problem, 0.3) > 0).tolist()
        [False, True]
    """
    admit(problem, "profits")
    states, values = problem.candidates, np.full(len(problem.discrete.states), -np.inf)
    if not len(states):
        return values
    paid = checked_prices(problem, prices)
    if problem.earning.has_menu:
        reach = BITS / max(problem.limits.worth(paid), 1e-100)
        menu = Menu.for_gains(problem, problem.discrete.states[states], reach, with_off=False)
        values[states] = menu.highest(respond_to(menu.policy, paid).profits)
    else:
        values[states] = respond_to(Market.of(problem).policy, paid).profits
    return values


def threshold(problem: Problem) -> float:
    """Find the budget above which the symmetric optimum uses every usable state (Theorem 2).

    Args:
        problem: A discrete problem, with fixed coefficients and no peak.

    Returns:
        That budget. Above it, water-filling is optimal.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("example1").replace(policy="symmetric")
        >>> rich = problem.replace(power=1.01 * cf.threshold(problem))
        >>> cf.solve(rich).active.tolist() == rich.usable.tolist()
        True
    """
    admit(problem, "threshold")
    channel, good = problem.discrete, problem.replace(policy="symmetric").usable
    if not len(good):
        return 0.0
    powers, _ = break_even(channel.states[good], problem)
    return float(channel.probabilities[good] @ powers)


def break_even(gains: Floats, problem: Problem) -> tuple[Floats, float]:
    """The highest symmetric price at which all these good states profit, and their powers there."""
    unit = 1 / np.abs(gains).max() ** 2
    limits = PowerLimits.of("symmetric", problem.limits.in_equation, unit)
    policy = Symmetric(gains, problem.vector, limits)

    def respond(log_price: float) -> Response:
        return policy.respond(np.exp([log_price]))

    low, high = -200.0, np.log(BITS * gains.shape[1])  # no slope of a rate is steeper
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if respond(middle).profits.min() > 0 else (low, middle)
    return respond(low).powers[0] * unit, float(np.exp(low) / unit)
