"""Averages over many users, by seeded quasi-Monte Carlo."""

import copy
from functools import partial

import numpy as np

from cfmodel.continuous.proposal import Proposal, sobol_points
from cfmodel.continuous.rules import Integrand, Margin
from cfmodel.model.arrays import Floats
from cfmodel.model.rate import blocks

REPLICATES = 16
CONFIDENCE = 4.5  # standard errors; Student's t with 15 degrees of freedom passes it 1 in 2,400
TABLE_STEPS = 2**15  # so that the table stays in the cache
STRAIGHT = 1e-6  # of a gain; a line is off by an eighth of its second difference


class SamplingIntegrator:
    """Independent scramblings of one Sobol sequence, whose spread gives the error."""

    price_step = 0.03  # for difference quotients of the spending

    def __init__(self, proposal: Proposal, count: int, batch: int = 0) -> None:
        """Each `batch` has points of its own."""
        size, users = count // REPLICATES, len(proposal.users)
        tables = [_GainTable(proposal, user, min(size, TABLE_STEPS)) for user in range(users)]
        seeds = range(batch * REPLICATES, (batch + 1) * REPLICATES)
        self._replicates = [_drawn(tables, sobol_points(size, users, seed)) for seed in seeds]
        self.count, self.tolerance = count, 1 / count  # about one point's share

    def thinned(self, stride: int) -> "SamplingIntegrator":
        """The same with the first part of each sequence, which is as even as the whole."""
        part, size = copy.copy(self), len(self._replicates[0][1]) // stride
        part._replicates = [(h[:size], stride * weights[:size]) for h, weights in self._replicates]
        part.tolerance = stride * self.tolerance
        return part

    def average(self, integrand: Integrand, margin: Margin) -> tuple[Floats, Floats]:
        """The mean of each component over the domain where `margin` > 0, and its error."""
        means = np.array([_mean(integrand, margin, *each) for each in self._replicates])
        spread = means.std(axis=0, ddof=1) / np.sqrt(REPLICATES)
        return means.mean(axis=0), CONFIDENCE * spread + 4 * self.tolerance


class _GainTable:
    """One user's gains at even steps. Where they lie on a line, a look-up replaces the quantile."""

    def __init__(self, proposal: Proposal, user: int, steps: int) -> None:
        self._exact, self._steps = partial(proposal.draw_user, user), steps
        gains, weights, cells = self._exact(np.linspace(0, 1, steps + 1))
        is_bent = np.abs(np.diff(gains, 2)) > STRAIGHT * np.abs(gains[1:-1])
        is_bent = np.pad(is_bent, 1, constant_values=True)
        is_odd = is_bent[:-1] | is_bent[1:] | (np.diff(cells) != 0)
        self._gains, self._rises = gains, np.diff(gains)
        self._weights = np.where(is_odd, -1, weights[:-1])

    def draw(self, points: Floats) -> tuple[Floats, Floats]:
        """The gains and weights of `Proposal.draw_user`."""
        places = points * self._steps
        steps = places.astype(np.intp)
        gains = self._gains.take(steps) + (places - steps) * self._rises.take(steps)
        weights = self._weights.take(steps)
        odd = np.flatnonzero(weights < 0)
        gains[odd], weights[odd], _ = self._exact(points[odd])
        return gains, weights


def _drawn(tables: list[_GainTable], points: Floats) -> tuple[Floats, Floats]:
    states, weights = np.empty(points.shape[::-1]), np.full(len(points), 1 / len(points))
    for user, table in enumerate(tables):
        states[user], own_weights = table.draw(points[:, user])
        weights *= own_weights
    return states.T, weights


def _mean(integrand: Integrand, margin: Margin, states: Floats, weights: Floats) -> Floats:
    total = np.zeros(1)
    for block in blocks(len(states)):
        gains = states[block]
        inside = np.flatnonzero(margin(gains) > 0)
        total = total + integrand(gains.T.take(inside, axis=1).T) @ weights[block][inside]
    return total
