"""The relaxation of "one option for each cell, within the budgets", and its prices.

At given prices each cell takes its most profitable option. Such a choice for all cells is one
column of a linear program with a row for each budget, which is Dantzig and Wolfe's decomposition.
The program is so small that a simplex step on it costs less than one call of a solver.
"""

from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices

MOST_COLUMNS = 200
HIGHEST_PRICE = 1e6  # bits per budget
ACCURACY = 0.03  # of the distance from the bound to the cutoff


class Prices(NamedTuple):
    """A guess at the prices in bits per budget, and how far off it may be."""

    values: Floats
    radius: float


def first_prices(budgets: int) -> Prices:
    """A guess that knows nothing of the problem."""
    return Prices(np.full(budgets, 0.3 / budgets), 0.3)


class Relaxed(NamedTuple):
    """A bound, the prices that give it, and a mix of choices that nearly earns it."""

    bound: float
    prices: Prices
    profits: Floats  # of each option
    best: Floats  # the highest profit in each cell
    choices: Indices  # the columns that are mixed × cells
    weights: Floats
    passes: int  # over the options


def relax(values: Floats, costs: Floats, counts: Indices, start: Prices, cutoff: float) -> Relaxed:
    """Options come in these `counts`, cell by cell. `costs` are options × budgets, each of 1.

    The bound holds wherever this stops, which it does once it is clear of the cutoff.
    """
    firsts = np.cumsum(counts) - counts
    master, prices, lowest = _Master(start), start.values, np.inf
    choices: list[Indices] = []
    while len(choices) < MOST_COLUMNS:
        profits = values - costs @ prices
        best = np.maximum.reduceat(profits, firsts)
        if (bound := float(prices.sum() + best.sum())) < lowest:
            lowest, kept = bound, (prices, profits, best)
        hits = np.flatnonzero(profits == best.repeat(counts))
        choice = hits[hits.searchsorted(firsts + counts) - 1]
        choices.append(choice)
        value, prices = master.add(values[choice].sum(), costs[choice].sum(axis=0))
        if lowest <= cutoff:
            break
        enough = max(ACCURACY * (lowest - cutoff), 1e-13)
        while lowest - value <= enough and master.widen():
            value, prices = master.solve()
        if lowest - value <= enough:
            break
    columns, weights = master.mix()
    moved = Prices(kept[0], 2 * float(np.abs(kept[0] - start.values).max()) + start.radius / 8)
    return Relaxed(lowest, moved, *kept[1:], np.array(choices)[columns], weights, len(choices))


class _Master:
    """The best mix of the columns so far. Budget may be sold or bought, which holds the prices near
    their guess: left free, they would swing from 0 to infinity.
    """

    def __init__(self, start: Prices) -> None:
        self._guess, self._radius = start.values, start.radius + 1e-9
        rows = self._rows = len(start.values)
        self._matrix, self._worth = (
            np.zeros((rows + 1, 2 * rows + MOST_COLUMNS)),
            np.zeros(2 * rows + MOST_COLUMNS),
        )
        self._matrix[:rows, : 2 * rows] = np.hstack([np.eye(rows), -np.eye(rows)])
        self._count = 2 * rows
        self._set_limits()

    def add(self, value: float, costs: Floats) -> tuple[float, Floats]:
        """Solve again with one more column."""
        rows, column = self._rows, self._count
        self._matrix[:rows, column], self._matrix[rows, column] = costs, 1
        self._worth[column], self._count = value, column + 1
        if column == 2 * rows:
            self._basis = np.append(np.arange(rows) + rows * (costs > 1), column)
            self._inverse = np.linalg.inv(self._matrix[:, self._basis])
        return self.solve()

    def solve(self) -> tuple[float, Floats]:
        """The value of the best mix, and its prices."""
        matrix, worth = self._matrix[:, : self._count], self._worth[: self._count]
        for _ in range(self._count):
            duals = worth[self._basis] @ self._inverse
            gains = worth - duals @ matrix
            gains[self._basis] = 0
            if gains[entering := gains.argmax()] <= 1e-14 * (1 + abs(duals[-1])):
                break
            direction = self._inverse @ matrix[:, entering]
            is_falling = direction > 1e-11
            room = np.where(is_falling, self._amounts / np.where(is_falling, direction, 1), np.inf)
            if not is_falling[leaving := room.argmin()]:
                break
            row = self._inverse[leaving] / direction[leaving]
            self._inverse -= direction[:, None] * row
            self._inverse[leaving], self._basis[leaving] = row, entering
        return float(duals.sum()), duals[:-1].clip(0)

    def widen(self) -> bool:
        """Let the prices go further, if a limit on them binds."""
        is_trading = (self._basis < 2 * self._rows) & (self._worth[self._basis] != 0)
        if self._radius > HIGHEST_PRICE or not (self._amounts[is_trading] > 1e-13).any():
            return False
        self._radius *= 6
        self._set_limits()
        return True

    def mix(self) -> tuple[Indices, Floats]:
        """The columns that are used, by falling weight, and their weights."""
        weights = self._amounts * (self._basis >= 2 * self._rows)
        used = np.argsort(-weights)[: max(np.count_nonzero(weights > 1e-12), 1)]
        return self._basis[used] - 2 * self._rows, weights[used] / weights[used].sum()

    @property
    def _amounts(self) -> Floats:
        return np.asarray(self._inverse.sum(axis=1))  # every right-hand side is 1

    def _set_limits(self) -> None:
        self._worth[: self._rows] = (self._guess - self._radius).clip(0)
        self._worth[self._rows : 2 * self._rows] = -self._guess - self._radius
