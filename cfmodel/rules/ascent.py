"""The local search behind tables and codebooks. It proves nothing.

Each row of a log has a label, and each label has powers. At given prices, the search takes turns:
its owner moves rows to the labels that suit them, it improves each label's powers, and it moves the
prices toward the budgets.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Self, TypeVar

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.rules.response import Responder
from cfmodel.rules.usage import on_rows

FIRST_STEP, LEAST_STEP, MOST_STEP = 0.3, 0.02, 1.0  # in the logarithm of a power
PRICE_STEP, LEAST_PRICE = 0.4, 1e-3  # of the logarithm of a load; of all prices, at the start
USERS_PER_ROUND = 4
FIRST_ROUNDS, LATER_ROUNDS, FINALISTS = 14, 40, 2
LEAST_GAIN = 1e-4  # of the rate; a round that gains less is idle
ADAPTIVE_WORK = 8  # what a row costs if the relay looks for its equation, against a fixed one


class Ascent(ABC):
    """Powers here have a column for each sender, and prices are in bits per budget."""

    labels: Indices  # rows × senders: the row of `powers` from which each sender sends
    powers: Floats
    most_idle: int  # rounds in a row, after which it stops

    def __init__(self, problem: Problem, formula: Responder, seed: int, *, is_own: bool) -> None:
        limits, channel = problem.limits, problem.discrete
        self.problem, self.limits, self.chances = problem, limits, channel.probabilities
        self.random, self.is_own = np.random.default_rng(seed), is_own
        self.guide = formula(channel.states)[:, limits.senders]  # the powers of full knowledge
        prices = limits.budget_prices(formula.prices)
        self.prices = np.maximum(prices, LEAST_PRICE * max(prices.sum(), LEAST_PRICE))
        self.rate, self._idle = -1.0, 0  # the best so far, and the rounds since it last rose
        self._best: dict[str, Any] = {}
        self._senders = np.arange(len(limits.senders))
        self._steps: dict[int | None, Floats] = {}

    @abstractmethod
    def relabel(self) -> None:
        """Move rows to labels that give them more profit."""

    @property
    def unit_prices(self) -> Floats:
        """What each sender pays for a unit of power."""
        return np.asarray(self.prices @ self.limits.charges / self.limits.own_budgets)

    def sent(self, powers: Floats, labels: Indices) -> Floats:
        """Rows × senders."""
        return np.asarray(powers.take(labels * len(self._senders) + self._senders))

    def rates(self, sent: Floats) -> Floats:
        """Each row's clipped rate."""
        return self.problem.state_rates(sent @ self.limits.spread).clip(0)

    def profits(self, sent: Floats) -> Floats:
        """Each row's part of the rate, less its part of the price."""
        return np.asarray(self.chances * (self.rates(sent) - sent @ self.unit_prices))

    def run(self, rounds: int, job: Job) -> Self:
        """At least one round, even if the time is up."""
        for _ in range(rounds):
            before = self.powers
            self._improve_powers()
            if not self.sent(self.powers, self.labels).any():  # nothing would come back from this
                self.powers, self.prices = before, self.prices / 2
            else:
                self.relabel()
            self._idle += 1
            self._settle()
            if job.stop or self._idle >= self.most_idle:
                break
        return self

    def rewound(self) -> Self:
        """Go back to the best round, with its powers scaled to the budgets."""
        vars(self).update(self._best)
        return self

    def _improve_powers(self) -> None:
        self._earned = self.profits(self.sent(self.powers, self.labels))
        fresh = self.powers.copy()
        rows = self.random.permutation(np.flatnonzero(self.guide.any(axis=1)))
        fresh[self.labels[rows], self._senders] = self.guide[rows]
        alone = self.random.permutation(self._senders)[:USERS_PER_ROUND].tolist()
        for sender in alone if self.is_own else [None]:
            self._offer(fresh, sender)
            self._offer(0 * fresh, sender)
        for sender in 2 * [None, *(alone if len(alone) > 1 else ())]:
            self._step(sender)

    def _step(self, sender: int | None) -> None:
        """Rosenbrock's rule: a step that pays grows, and one that fails turns round and shrinks."""
        steps = self._steps.get(sender, np.full(len(self.powers), FIRST_STEP))
        trial = np.minimum(self.powers * np.exp(steps)[:, None], self._peaks)
        steps = steps * np.where(self._offer(trial, sender), 1.6, -0.6)
        self._steps[sender] = np.sign(steps) * np.abs(steps).clip(LEAST_STEP, MOST_STEP)

    def _offer(self, trial: Floats, sender: int | None) -> Mask:
        """Each label takes this sender's trial powers, or all senders', if it gains by them."""
        if sender is not None:
            trial = np.where(self._senders == sender, trial, self.powers)
        earned, labels = self.profits(self.sent(trial, self.labels)), self.labels[:, sender or 0]
        gains = np.bincount(labels, earned - self._earned, len(trial))
        if self.is_own and sender is None:  # users with labels of their own all move, or none does
            gains[:] = gains.sum()
        self.powers = np.where(gains[:, None] > 0, trial, self.powers)
        self._earned = np.where(gains[labels] > 0, earned, self._earned)
        return np.asarray(gains > 0)

    def _settle(self) -> None:
        """Keep the powers if they are the best yet once they fit, and move the prices."""
        charges = self.limits.charges
        spent = self.chances @ self.sent(self.powers, self.labels)
        loads = charges @ (spent / self.limits.own_budgets)
        tightest = np.where(charges > 0, loads[:, None], 0).max(axis=0).clip(1e-3)
        for excess in (tightest, tightest.max())[: 1 + (len(charges) > 1)]:
            powers = np.minimum(self.powers / excess, self._peaks)
            rate = float(self.chances @ self.rates(self.sent(powers, self.labels)))
            if rate > self.rate * (1 + LEAST_GAIN):
                self._idle = 0
            if rate > self.rate:
                self.rate = rate
                self._best = vars(self) | {"powers": powers, "_best": {}}
        self.prices = self.prices * loads.clip(0.2, 5) ** PRICE_STEP

    @property
    def _peaks(self) -> Floats:
        return self.limits.peaks[self.limits.senders]


A = TypeVar("A", bound=Ascent)


def winner(starts: Iterable[A], job: Job) -> A:
    """Try each start briefly, and go on with the best few."""
    tried = sorted((start.run(FIRST_ROUNDS, job) for start in starts), key=lambda a: -a.rate)
    finalists = [each.run(LATER_ROUNDS, job) for each in tried[:FINALISTS]]
    return max(finalists, key=lambda each: each.rate).rewound()


def thinned(problem: Problem, most: int) -> Problem:
    """At most so many rows. Those of a longer log are drawn by their probabilities."""
    chances = problem.discrete.probabilities
    most //= ADAPTIVE_WORK if problem.is_adaptive else 1
    if np.count_nonzero(chances) <= most:
        return on_rows(problem, np.flatnonzero(chances))
    points = (np.arange(most) + np.random.default_rng(0).random(most)) / most
    drawn = np.searchsorted(np.cumsum(chances), points).clip(max=len(chances) - 1)
    return on_rows(problem, *np.unique(drawn, return_counts=True))
