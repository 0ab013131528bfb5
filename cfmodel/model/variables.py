"""All the powers that a problem leaves to choose, as one vector: one for each sender and label."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cfmodel.model.arrays import Floats, Indices, sums_by
from cfmodel.model.problem import Problem


@dataclass(frozen=True)
class Variables:
    """Each is a *share*: the part of its sender's budget that is spent under its label."""

    problem: Problem
    places: Indices  # senders × states: the variable behind each power
    senders: Indices  # of each variable
    masses: Floats  # the probability of each one's label
    units: Floats  # the power at a share of 1; 0 for a label that never occurs

    @classmethod
    def of(cls, problem: Problem) -> Variables:
        """Sender by sender, and label by label."""
        owners, limits = problem.information.owners, problem.limits
        counts = owners.max(axis=1) + 1
        places = owners + (np.cumsum(counts) - counts)[:, None]
        senders = np.arange(len(owners)).repeat(counts)
        masses = sums_by(places.ravel(), np.tile(problem.discrete.probabilities, len(owners)))
        units = limits.budgets[limits.senders][senders] / masses.clip(1e-100) * (masses > 0)
        return cls(problem, places, senders, masses, units)

    @property
    def most(self) -> Floats:
        """The largest share that a budget and a peak allow."""
        limits = self.problem.limits
        peaks = limits.peaks[limits.senders][self.senders]
        return np.asarray(np.minimum(peaks, self.units) / self.units.clip(1e-300))

    def table(self, shares: Floats) -> Floats:
        """The powers, as states × users."""
        return np.asarray((self.units * shares)[self.places].T @ self.problem.limits.spread)

    def shares_of(self, powers: Floats) -> Floats:
        """The reverse of `table`."""
        sent = np.zeros(len(self.units))
        sent[self.places] = powers.T[self.problem.limits.senders]
        return np.asarray(sent / self.units.clip(1e-300) * (self.units > 0))

    def rises(self, shares: Floats, nudges: Floats) -> tuple[float, Floats]:
        """The rate, and what it gains if each share alone grows by its nudge.

        A sender's labels do not interact, so that takes one pass over the states for each sender.
        """
        problem, powers, more = self.problem, self.table(shares), self.table(nudges)
        chances, rates = problem.discrete.probabilities, problem.state_rates(powers).clip(0)
        nudged = [problem.state_rates(powers + more * own).clip(0) for own in problem.limits.spread]
        gains = (np.array(nudged) - rates) * chances
        return float(chances @ rates), sums_by(self.places.ravel(), gains.ravel())
