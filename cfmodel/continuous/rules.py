"""Domains of gains, and rules that give the powers for any gains."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfmodel.model.arrays import Floats, Integers
from cfmodel.model.problem import Problem
from cfmodel.model.rate import state_rates
from cfmodel.pricing.market import policy_for
from cfmodel.pricing.policy import Policy, gram

Margin = Callable[[Floats], Floats]  # of gains (rows × users); positive inside a domain
Integrand = Callable[[Floats], Floats]  # of gains; components × rows
Equations = Callable[[Floats], Integers]  # of gains; rows × users, with zeros where it is off

EDGE_WIDTH = 0.15  # a state is near the edge if prices higher or lower by this share would move it


@dataclass(frozen=True)
class Domain:
    """The usable gains at which all `margins` are positive too."""

    problem: Problem
    margins: tuple[Margin, ...] = ()

    def __call__(self, gains: Floats) -> Floats:
        margins = [self.problem.equation.usable_margin, *self.margins]
        if self.problem.limits.has_peaks and not self.problem.earning.has_menu:
            margins.append(self.problem.equation.rates_at_peaks)
        return np.asarray(np.min([margin(gains) for margin in margins], axis=0))

    def narrowed(self, margin: Margin) -> "Domain":
        """The part of this domain where one more margin is positive."""
        return Domain(self.problem, (*self.margins, margin))


@dataclass(frozen=True)
class Rule(ABC):
    """Powers for any gains."""

    problem: Problem

    @abstractmethod
    def margin(self, gains: Floats) -> Floats:
        """Positive on the gains over which its rate is integrated."""

    @abstractmethod
    def inside(self, gains: Floats) -> Floats:
        """The powers, as if the margin were positive everywhere."""

    @abstractmethod
    def __call__(self, gains: Floats) -> Floats:
        """The powers that it really sends."""

    def rates(self, gains: Floats) -> Floats:
        """The unclipped rates at the powers of `inside`."""
        return self.problem.rates_at(gains, self.inside(gains))


@dataclass(frozen=True)
class ConstantRule(Rule):
    """A0."""

    def margin(self, gains: Floats) -> Floats:
        """Where it earns a rate."""
        return self.rates(gains)

    def inside(self, gains: Floats) -> Floats:
        """The powers, wherever the gains lie."""
        return np.tile(self.problem.limits.even_powers, (len(gains), 1))

    def __call__(self, gains: Floats) -> Floats:
        if not self.problem.limits.one_power:
            return self.inside(gains)
        return self.inside(gains) * (Domain(self.problem)(gains) > 0)[:, None]


@dataclass(frozen=True)
class PricedRule(Rule):
    """Each state of a domain takes its best powers at fixed prices."""

    domain: Domain
    prices: Floats  # per budget; all 0 if nothing is usable
    profitable_only: bool = False
    factor: float = 1.0  # takes out the last error in spending
    equations: Equations | None = None  # to hold, if the problem compares equations
    earns_throughout: bool = False  # whether it is known to be CP2 on just the gains that earn

    def policy(self, gains: Floats) -> Policy:
        """How these gains respond to prices."""
        if self.equations is None:
            return policy_for(self.problem, gains)
        equations = self.equations(gains)
        return policy_for(self.problem, gains, np.where(equations == 0, 1, equations))

    def rates(self, gains: Floats) -> Floats:
        """The unclipped rates at the powers of `inside`."""
        if self.equations is not None:
            return super().rates(gains)
        facing = self.problem.equation.facing(gains)
        return state_rates(facing, self.problem.vector, self.inside(gains))

    def margin(self, gains: Floats) -> Floats:
        """Where it transmits."""
        if not self.prices.any():
            return np.full(len(gains), -1.0)
        margin = self.domain(gains)
        return np.minimum(margin, self.ledger(gains)[0]) if self.profitable_only else margin

    @cached_property
    def region(self) -> Margin:
        """`margin`, as one object for all prices that leave it as it is."""
        return self.margin if self.profitable_only or not self.prices.any() else self.domain

    def curvature(self, gains: Floats, weights: Floats) -> Floats | None:
        """The Hessian of the dual function, for relative changes of the prices, from a sample."""
        inside = self.domain(gains) > 0
        policy, weights = self.policy(gains[inside]), weights[inside]
        response = policy.respond(self.prices)
        if not (self.profitable_only and policy.fixed_charge):
            return policy.curvature(response, weights)
        # The edge moves too. A state crosses it when its payments change by its profit.
        payments = self.prices[:, None] * response.powers
        reach = EDGE_WIDTH * payments.sum(axis=0) + 1e-300
        nearness = np.maximum(reach - np.abs(response.profits), 0) / reach / reach
        on = weights * (response.profits > 0)
        return policy.curvature(response, on) + gram(payments, weights * nearness)

    def ledger(self, gains: Floats) -> Floats:
        """The profit, then the spending at each price, and under a total each sender's too."""
        return self._ledger_of(self.policy(gains))

    def ledger_sent(self, gains: Floats) -> Floats:
        """The ledger of gains in the domain, with zeros where they stay silent."""
        if not self.profitable_only or self.problem.earning.has_menu:
            return self.ledger(gains)
        policy = self.policy(gains)
        hopeful = np.flatnonzero(policy.may_profit(self.prices))
        found = self._ledger_of(policy.take(hopeful))
        ledger = np.zeros((len(found), len(gains)))
        ledger[:, hopeful] = found * (found[0] > 0)
        return ledger

    def _ledger_of(self, policy: Policy) -> Floats:
        response = policy.respond(self.prices)
        senders = [response.sent] if self.problem.limits.shares_total else []
        return np.vstack([response.profits, response.powers, *senders])

    def inside(self, gains: Floats) -> Floats:
        """The powers, as if all the gains lay in the domain."""
        if not self.prices.any():
            return np.zeros(gains.shape)
        policy = self.policy(gains)
        return self.factor * policy.user_powers(policy.respond(self.prices).sent)

    def __call__(self, gains: Floats) -> Floats:
        return self.inside(gains) * (self.margin(gains) > 0)[:, None]
