"""Averages over many users, by seeded quasi-Monte Carlo."""

import numpy as np

from cfmodel.continuous.proposal import Proposal, sobol_points
from cfmodel.continuous.rules import Integrand, Margin
from cfmodel.model.arrays import Floats

REPLICATES = 16
CONFIDENCE = 4.5  # standard errors; Student's t with 15 degrees of freedom passes it 1 in 2,400


class SamplingIntegrator:
    """Independent scramblings of one Sobol sequence, whose spread gives the error."""

    price_step = 0.03  # for difference quotients of the spending

    def __init__(self, proposal: Proposal, count: int) -> None:
        size, users = count // REPLICATES, len(proposal.users)
        samples = (proposal.draw(sobol_points(size, users, seed)) for seed in range(REPLICATES))
        self._replicates = [(sample.states, sample.weights) for sample in samples]
        self.tolerance = 1 / count  # about one point's share

    def average(self, integrand: Integrand, margin: Margin) -> tuple[Floats, Floats]:
        """The mean of each component over the domain where `margin` > 0, and its error."""
        means = np.array([_mean(integrand, margin, *each) for each in self._replicates])
        spread = means.std(axis=0, ddof=1) / np.sqrt(REPLICATES)
        return means.mean(axis=0), CONFIDENCE * spread + 4 * self.tolerance


def _mean(integrand: Integrand, margin: Margin, states: Floats, weights: Floats) -> Floats:
    inside = margin(states) > 0
    return integrand(states[inside]) @ weights[inside]
