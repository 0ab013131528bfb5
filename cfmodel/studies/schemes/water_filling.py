"""The rate that every user can reach on a channel of its own, by water-filling."""

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.rate import BITS

FAINTEST = 1e-150  # of a signal-to-noise ratio; a weaker state is never worth any power


class Vessel:
    """One user's states. Power is in its budgets, and a depth is measured from the lowest floor."""

    def __init__(self, snrs: Floats, chances: Floats, peak: float) -> None:
        is_heard = (snrs > FAINTEST) & (chances > 0)
        self._snrs, self._chances, self._peak = snrs[is_heard], chances[is_heard], peak
        self._floors = 1 / self._snrs - 1 / self._snrs.max(initial=FAINTEST)
        self.depth = self._depth_for_budget() if is_heard.any() else 0.0

    def rate(self, depth: float) -> float:
        """In bits."""
        return float(BITS * self._chances @ np.log1p(self._snrs * self._powers(depth)))

    def spending(self, depth: float) -> float:
        """As a part of the budget."""
        return float(self._chances @ self._powers(depth))

    def spending_for(self, rate: float) -> float:
        """The least that reaches a rate which the budget allows."""
        from scipy.optimize import brentq

        if rate >= self.rate(self.depth):
            return self.spending(self.depth)
        return self.spending(
            brentq(lambda d: self.rate(d) - rate, 0, self.depth, xtol=1e-300, maxiter=2000)
        )

    def _powers(self, depth: float) -> Floats:
        return np.asarray((depth - self._floors).clip(0, self._peak))

    def _depth_for_budget(self) -> float:
        from scipy.optimize import brentq

        brim, depth = self._floors.max() + self._peak, 1.0
        while self.spending(depth) < 1:
            if depth > brim:  # every state is at its peak
                return depth
            depth *= 4
        return float(brentq(lambda d: self.spending(d) - 1, 0, depth, xtol=1e-300, maxiter=2000))


def least_rate(snrs: Floats, chances: Floats, peaks: Floats, shares: Floats) -> float:
    """The weakest user's rate. `shares` are the parts of a total that their budgets would take."""
    from scipy.optimize import brentq

    vessels = [Vessel(column, chances, peak) for column, peak in zip(snrs.T, peaks, strict=True)]
    rate = min(vessel.rate(vessel.depth) for vessel in vessels)

    def excess(rate: float) -> float:
        return float(shares @ [vessel.spending_for(rate) for vessel in vessels] - 1)

    if shares.sum() <= 1 or excess(rate) <= 0:
        return rate
    return float(brentq(excess, 0, rate, xtol=1e-13 * rate))
