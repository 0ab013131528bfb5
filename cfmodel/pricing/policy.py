"""The one question on which the two policies differ: what does a state do at these prices?

Everything in this package counts power in budgets, so that each budget is 1 and a price is in
bits per budget. That makes the answers the same at every scale of gains and budgets.

Prices may have a row for each problem of a batch. Every answer then has that axis in front too.
"""

import copy
import functools
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.rate import BLOCK, blocks, fixed_charge

FAINTEST = 1e-40  # a weaker signal is raised to this, which keeps bounds valid and prices finite


_identity = functools.cache(np.eye)


def dot(vectors: Floats, matrices: Floats) -> Floats:
    """Each problem's vector times its matrix."""
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def gram(columns: Floats, weights: Floats) -> Floats:
    """Σ weight · column · columnᵀ over the states."""
    return (columns * weights[..., None, :]) @ columns.mT


def diagonal(entries: Floats) -> Floats:
    """Each problem's diagonal matrix."""
    return entries[..., None] * _identity(entries.shape[-1])


def side_by_side(table: Floats) -> Floats:
    """The states of a whole batch as the columns of one matrix, with a row for each sender."""
    return table.swapaxes(0, -2).reshape(table.shape[-2], -1)


def stacked(columns: Floats, shape: tuple[int, ...]) -> Floats:
    """The reverse of `side_by_side`, for a `shape` of problems × states."""
    return columns.reshape(len(columns), *shape).swapaxes(0, -2)


class Response(NamedTuple):
    """The best that each state can do at one set of prices."""

    prices: Floats  # λ
    powers: Floats  # prices × states: what each state takes of each budget
    profits: Floats  # φ = max R(p) − λ·p, with R unclipped
    levels: Floats  # the one number per state from which its policy derives the rest
    sent: Floats  # senders × states; the same as `powers` unless they share a total

    def take(self, states: Indices) -> "Response":
        """The response of some of the states."""
        powers = self.powers.take(states, axis=1)
        sent = powers if self.sent is self.powers else self.sent.take(states, axis=1)
        return Response(self.prices, powers, self.profits[states], self.levels[states], sent)

    @property
    def rates(self) -> Floats:
        """R at these powers."""
        return self.profits + dot(self.prices, self.powers)


class Policy(ABC):
    """A set of states under one policy. Subclasses answer for one cache-sized block.

    They see one price for each sender: its own budget's, plus its part of a total's.
    """

    budgets: Floats  # of each sender, in the user's units
    peaks: Floats  # of each sender, in its budgets
    _table: Floats  # what the policy needs to know, a column per state

    def __init__(self, coefficients: NDArray[Any], limits: PowerLimits) -> None:
        self.budgets = limits.budgets[limits.senders]
        with np.errstate(over="ignore"):
            self.peaks = limits.peaks[limits.senders] / np.where(self.budgets > 0, self.budgets, 1)
        self.limits, self.price_count = limits, len(limits.charges)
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
        paid = prices @ self.limits.charges if self.limits.shares_total else prices
        if len(self) <= BLOCK:
            sent, profits, levels = self._respond(self._table, paid, guess)
        else:
            sent = np.empty((*paid.shape, len(self)))
            profits, levels = np.empty((2, *paid.shape[:-1], len(self)))
            for block in blocks(len(self)):
                sent[..., block], profits[..., block], levels[..., block] = self._respond(
                    self._table[:, block], paid, None if guess is None else guess[..., block]
                )
        powers = self.limits.charges @ sent if self.limits.shares_total else sent
        return Response(prices, powers, profits, levels, sent)

    def curvature(self, response: Response, weights: Floats) -> Floats:
        """The Hessian of Σ weight · profit, for relative changes of the prices."""
        prices, levels, limits = response.prices, response.levels, self.limits
        paid = prices @ limits.charges if limits.shares_total else prices
        parts = [
            self._curvature(self._table[:, part], paid, levels[..., part], weights[..., part])
            for part in blocks(len(self))
        ]
        hessian = sum(parts[1:], parts[0])
        if not limits.shares_total:
            return hessian
        shares = prices[..., None] * limits.charges / paid[..., None, :]
        return np.asarray(shares @ hessian @ shares.mT)

    def may_profit(self, prices: Floats) -> Mask:
        """False where a quick look shows that a state has no profit."""
        return np.ones(len(self), dtype=bool)

    def user_powers(self, sent: Floats) -> Floats:
        """Turn powers in budgets (senders × states) into the user's units (states × users)."""
        return sent.T @ (self.limits.spread * self.limits.budgets)

    def opening_prices(self, weights: Floats) -> Floats:
        """Prices of the right order, from spreading the budgets evenly over the states."""
        paid = self._opening_prices(weights)
        if not self.limits.shares_total:
            return paid
        own, total = self.limits.charges[:-1], self.limits.charges[-1]
        common = paid.sum(axis=-1, keepdims=True) / np.sqrt(total.sum())
        on_top = np.maximum((paid - common * total) @ own.T, 1e-3 * common)
        return np.concatenate([on_top, common], axis=-1)

    @abstractmethod
    def _opening_prices(self, weights: Floats) -> Floats:
        """One for each sender."""

    @abstractmethod
    def _respond(
        self, table: Floats, prices: Floats, guess: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """Powers, profits and levels."""

    @abstractmethod
    def _curvature(self, table: Floats, prices: Floats, levels: Floats, weights: Floats) -> Floats:
        """See `curvature`."""
