"""The symmetric policy: all users send one power P. This is the paper's Lemma 3."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.model.arrays import Floats
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.rate import BITS, Geometry, blocks, geometry, received_rate, squared_norm
from cfmodel.pricing.policy import FAINTEST, Policy


class Symmetric(Policy):
    """One price. A state's level is its power."""

    def __init__(self, gains: Floats, coefficients: NDArray[Any], limits: PowerLimits) -> None:
        super().__init__(coefficients, limits)
        self._norm = squared_norm(coefficients)
        self._table = np.empty((3, len(gains)))
        for block in blocks(len(gains)):
            self._table[:, block] = np.multiply(
                geometry(gains[block], coefficients), self.budgets[0]
            )
        np.maximum(self._table[:2], FAINTEST, out=self._table[:2])

    def _shapes(self, table: Floats) -> tuple[Floats, Floats, Floats, float | Floats]:
        """g, c, e and A."""
        return table[0], table[1], table[2], self._norm

    def _opening_prices(self, weights: Floats) -> Floats:
        strength, alignment, misalignment, norm = self._shapes(self._table)
        power = 1 / weights.sum(axis=-1, keepdims=True)
        slopes = alignment / ((1 + strength * power) * (norm + misalignment * power))
        return np.asarray(BITS * power * np.vecdot(weights, slopes)[..., None])

    def _respond(
        self, table: Floats, prices: Floats, guess: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        # R′(P) = λ is the quadratic (1 + gP)(A + eP) = c / (2 ln2 λ). This spelling of its root
        # has no cancellation, and holds for collinear states (e = 0) too.
        strength, alignment, misalignment, norm = self._shapes(table)
        surplus = np.maximum(alignment * (BITS / prices) - norm, 0)
        half_linear = 0.5 * (strength * norm + misalignment)
        power = surplus / (
            half_linear + np.sqrt(half_linear * half_linear + strength * misalignment * surplus)
        )
        if self.limits.has_peaks:
            power = np.minimum(power, self.peaks[0])
        rate = received_rate(strength * power, misalignment * power, norm)
        return power[..., None, :], rate - prices * power, power

    def _curvature(self, table: Floats, prices: Floats, levels: Floats, weights: Floats) -> Floats:
        strength, _, misalignment, norm = self._shapes(table)
        decay = strength / (1 + strength * levels)  # of the slope: −R″ / R′
        decay += misalignment / (norm + misalignment * levels)
        follows_price = (levels > 0) & (levels < self.peaks[0])
        return np.asarray(prices * np.vecdot(weights, follows_price / decay)[..., None])[..., None]


class SymmetricByState(Symmetric):
    """The same, where each state has an equation of its own."""

    def __init__(self, shapes: Geometry, norms: Floats, limits: PowerLimits) -> None:
        Policy.__init__(self, np.ones(len(limits.budgets)), limits)
        self._table = np.array([*shapes, norms])
        self._table[:3] *= self.budgets[0]
        np.maximum(self._table[:2], FAINTEST, out=self._table[:2])

    def _shapes(self, table: Floats) -> tuple[Floats, Floats, Floats, float | Floats]:
        return table[0], table[1], table[2], table[3]
