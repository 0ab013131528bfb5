"""The asymmetric policy under peak limits K.

With r_l = |a_l| y − |h_l| u_l, a state's profit is the peak of the concave function

    2 ln2 φ = 1 + 2 ln y − t − Σ (r_l² + 2 ln2 λ_l u_l² / t),      u_l ≤ √(t K_l).

For a given t the best y and u have a closed form, so one scalar is left, as without peaks.
docs/formulations.md derives it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.model.arrays import Floats, Mask
from cfmodel.model.errors import SolverError
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.rate import BITS
from cfmodel.pricing.asymmetric import Asymmetric
from cfmodel.pricing.policy import FAINTEST, diagonal, dot, gram, side_by_side, stacked

SETTLED = 1e-6  # one more Newton step follows, which squares the error
FREE_ROUNDS, TRUSTED_ROUNDS, MOST_ROUNDS = 3, 16, 600  # past the second, every other one bisects
HIGHEST_PEAK = 1e60  # in budgets; a higher one is never reached, and would overflow


class _Shape(NamedTuple):
    """The best y and u at one t. Arrays are senders × states, but for the first."""

    quality: Floats  # y
    inverse: Floats  # 1 / (t + v), with v = 2 ln2 λ / h²
    kept: Floats  # v / (t + v)
    delivered: Floats  # |h| u / |a|, if the user is at its peak
    at_peak: Floats  # 0 or 1
    left: Floats  # r / |a|


class _Slopes(NamedTuple):
    """The derivatives of 2 ln2 φ there."""

    slope: Floats  # 1 + the first in t
    bend_y: Floats  # the second in y, negated
    cross: Floats  # the mixed one
    bend: Floats  # the second in t with y following, negated


class PeakedAsymmetric(Asymmetric):
    """A state's level is t, and each user either follows its price or sits at its peak."""

    def __init__(self, gains: Floats, coefficients: NDArray[Any], limits: PowerLimits) -> None:
        super().__init__(gains, coefficients, limits)
        self._peaks = np.minimum(self.peaks, HIGHEST_PEAK)[:, None]

    def _respond(
        self, table: Floats, prices: Floats, guess: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        squares, costs = self._squares, side_by_side(table * (prices / BITS)[..., None])
        count, ratio_at_zero = costs.shape[1], squares.sum() / (squares @ (1 / costs))
        powers, levels = np.zeros(costs.shape), np.zeros(count)
        rates, layout = np.full(count, -self.fixed_charge), (*prices.shape[:-1], table.shape[1])
        sending = np.flatnonzero(ratio_at_zero < 1)
        table, costs = table.take(sending % layout[-1], axis=1), costs.take(sending, axis=1)
        reach, high = self._reach(table), 1 - ratio_at_zero[sending]
        start = high if guess is None else np.where((near := guess.take(sending)) > 0, near, high)
        level = _refine(
            costs, reach, squares, start, np.full(len(high), FAINTEST**2), np.ones(len(high))
        )

        shape = _shape(costs, reach, squares, level)
        share = shape.quality * shape.inverse
        sent = np.minimum(squares[:, None] * table * share * share * level, self._peaks)
        rates[sending] = BITS * (1 + 2 * np.log(shape.quality) - level - squares @ shape.left**2)
        powers[:, sending], levels[sending] = sent, level
        powers = stacked(powers, layout)
        return powers, rates.reshape(layout) - dot(prices, powers), levels.reshape(layout)

    def _curvature(self, table: Floats, prices: Floats, levels: Floats, weights: Floats) -> Floats:
        # The second derivatives at fixed y and t, plus the parts that come from those moving.
        weights = weights * (levels > 0)
        sending = np.flatnonzero(np.atleast_2d(weights).any(axis=0))
        table, weights = table.take(sending, axis=1), weights.take(sending, axis=-1)
        levels = np.where(weights > 0, levels.take(sending, axis=-1), 1).ravel()
        costs = side_by_side(table * (prices / BITS)[..., None])
        reach = np.tile(self._reach(table), math.prod(prices.shape[:-1]))
        shape = _shape(costs, reach, self._squares, levels)
        at, quality, kept = _slopes(shape, self._squares, levels), shape.quality, shape.kept
        common = self._squares[:, None] * kept * shape.inverse * (1 - shape.at_peak)
        payments = common * (levels * quality)
        pulls = quality**2 * common * (1 - 2 * kept) - payments * (2 * at.cross / at.bend_y)

        layout = weights.shape
        hessian = gram(stacked(payments, layout), 4 * weights / at.bend_y.reshape(layout))
        hessian += gram(stacked(pulls, layout), weights / at.bend.reshape(layout))
        own = dot(weights, stacked(payments * kept * quality, layout).mT)
        return BITS * (hessian + diagonal(2 * own))

    def _reach(self, table: Floats) -> Floats:
        """|h| √K / |a|: the most amplitude that a user can deliver, for each unit of its own a."""
        return np.asarray(np.sqrt(self._peaks / self._squares[:, None] / table))


def _best_quality(
    kept: Floats, wanted: Floats, delivered: Floats, squares: Floats, at_peak: Mask
) -> tuple[Floats, Mask]:
    """The root y of y Σ |a| r = 1, from too many users at their peaks. Each pass frees some."""
    limited = at_peak.astype(float)
    quadratic = squares @ np.maximum(kept, limited)
    half_linear = (0.5 * squares) @ (delivered * limited)
    quality = (half_linear + np.sqrt(half_linear * half_linear + quadratic)) / quadratic
    freed = at_peak & (quality * wanted <= delivered)
    if len(again := np.flatnonzero(freed.any(axis=0))):
        kept, wanted, delivered = (each.take(again, axis=1) for each in (kept, wanted, delivered))
        rest = (at_peak ^ freed).take(again, axis=1)
        quality[again], at_peak[:, again] = _best_quality(kept, wanted, delivered, squares, rest)
    return quality, at_peak


def _shape(costs: Floats, reach: Floats, squares: Floats, levels: Floats) -> _Shape:
    inverse = 1 / (levels + costs)
    kept, wanted, delivered = costs * inverse, levels * inverse, reach * np.sqrt(levels)
    at_peak = wanted > delivered * np.sqrt(squares @ kept)  # at the y that has no peaks
    quality, at_peak = _best_quality(kept, wanted, delivered, squares, at_peak)
    left = np.maximum(quality * kept, quality - delivered)
    return _Shape(quality, inverse, kept, delivered, at_peak.astype(float), left)


def _slopes(shape: _Shape, squares: Floats, levels: Floats) -> _Slopes:
    quality, inverse, kept, delivered, at_peak, left = shape
    following, limited = kept * inverse * (1 - at_peak), delivered * at_peak
    descent, from_peaks = quality * (squares @ following), (squares @ limited) / levels
    slope = quality * descent + (squares @ (left * limited)) / levels
    bend_y = 2 / (quality * quality) + 2 * (squares @ np.maximum(kept, at_peak))
    cross = 2 * descent + from_peaks
    bend = quality * (2 * quality * (squares @ (following * inverse)) + 0.5 * from_peaks / levels)
    # At high power the difference is lost in rounding, and the bracket has to do the work.
    return _Slopes(slope, bend_y, cross, np.maximum(bend - cross * cross / bend_y, 1e-3 * slope))


def _refine(
    costs: Floats,
    reach: Floats,
    squares: Floats,
    levels: Floats,
    low: Floats,
    high: Floats,
    last_miss: Floats | float = np.inf,
    done: int = 0,
) -> Floats:
    """Newton's method on slope = 1, kept inside a bracket."""
    for rounds in range(done + 1, MOST_ROUNDS):
        shape = _shape(costs, reach, squares, levels)
        slope, _, _, bend = _slopes(shape, squares, levels)
        step, miss, rising = (slope - 1) / bend, np.abs(slope - 1), slope > 1
        low, high = np.where(rising, levels, low), np.where(rising, high, levels)
        # The slope is nearly linear in 1 / √t if a user is at its peak, and else its inverse in t.
        from_peak = levels / np.maximum(1 - 0.5 * step / levels, 0.1) ** 2
        stepped = np.where(shape.at_peak.any(axis=0), from_peak, levels + step * slope)
        stepped = np.where(stepped > 0, stepped, 0.2 * levels)
        pending = (miss > SETTLED) & (high > low * (1 + 1e-14))
        stray = (stepped < low) | (stepped > high)
        if rounds > FREE_ROUNDS and rounds % 2:  # a step may cycle across a user's peak
            stray |= pending & ((miss > 0.1 * last_miss) | (rounds > TRUSTED_ROUNDS))
        if stray.any():
            middle = np.maximum(np.sqrt(low * high), 0.1 * high)
            stepped = np.where(stray, np.where(pending, middle, levels), stepped)
        levels, last_miss = stepped, miss
        rest = np.flatnonzero(pending)
        if not len(rest):
            return levels
        if len(levels) > max(1.5 * len(rest), 64):
            columns = costs.take(rest, axis=1), reach.take(rest, axis=1)
            known = levels[rest], low[rest], high[rest], miss[rest]
            levels[rest] = _refine(*columns, squares, *known, rounds)
            return levels
    raise SolverError("A state's best powers did not converge. Check the scale of the gains.")
