"""DP2 on a long row of states, less any number of the first.

One response bounds all those problems at once, through running sums. For the ones whose prices lie
near it, a quadratic model gives the value too.
"""

from collections import deque
from functools import cached_property

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.pricing.fixed_support import Optimum, solve_support
from cfmodel.pricing.policy import Policy, Response
from cfmodel.pricing.step import moved, smooth_step

MODELLED = 5e-3  # the longest relative step of the prices for which the model stands in
FOLLOWED, NEWTON_STEPS = 0.3, 3  # after a longer step, or more of them, DP2 is solved
KEPT_ANCHORS = 6


class _Anchor:
    """A response, and the dual function of every tail at its prices."""

    def __init__(self, policy: Policy, weights: Floats, response: Response, dropped: int) -> None:
        self._policy, self._weights = policy, weights
        self.response, self.dropped = response, dropped
        ledger = np.vstack([response.profits, response.powers]) * weights
        self._sums = ledger[:, ::-1].cumsum(axis=1)[:, ::-1]

    def bound(self, dropped: int) -> float:
        return float(self.response.prices.sum() + self._sums[0, dropped])

    def step(self, dropped: int) -> tuple[Floats, float]:
        """The Newton step on the prices, and the value at its end."""
        prices = self.response.prices
        slope = prices * (1 - self._sums[1:, dropped])
        change = smooth_step(prices, self._hessian, slope)
        return change, self.bound(dropped) + float(change @ (slope + self._hessian @ change / 2))

    @cached_property
    def _hessian(self) -> Floats:
        is_kept = np.arange(len(self._weights)) >= self.dropped
        return self._policy.curvature(self.response, self._weights * is_kept)


class Tails:
    """The objective of DP2 without the first `dropped` states. `prices` suit all the states."""

    def __init__(self, policy: Policy, weights: Floats, prices: Floats) -> None:
        self._policy, self._weights = policy, weights
        first = _Anchor(policy, weights, policy.respond(prices), 0)
        self._anchors, self._values = deque([first], KEPT_ANCHORS), {len(policy): 0.0}

    def bound(self, dropped: int) -> float:
        """At least the value, at next to no cost."""
        if dropped in self._values:
            return self._values[dropped]
        return min(anchor.bound(dropped) for anchor in self._anchors)

    def value(self, dropped: int) -> float:
        """Good to about a millionth of what the budgets are worth."""
        if dropped not in self._values:
            self._values[dropped] = self._estimate(dropped)
        return self._values[dropped]

    def clipped_rate(self, dropped: int) -> float:
        """The objective of DP1 at the solution."""
        return float(self._weights[dropped:] @ self._solve(dropped).rates.clip(0))

    def _estimate(self, dropped: int) -> float:
        anchor = self._nearest(dropped)
        for _ in range(NEWTON_STEPS):
            change, value = anchor.step(dropped)
            if (length := np.abs(change).max()) <= MODELLED:
                return value
            if length > FOLLOWED:
                break
            anchor = self._anchor(moved(anchor.response.prices, change)[0], dropped)
        optimum = self._solve(dropped)
        self._anchor(optimum.prices, dropped)
        return optimum.bound

    def _solve(self, dropped: int) -> Optimum:
        kept = np.arange(dropped, len(self._weights))
        start = self._nearest(dropped).response.take(kept)
        return solve_support(self._policy.take(kept), self._weights[kept], start)

    def _anchor(self, prices: Floats, dropped: int) -> _Anchor:
        response = self._policy.respond(prices, self._nearest(dropped).response.levels)
        self._anchors.appendleft(_Anchor(self._policy, self._weights, response, dropped))
        return self._anchors[0]

    def _nearest(self, dropped: int) -> _Anchor:
        return min(self._anchors, key=lambda anchor: abs(anchor.dropped - dropped))
