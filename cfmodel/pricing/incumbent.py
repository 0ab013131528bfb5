"""The best allocation that a search has seen."""

import hashlib
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.pricing.fixed_support import Optimum, solve_support
from cfmodel.pricing.market import Market, user_prices
from cfmodel.pricing.policy import Response
from cfmodel.pricing.time_sharing import Relaxation

ROUNDED = "the time-sharing solution, rounded"


class _Best(NamedTuple):
    rate: float
    members: Indices
    optimum: Optimum


class Incumbent:
    """Solves DP2 on each support that it is offered, and keeps the best."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._seen: set[bytes] = set()
        nobody = np.zeros(0, dtype=np.intp)
        # One attribute, so that Ctrl-C cannot leave it half replaced.
        self._best = _Best(0.0, nobody, solve_support(market.policy.take(nobody), np.zeros(0)))

    @property
    def rate(self) -> float:
        """The best rate so far."""
        return self._best.rate

    def offer(self, support: Mask, near: Response) -> None:
        """Try a support, starting from the prices of a nearby response."""
        key = hashlib.blake2b(np.packbits(support).tobytes(), digest_size=16).digest()
        if key not in self._seen:
            self._seen.add(key)
            members = np.flatnonzero(support)
            policy, weights = self._market.policy.take(members), self._market.weights[members]
            optimum = solve_support(policy, weights, near.take(members), cutoff=self.rate)
            if optimum.bound > self.rate:
                self.accept(members, optimum)

    def offer_rounded(self, relaxation: Relaxation) -> None:
        """Try a time-sharing solution rounded to the nearest; while nothing earns, up and down."""
        for bias in (0.5, 1 - 1e-9, 0.0):
            self.offer(self._market.rounded(relaxation.duty, bias), relaxation.response)
            if self.rate:
                break

    def accept(self, members: Indices, optimum: Optimum) -> None:
        """Consider a solved support. States that earn nothing hand their power to the others."""
        policy, weights = self._market.policy, self._market.weights
        while not (earning := optimum.rates > 0).all():
            members = members[earning]
            optimum = solve_support(policy.take(members), weights[members], optimum.prices)
        rate = float(weights[members] @ optimum.rates)
        if rate > self.rate:
            self._best = _Best(rate, members, optimum)

    def allocation(self) -> Floats:
        """The best powers, states × users."""
        return self._market.allocation(self._best.members, self._best.optimum.powers)

    def prices(self) -> Floats:
        """The prices of the best allocation, in the user's units."""
        return user_prices(self._market.problem, self._best.optimum.shadow_prices)


def last_resort(market: Market, relaxation: Relaxation) -> tuple[Incumbent, str]:
    """An allocation for a method that was left with none, and where it comes from."""
    best = Incumbent(market)
    best.accept(np.arange(len(market)), solve_support(market.policy, market.weights))
    if best.rate:
        return best, "from water-filling"
    best.offer_rounded(relaxation)  # at a low budget, water-filling spreads the power too thinly
    return best, ROUNDED
