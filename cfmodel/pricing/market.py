"""A problem's states under its policy, and the way back to the user's units."""

import copy
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats, Indices, Integers, Mask, as_floats
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.rate import geometry, squared_norms
from cfmodel.pricing.asymmetric import Asymmetric
from cfmodel.pricing.peaked import PeakedAsymmetric
from cfmodel.pricing.policy import FAINTEST, Policy, Response
from cfmodel.pricing.step import LOWEST_PRICE
from cfmodel.pricing.symmetric import Symmetric, SymmetricByState
from cfmodel.pricing.time_sharing import Relaxation, round_duty, time_share


def policy_for(problem: Problem, gains: Floats, equations: Integers | None = None) -> Policy:
    """The problem's policy on any gains. One power for all needs adaptive `equations` given."""
    limits = problem.limits
    if limits.one_power and equations is not None and equations.ndim == 2:
        return SymmetricByState(geometry(gains, equations), squared_norms(equations), limits)
    if limits.one_power:
        return Symmetric(gains, problem.vector, limits)
    kind = PeakedAsymmetric if limits.has_peaks else Asymmetric
    return kind(gains, problem.vector, limits)


def user_prices(problem: Problem, prices: Floats) -> Floats:
    """Turn bits per budget into bits per unit of each user's power. A silent user's price is 0."""
    limits = problem.limits
    budgets, converted = limits.budgets[limits.senders], np.zeros(limits.price_count)
    converted[limits.senders] = prices @ limits.charges / np.where(budgets > 0, budgets, 1)
    return converted


def checked_prices(problem: Problem, prices: ArrayLike) -> Floats:
    """A user's prices: one if the policy is symmetric, else one per user."""
    given, limits = np.atleast_1d(as_floats("prices", prices)), problem.limits
    fits = given.shape == (limits.price_count,) and given.min() >= 0
    if not fits or not (given[limits.senders].any() or limits.has_peaks):
        raise InputError(f"prices: give {limits.price_count}, none negative and not all zero.")
    return given


def budget_prices(problem: Problem, prices: Floats) -> Floats:
    """The reverse of `user_prices`, with zeros raised to the lowest price that has an answer."""
    return _raised(problem.limits.budget_prices(prices))


def respond_to(policy: Policy, prices: Floats) -> Response:
    """The response to any prices in the user's units. It has a price for each sender."""
    alone = copy.copy(policy)
    alone.limits = replace(policy.limits, total=math.inf)
    return alone.respond(_raised(alone.limits.budget_prices(prices)))


def _raised(prices: Floats) -> Floats:
    return np.asarray(np.maximum(prices, max(LOWEST_PRICE * prices.sum(), FAINTEST)))


@dataclass(frozen=True)
class Market:
    """The states that compete for the budgets. They are numbered from 0 here."""

    problem: Problem
    states: Indices  # their numbers in the channel
    weights: Floats  # their probabilities
    policy: Policy
    lowest_price: float = field(default=0.0, kw_only=True)  # below it, members may be missing

    @classmethod
    def of(
        cls, problem: Problem, states: Indices | None = None, equations: Integers | None = None
    ) -> "Market":
        """The market of some states; by default, of all that can earn a rate.

        Adaptive `equations` are held, at ±1 by default. Users with powers of their own do no worse
        with ±1, so that is all that their market takes.
        """
        states = problem.candidates if states is None else states
        problem = problem.holding(equations if problem.limits.one_power else None)
        channel = problem.discrete
        policy = policy_for(
            problem,
            channel.states.take(states, axis=0),
            problem.equation.held_in(problem.discrete.states, states),
        )
        return cls(problem, states, channel.probabilities[states], policy)

    def __len__(self) -> int:
        return len(self.states)

    @property
    def is_on(self) -> Mask:
        """The members that transmit if they are chosen."""
        return np.ones(len(self), dtype=bool)

    def rivals(self, members: Indices) -> dict[int, Indices]:
        """For each state that has several of these members, those members."""
        states, places = np.unique(self.states[members], return_inverse=True)
        several = np.flatnonzero(np.bincount(places) > 1)
        return {int(states[place]): members[places == place] for place in several}

    def labels(self, members: Indices) -> list[Any]:
        """What a model calls these members."""
        return list(self.states[members].tolist())

    def leads(self, values: Floats) -> Floats:
        """How far each member's value is above the best thing that its state could do instead."""
        return values

    def above(self, states: Indices, thresholds: Floats | None) -> Mask:
        """The members that a branch on these states of the channel counts."""
        return np.isin(self.states, states)

    def relaxed(self, accuracy: float) -> Relaxation:
        """The time-sharing solution."""
        return time_share(self.policy, self.weights, accuracy)

    def rounded(self, duty: Floats, bias: float) -> Mask:
        """A support near a time-sharing solution. See `round_duty`."""
        return round_duty(duty, bias)

    def allocation(self, members: Indices, sent: Floats) -> Floats:
        """The channel's whole table of powers, from the powers in budgets of some members."""
        table = np.zeros(self.problem.discrete.shape)
        rows = self.states[members]
        for column, powers in zip(table.T, self.policy.user_powers(sent).T, strict=True):
            column[rows] = powers
        return table
