"""A rule whose prices follow its spending, so that it keeps the budgets on a live link."""

from typing import Any

import numpy as np

from cfmodel.layout.display import numbers
from cfmodel.model.arrays import Floats, as_positive
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.rules.gains import GainFunction, Log
from cfmodel.rules.response import Responder

# In the logarithm of a price. Steady prices earn most, so it is gentle until the reserve runs low.
SLOPE, STEEPNESS, WIDEST = 0.5, 8, 3
UPDATES = 200  # of the prices, at least, in as many rows as the reserve has
REPAYABLE = 0.25  # of the rows that are left, where their number is known
INCOME = 1 - 1e-12  # of a budget, so that rounding cannot break the guarantee


class Tracker(GainFunction):
    """What `PowerRule.tracker` returns. Call it on each next row, or block of rows, of gains.

    Whatever the gains, its first n rows spend at most n + `reserve` rows' worth of each budget.

    Attributes:
        reserve: By how many rows' budget it may be ahead.
        rows: How many rows it has served.
        spent: The sum of each user's powers in them.
    """

    __name__ = "tracker"  # what a comparison calls it

    def __init__(self, formula: Responder, log: Log | None, reserve: float) -> None:
        self.reserve, self._formula, self._log = as_positive("reserve", reserve), formula, log
        self.rows, self.spent = 0, np.zeros(self.users)
        self._limits, self._present = formula.terms.limits, formula
        self._saved = np.zeros(len(self._limits.charges))  # in rows' worth of each budget

    @property
    def users(self) -> int:
        """How many users it is for."""
        return self._formula.terms.channel.users

    def __repr__(self) -> str:
        means = numbers(self.spent / max(self.rows, 1))
        return f"Tracker(reserve {self.reserve:g}, {self.rows:,} rows, average powers {means})"

    def _send(self, states: Floats) -> Floats:
        return self._follow(states, np.ones(len(states)), np.full(len(states), self.reserve))

    def _as_heuristic(self, problem: Problem) -> Any:
        """A new tracker takes the states in their order, and pays its reserve back by the last."""
        if problem.is_continuous:
            raise InputError(
                "channel: a tracker needs a log, and a density has no rows. Use --samples N."
            )
        channel = problem.discrete
        lengths = channel.probabilities * len(channel.states)
        left = np.cumsum(lengths[::-1])[::-1] - lengths
        reserves = (REPAYABLE * left).clip(0, self.reserve)
        return Tracker(self._formula, None, self.reserve)._follow(channel.states, lengths, reserves)

    def _follow(self, states: Floats, lengths: Floats, reserves: Floats) -> Floats:
        """Each row lasts its length. The prices are set at fixed rows, however the blocks fall."""
        self._formula.terms.earning.check_gains(
            states if len(states) else np.zeros((1, self.users))
        )
        powers, start = np.zeros(states.shape), 0
        period = max(int(self.reserve // UPDATES), 1)
        while start < len(states):
            if not self.rows % period:
                self._set_prices(reserves[start] or self.reserve)
            stop = min(start + period - self.rows % period, len(states))
            powers[start:stop] = self._present(states[start:stop])
            for row in range(start, stop):
                powers[row] *= self._pay(states[row], powers[row], lengths[row], reserves[row])
            self.rows, start = self.rows + stop - start, stop
        self.spent = self.spent + powers.sum(axis=0)
        return powers

    def _set_prices(self, reserve: float) -> None:
        """Each sender heeds the emptiest of the budgets that it draws on."""
        limits, prices = self._limits, self._formula.prices.copy()
        drawn = np.where(limits.charges > 0, -self._saved[:, None] / reserve, -np.inf).max(axis=0)
        rise = SLOPE * drawn + (WIDEST - SLOPE) * drawn.clip(0, 1) ** STEEPNESS
        prices[limits.senders] *= np.exp(rise.clip(-WIDEST, WIDEST))
        self._present = Responder(self._formula.terms, prices)

    def _pay(self, gains: Floats, powers: Floats, length: float, reserve: float) -> float:
        """Book one row. Returns the part of its powers that the savings and the reserve cover."""
        limits, part = self._limits, 1.0
        costs = length * limits.charges @ (powers[limits.senders] / limits.own_budgets)
        self._saved += length * INCOME
        room = (self._saved + reserve * INCOME).clip(0)
        if (is_short := costs > room).any():
            part = float((room[is_short] / costs[is_short]).min())
            if self._formula.terms.rates_at(gains[None], part * powers)[0] <= 0:
                part = 0.0
        self._saved -= part * costs
        return part
