"""Where to draw states, so that a sample sees all that matters to an average.

At a low budget all the power goes to the upper tail, and a user whose power is cheap spends it in
the deepest fades. A plain sample misses both. So each user draws its cells with chances fitted to
the integrand, and weights undo the difference (importance sampling, fitted as in VEGAS).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfmodel.continuous.marginal import Marginal
from cfmodel.continuous.rules import Integrand, Margin
from cfmodel.model.arrays import Floats, Indices

# Uneven weights spoil a Sobol sequence, so only cells that matter this many times more than the
# average get more than their own probability.
NOTABLE = 2.0
BLIND = 0.01  # of all states have a user in a cell that was drawn whatever its probability


class Sample(NamedTuple):
    """States, and weights that sum to about 1."""

    states: Floats
    weights: Floats
    cells: Indices  # states × users


def sobol_points(count: int, dimensions: int, seed: int) -> Floats:
    """Scrambled Sobol points in the unit cube."""
    from scipy.stats import qmc

    # With too few bits, no point would fall inside the smallest cells.
    return np.asarray(qmc.Sobol(dimensions, bits=52, rng=seed).random(count))


@dataclass(frozen=True)
class Proposal:
    """For each user, the chance of drawing each of its cells."""

    users: list[Marginal]
    chances: list[Floats]

    @classmethod
    def broad(cls, users: list[Marginal]) -> "Proposal":
        """The laws with heavier tails. Many users get less, since their weights multiply."""
        flattening = 1 - min(0.6, 1.5 / len(users))
        return cls._mixed(users, [user.cell_masses**flattening for user in users])

    def draw(self, points: Floats) -> Sample:
        """The states at these points of the unit cube."""
        states, weights = np.empty(points.shape), np.full(len(points), 1 / len(points))
        cells = np.empty(points.shape, dtype=np.intp)
        for user, column in enumerate(points.T):
            states[:, user], own_weights, cells[:, user] = self.draw_user(user, column)
            weights *= own_weights
        return Sample(states, weights, cells)

    def draw_user(self, user: int, points: Floats) -> tuple[Floats, Floats, Indices]:
        """One user's gains at these points of the unit interval, their weights and their cells."""
        law, chances = self.users[user], self.chances[user]
        starts = np.cumsum(chances) - chances
        cells = np.searchsorted(starts, points, "right") - 1
        fractions = ((points - starts[cells]) / chances[cells]).clip(0, 1)
        return law.gains_in(cells, fractions), (law.cell_masses / chances)[cells], cells

    def fitted(self, sample: Sample, integrand: Integrand, margin: Margin) -> "Proposal":
        """Chances in proportion to what the cells add to an average, as far as `sample` shows."""
        inside = margin(sample.states) > 0
        parts = np.abs(integrand(sample.states[inside])) * sample.weights[inside]
        totals = parts.sum(axis=1)
        if not totals.any():
            return self
        importance = (parts[totals > 0] / totals[totals > 0, None]).sum(axis=0)
        wanted = [
            _favoured(user, np.bincount(cells, importance, len(user.cell_masses)).astype(float))
            for user, cells in zip(self.users, sample.cells[inside].T, strict=True)
        ]
        return self._mixed(self.users, wanted)

    @classmethod
    def _mixed(cls, users: list[Marginal], wanted: list[Floats]) -> "Proposal":
        blind = BLIND / len(users)
        return cls(users, [(1 - blind) * each / each.sum() + blind / len(each) for each in wanted])


def _favoured(user: Marginal, importance: Floats) -> Floats:
    """The cells' probabilities, raised where they matter far more than the average."""
    window = np.ones(1) if user.is_finite else np.hanning(11)  # evens out the pilot's noise
    shares = np.convolve(importance / importance.sum(), window, "same")
    masses = np.maximum(np.convolve(user.cell_masses, window, "same"), 1e-300)
    return np.asarray(user.cell_masses * np.maximum(shares / masses / NOTABLE, 1))
