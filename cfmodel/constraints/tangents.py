"""The most that a state can earn with at most some powers, and the tangents of that.

Powers are in budgets, with a row for each state and a column for each sender. Unlike elsewhere,
each state has prices of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, best_scales, geometry, received_rate, squared_norm
from cfmodel.pricing.market import policy_for

LOWEST_PRICE, HIGHEST_PRICE = 1e-8, 1e6  # any prices give a valid cut, and solvers can read these
FAINT = 1e-12


class Cuts(NamedTuple):
    """rate ≤ profit · on + prices · powers − lift · served, for some of the states."""

    members: Indices
    profits: Floats
    prices: Floats
    lifts: Floats  # 0 but for a state with a floor; see floors.py

    def only(self, chosen: Mask) -> "Cuts":
        """Some of them."""
        parts: list[Any] = [part[chosen] for part in self]
        return Cuts(*parts)

    def joined(self, more: "Cuts") -> "Cuts":
        """These, and then more."""
        parts: list[Any] = [np.concatenate(pair) for pair in zip(self, more, strict=True)]
        return Cuts(*parts)


class Earnings:
    """For the usable states of one problem, which are numbered from 0 here."""

    def __init__(self, problem: Problem, highest: Floats) -> None:
        limits, states = problem.limits, problem.discrete.states[problem.candidates]
        self._gains = problem.equation.facing(states) * np.sqrt(limits.budgets)
        self._unit = Problem(DiscreteChannel([problem.vector]), problem.vector, 1, problem.policy)
        self._vector, self._limits, self._highest = problem.vector, limits, highest

    def audible(self) -> Floats:
        """The power at which each sender is heard as loud as the noise."""
        return np.asarray(1 / np.maximum(self._gains**2 @ self._limits.spread.T, 1e-300))

    def at(self, members: Indices, powers: Floats) -> tuple[Floats, Floats, Floats]:
        """The rates, the powers to send for them, and the slopes there."""
        gains, most, senders = self._gains[members], np.maximum(powers, FAINT), self._limits.senders
        if self._limits.one_power:
            (g, c, e), norm, power = (
                geometry(gains, self._vector),
                squared_norm(self._vector),
                most[:, 0],
            )
            slopes = BITS * c / ((1 + g * power) * (norm + e * power))
            return received_rate(g * power, e * power, norm), powers, slopes[:, None]
        sizes, gains = np.abs(self._vector[senders]).astype(float), np.abs(gains[:, senders])
        received = gains * np.sqrt(most)
        scales = best_scales(received.T, sizes)[:, None]
        missed = (sizes - scales * received).clip(0)
        distortions = scales**2 + (missed**2).sum(axis=1, keepdims=True)
        slopes = BITS * missed * scales * gains**2 / (received * distortions)
        sent = np.minimum(powers, (sizes / (scales * gains)) ** 2)
        return -BITS * np.log(distortions[:, 0]), sent, slopes

    def cuts(self, members: Indices, prices: Floats) -> tuple[Cuts, Floats]:
        """The tangents with these slopes, and the powers at which they touch."""
        is_free = (prices < LOWEST_PRICE) & (prices.max(axis=1, keepdims=True) > LOWEST_PRICE)
        is_free &= FAINT * self._highest[members] <= LOWEST_PRICE
        prices = np.where(is_free, FAINT, prices.clip(LOWEST_PRICE, HIGHEST_PRICE))
        # A price λ on the gain h is the price 1 on the gain h / √λ.
        by_user = prices @ self._limits.spread
        policy = policy_for(
            self._unit, self._gains[members] / np.sqrt(np.where(by_user, by_user, 1))
        )
        response = policy.respond(np.ones(prices.shape[1]))
        # GLPK cycles on a tiny entry. So a free user pays for the most that it could send.
        profits = response.profits + (is_free * FAINT * self._highest[members]).sum(axis=1)
        return Cuts(members, profits, prices * ~is_free, 0 * profits), response.sent.T / prices
