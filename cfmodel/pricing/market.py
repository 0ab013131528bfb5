"""A problem's states under its policy, and the way back to the user's units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats, Indices, as_floats
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.pricing.asymmetric import Asymmetric
from cfmodel.pricing.policy import FAINTEST, Policy
from cfmodel.pricing.step import LOWEST_PRICE
from cfmodel.pricing.symmetric import Symmetric


def policy_for(problem: Problem, gains: Floats) -> Policy:
    """The problem's policy on any gains."""
    kind = Symmetric if problem.limits.one_power else Asymmetric
    return kind(gains, problem.coefficients, problem.limits)


def user_prices(problem: Problem, prices: Floats) -> Floats:
    """Turn bits per budget into bits per unit of power. A silent user's price is 0."""
    limits = problem.limits
    budgets, converted = limits.budgets[limits.senders], np.zeros(limits.price_count)
    converted[limits.senders] = prices / np.where(budgets > 0, budgets, 1)
    return converted


def checked_prices(problem: Problem, prices: ArrayLike) -> Floats:
    """A user's prices: one if the policy is symmetric, else one per user."""
    given, limits = np.atleast_1d(as_floats("prices", prices)), problem.limits
    if given.shape != (limits.price_count,) or given.min() < 0 or not given[limits.senders].any():
        raise InputError(f"prices: give {limits.price_count}, none negative and not all zero.")
    return given


def budget_prices(problem: Problem, prices: Floats) -> Floats:
    """The reverse of `user_prices`, with zeros raised to the lowest price that has an answer."""
    senders = problem.limits.senders
    converted = prices[senders] * problem.limits.budgets[senders]
    return np.asarray(np.maximum(converted, max(LOWEST_PRICE * converted.sum(), FAINTEST)))


@dataclass(frozen=True)
class Market:
    """The states that compete for the budgets. They are numbered from 0 here."""

    problem: Problem
    states: Indices  # their numbers in the channel
    weights: Floats  # their probabilities
    policy: Policy

    @classmethod
    def of(cls, problem: Problem, states: Indices | None = None) -> "Market":
        """The market of some states; by default, of all that can earn a rate."""
        states = problem.candidates if states is None else states
        channel = problem.discrete
        policy = policy_for(problem, channel.states.take(states, axis=0))
        return cls(problem, states, channel.probabilities[states], policy)

    def __len__(self) -> int:
        return len(self.states)

    def allocation(self, members: Indices, powers: Floats) -> Floats:
        """The channel's whole table of powers, from the powers in budgets of some members."""
        table = np.zeros(self.problem.discrete.states.shape)
        rows = self.states[members]
        for column, sent in zip(table.T, self.policy.user_powers(powers).T, strict=True):
            column[rows] = sent
        return table
