"""Averages over many users, by seeded quasi-Monte Carlo."""

import numpy as np

from cfmodel.continuous.marginal import Marginal
from cfmodel.continuous.rules import Integrand, Margin
from cfmodel.model.arrays import Floats

REPLICATES = 16
CONFIDENCE = 4.5  # standard errors; Student's t with 15 degrees of freedom passes it 1 in 2,400


def draw(users: list[Marginal], count: int, seed: int, reach: float = 1.0) -> tuple[Floats, Floats]:
    """Scrambled Sobol states and their weights. A `reach` above 1 favours the tails."""
    from scipy import special
    from scipy.stats import qmc

    uniform = qmc.Sobol(len(users), rng=seed).random(count).clip(1e-12, 1 - 1e-12)
    logits = reach * special.logit(uniform)
    states = np.column_stack([user.quantiles(x) for user, x in zip(users, logits.T, strict=True)])
    if reach == 1:
        return states, np.full(count, 1 / count)
    weights = (special.expit(logits) * special.expit(-logits) / (uniform * (1 - uniform))).prod(1)
    return states, weights / weights.sum()


class SamplingIntegrator:
    """Independent scramblings of one Sobol sequence, whose spread gives the error."""

    price_step = 0.03  # for difference quotients of the spending

    def __init__(self, users: list[Marginal], count: int) -> None:
        self._replicates = [draw(users, count // REPLICATES, seed)[0] for seed in range(REPLICATES)]
        self.tolerance = 1 / count  # one point's weight

    def average(self, integrand: Integrand, margin: Margin) -> tuple[Floats, Floats]:
        """The mean of each component over the domain where `margin` > 0, and its error."""
        sums = [integrand(states[margin(states) > 0]).sum(axis=1) for states in self._replicates]
        means = np.array(sums) / len(self._replicates[0])
        spread = means.std(axis=0, ddof=1) / np.sqrt(REPLICATES)
        return means.mean(axis=0), CONFIDENCE * spread + 4 * self.tolerance
