"""The asymmetric policy: each user has its own power and its own price.

With costs v_l = 2 ln2 λ_l / h_l² and d(t) = Σ a_l² v_l / (t + v_l), a state's profit is the
peak of the concave function −½ log2 d(t) − t / (2 ln2) on [0, 1]. docs/formulations.md proves it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.model.arrays import Floats, Mask
from cfmodel.model.errors import SolverError
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.rate import BITS
from cfmodel.pricing.policy import FAINTEST, Policy, diagonal, dot, gram, side_by_side

SETTLED = 1e-7  # one more Newton step follows, which squares the error
FREE_ROUNDS = 3  # only after these is the bracket narrowed, since most states never need it
NEWTON_ROUNDS = 8  # after these, every other step halves the bracket, so nothing can cycle
MOST_ROUNDS = 200
WORTH_COMPRESSING = 256


class Asymmetric(Policy):
    """A price for each user in the equation; the others stay silent. A state's level is t."""

    def __init__(self, gains: Floats, coefficients: NDArray[Any], limits: PowerLimits) -> None:
        super().__init__(coefficients, limits)
        senders, budgets = limits.senders, limits.budgets
        self._squares = coefficients[senders].astype(float) ** 2
        self._table = np.empty((len(senders), len(gains)))  # 1 / h², at one budget
        for row, user in zip(self._table, senders, strict=True):
            row[:] = 1 / np.maximum(gains[:, user] ** 2 * budgets[user], FAINTEST)

    def may_profit(self, prices: Floats) -> Mask:
        # The concave function lies under its tangent at 0, and peaks before t = 1 − ratio.
        paid = prices @ self.limits.charges / BITS
        ratio = self._squares.sum() / ((self._squares / paid) @ (1 / self._table))
        return np.asarray((ratio < 1) & (BITS * (1 - ratio) ** 2 > ratio * self.fixed_charge))

    def _opening_prices(self, weights: Floats) -> Floats:
        # The prices sum to Σ f t / (2 ln2), and t is near snr / (1 + snr).
        amplitudes = np.sqrt(self._squares[:, None] / self._table)
        total = amplitudes.sum(axis=0)
        snr = total**2 / (self._squares.sum() * weights.sum(axis=-1, keepdims=True))
        paying = weights * snr / (1 + snr) ** 2
        even_part = np.vecdot(paying, snr)[..., None] / len(self._squares)
        return np.asarray(BITS * (paying @ (amplitudes / total).T + even_part))

    def _respond(
        self, table: Floats, prices: Floats, guess: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        costs = table * (prices / BITS)[..., None]
        levels = _best_levels(side_by_side(costs), self._squares, guess)
        levels = levels.reshape(*prices.shape[:-1], table.shape[1])
        inverse = 1 / (levels[..., None, :] + costs)
        distortion = self._squares @ (costs * inverse)
        powers = self._squares[:, None] * table * inverse * inverse
        powers *= (levels / distortion)[..., None, :]
        return powers, -BITS * (np.log(distortion) + levels), levels

    def _curvature(self, table: Floats, prices: Floats, levels: Floats, weights: Floats) -> Floats:
        # The second derivatives at a fixed t, plus the part that comes from t moving.
        weights, levels = weights * (levels > 0), levels[..., None, :]
        costs = table * (prices / BITS)[..., None]
        inverse = 1 / (levels + costs)
        kept = costs * inverse
        parts = self._squares[:, None] * kept
        slopes = parts * inverse / parts.sum(axis=-2, keepdims=True)
        payments = slopes * levels
        pulls = slopes * (levels + 2 * kept - 1)
        bends = np.maximum(2 * (slopes * inverse).sum(axis=-2) - 1, 1)
        hessian = gram(payments, weights) + gram(pulls, weights / bends)
        return BITS * (hessian + diagonal(2 * dot(weights, (payments * kept).mT)))


def _best_levels(costs: Floats, squares: Floats, guess: Floats | None) -> Floats:
    """The peak is where −d/d′ = 1. That ratio rises with t, at a slope of at least 1."""
    ratio_at_zero = squares.sum() / (squares @ (1 / costs))
    levels, sending = np.zeros(len(ratio_at_zero)), np.flatnonzero(ratio_at_zero < 1)
    costs, ratio_at_zero = costs.take(sending, axis=1), ratio_at_zero[sending]
    high = 1 - ratio_at_zero
    low = 0.5 * np.minimum(costs.min(axis=0) * (1 / np.sqrt(ratio_at_zero) - 1), high) + FAINTEST
    if guess is None:  # a Newton step from 0
        start = high / (2 * (squares @ (ratio_at_zero / costs) ** 2) / squares.sum() - 1)
    else:
        start = guess.take(sending)
    start = np.minimum(np.maximum(start, low), high)
    levels[sending] = _refine(costs, squares, start, low, high)
    return levels


def _refine(
    costs: Floats, squares: Floats, levels: Floats, low: Floats, high: Floats, done: int = 0
) -> Floats:
    """Newton's method on −d/d′ = 1, kept inside a bracket."""
    for rounds in range(done + 1, MOST_ROUNDS):
        inverse = 1 / (levels + costs)
        terms = costs * inverse
        distortion = squares @ terms
        terms *= inverse
        descent = squares @ terms
        terms *= inverse
        ratio = distortion / descent
        excess = ratio - 1
        stepped = levels - excess / (2 * ratio * (squares @ terms) / descent - 1)
        pending = np.abs(excess) > SETTLED
        count = int(np.count_nonzero(pending))
        if not count:
            return np.maximum(stepped, low)
        if rounds > FREE_ROUNDS:
            above = excess > 0
            low, high = np.where(above, low, levels), np.where(above, levels, high)
            stray = (
                (stepped < low) | (stepped > high) | (rounds > NEWTON_ROUNDS and rounds % 2 == 1)
            )
            stepped = np.where(stray & pending, np.sqrt(low * high), stepped)
        levels = np.minimum(np.maximum(stepped, low), high)
        if len(levels) > max(2 * count, WORTH_COMPRESSING):
            rest = np.flatnonzero(pending)
            levels[rest] = _refine(
                costs.take(rest, axis=1), squares, levels[rest], low[rest], high[rest], rounds
            )
            return levels
    raise SolverError("A state's best powers did not converge. Check the scale of the gains.")
