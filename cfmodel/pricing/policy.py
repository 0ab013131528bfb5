"""The one question on which the two policies differ: what does a state do at these prices?

Everything in this package counts power in budgets, so that each budget is 1 and a price is in
bits per budget. That makes the answers the same at every scale of gains and budgets.
"""

import copy
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.rate import BLOCK, blocks, fixed_charge

FAINTEST = 1e-40  # a weaker signal is raised to this, which keeps bounds valid and prices finite


class Response(NamedTuple):
    """The best that each state can do at one set of prices."""

    prices: Floats  # λ
    powers: Floats  # prices × states
    profits: Floats  # φ = max R(p) − λ·p, with R unclipped
    levels: Floats  # the one number per state from which its policy derives the rest

    def take(self, states: Indices) -> "Response":
        """The response of some of the states."""
        powers = self.powers.take(states, axis=1)
        return Response(self.prices, powers, self.profits[states], self.levels[states])

    @property
    def rates(self) -> Floats:
        """R at these powers."""
        return self.profits + self.prices @ self.powers


class Policy(ABC):
    """A set of states under one policy. Subclasses answer for one cache-sized block."""

    budgets: Floats  # one per price, in the user's units
    payers: Floats  # prices × users: what each user sends for one budget at each price
    _table: Floats  # what the policy needs to know, a column per state

    def __init__(self, coefficients: NDArray[Any], limits: PowerLimits) -> None:
        self.budgets = limits.budgets[limits.senders]
        self.payers = limits.spread * limits.budgets
        self.fixed_charge = fixed_charge(coefficients)

    def __len__(self) -> int:
        return int(self._table.shape[1])

    def take(self, states: Indices | Mask | slice) -> Self:
        """The same policy on some of the states."""
        part = copy.copy(self)
        if isinstance(states, slice):
            part._table = np.ascontiguousarray(self._table[:, states])
        else:
            indices = np.flatnonzero(states) if states.dtype == bool else states
            part._table = self._table.take(indices, axis=1)
        return part

    def respond(self, prices: Floats, guess: Floats | None = None) -> Response:
        """Each state's best powers and profit. `guess` is the `levels` of a nearby response."""
        if len(self) <= BLOCK:
            return Response(prices, *self._respond(self._table, prices, guess))
        powers, (profits, levels) = np.empty((len(prices), len(self))), np.empty((2, len(self)))
        for block in blocks(len(self)):
            powers[:, block], profits[block], levels[block] = self._respond(
                self._table[:, block], prices, None if guess is None else guess[block]
            )
        return Response(prices, powers, profits, levels)

    def curvature(self, response: Response, weights: Floats) -> Floats:
        """The Hessian of Σ weight · profit, for relative changes of the prices."""
        parts = [
            self._curvature(
                self._table[:, part], response.prices, response.levels[part], weights[part]
            )
            for part in blocks(len(self))
        ]
        return sum(parts[1:], parts[0])

    def user_powers(self, powers: Floats) -> Floats:
        """Turn powers in budgets (prices × states) into the user's units (states × users)."""
        return powers.T @ self.payers

    @abstractmethod
    def opening_prices(self, weights: Floats) -> Floats:
        """Prices of the right order, from spreading the budgets evenly over the states."""

    @abstractmethod
    def _respond(
        self, table: Floats, prices: Floats, guess: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """Powers, profits and levels."""

    @abstractmethod
    def _curvature(self, table: Floats, prices: Floats, levels: Floats, weights: Floats) -> Floats:
        """See `curvature`."""
