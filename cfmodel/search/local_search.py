"""Better supports from a rounded one, by switching one or two states at a time.

Near given prices, a support's rate is the sum of its states' values, less a quadratic penalty on
how far it misses each budget. So a move that balances the users shows without solving DP2.
"""

import numpy as np

from cfmodel.model.arrays import Floats, Mask
from cfmodel.pricing.incumbent import Incumbent
from cfmodel.pricing.market import Market
from cfmodel.pricing.policy import Response
from cfmodel.pricing.time_sharing import Relaxation, round_duty

MOST_CANDIDATES, MOST_MOVES = 300, 100
NEARLY_WHOLE = 0.1
DAMPING = 1e-3  # keeps a user whose price is 0 out of the penalty
LEAST_GAIN = 1e-11


class LocalSearch:
    """Offers supports to the incumbent, and does so less often while they gain nothing."""

    def __init__(self, market: Market, incumbent: Incumbent, notable_gain: float) -> None:
        self._market, self._incumbent, self._notable_gain = market, incumbent, notable_gain
        self._failures = self._pause = 0

    def offer_near(self, relaxation: Relaxation) -> None:
        """Try the rounded relaxation if it is nearly whole, and now and then its improvement."""
        duty, response, incumbent = relaxation.duty, relaxation.response, self._incumbent
        if not incumbent.rate or np.minimum(duty, 1 - duty).max() < NEARLY_WHOLE:
            incumbent.offer_rounded(relaxation)
        self._pause -= 1
        if self._pause > 0:
            return
        before = incumbent.rate
        incumbent.offer(_improved(self._market, response, duty, round_duty(duty)), response)
        self._failures = 0 if incumbent.rate > before + self._notable_gain else self._failures + 1
        self._pause = self._failures // 2


def _improved(market: Market, response: Response, duty: Floats, support: Mask) -> Mask:
    """A support that no such move improves. `duty` weights the curvature."""
    prices, values = response.prices, market.weights * response.profits
    payments = prices[:, None] * response.powers * market.weights
    hessian = market.policy.curvature(response, market.weights * duty)
    bends, axes = np.linalg.eigh(hessian / np.sqrt(np.outer(prices, prices)))
    whitening = (axes / np.sqrt(np.maximum(bends, DAMPING))).T / np.sqrt(prices)
    candidates = np.argsort(np.abs(values), kind="stable")[:MOST_CANDIDATES]

    loads = whitening @ payments[:, candidates]
    overlaps = loads.T @ loads
    slopes = values[candidates] + (whitening @ (prices - payments @ support)) @ loads
    signs = np.where(support[candidates], -1.0, 1.0)  # of each state's possible switch
    for _ in range(MOST_MOVES):
        singles = signs * slopes - overlaps.diagonal() / 2
        gains = singles[:, None] + singles - overlaps * signs * signs[:, None]
        np.fill_diagonal(gains, singles)
        move = np.unravel_index(gains.argmax(), gains.shape)
        if gains[move] <= LEAST_GAIN:
            break
        for state in set(move):
            slopes -= signs[state] * overlaps[state]
            signs[state] *= -1
    better = support.copy()
    better[candidates] = signs < 0
    return better
