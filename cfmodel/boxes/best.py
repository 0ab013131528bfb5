"""The best allocation that a search over boxes has seen."""

from collections.abc import Sequence

import numpy as np

from cfmodel.model.arrays import Floats, Mask, sums_by
from cfmodel.model.problem import Problem
from cfmodel.model.solution import repair

ByLabel = Sequence[Floats] | Floats  # for each sender, a power for each of its labels


class Best:
    """It starts with silence."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.rate = problem, 0.0
        self._powers = np.zeros(problem.discrete.shape)

    def allocation(self) -> Floats:
        """States × users. A label under which nothing is earned is silent."""
        problem = self._problem
        earned = problem.discrete.probabilities * problem.state_rates(self._powers).clip(0)
        is_earning = [sums_by(owners, earned) > 0 for owners in problem.information.owners]
        return self._powers * self._table(is_earning)

    def offer(self, powers: Floats) -> None:
        """Consider a table of powers, once it keeps the limits."""
        problem, limits = self._problem, self._problem.limits
        if not limits.has_levels:  # only the user who overspends is scaled down
            spent = problem.spending(powers)
            powers = powers * np.minimum(limits.budgets / spent.clip(1e-300), 1)
        powers = repair(problem, powers)
        if (rate := problem.rate(powers)) > self.rate:
            self._powers, self.rate = powers, rate

    def offer_by_label(self, powers: ByLabel) -> None:
        """The same for powers by label."""
        self.offer(self._table(powers))

    def accept(self, powers: ByLabel, rate: float) -> None:
        """Consider powers that are known to keep the limits, and to earn this rate."""
        if rate > self.rate:
            self._powers, self.rate = self._table(powers), rate

    def _table(self, powers: ByLabel | Sequence[Mask]) -> Floats:
        owners = self._problem.information.owners
        sent = [own[labels] for own, labels in zip(powers, owners, strict=True)]
        return np.asarray(np.transpose(sent) @ self._problem.limits.spread)
