"""The powers that earn the most at fixed prices, for any gains."""

from dataclasses import dataclass

import numpy as np

from cfmodel.model.arrays import Floats, Record
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, blocks
from cfmodel.pricing.market import policy_for, respond_to
from cfmodel.pricing.menu import Menu


@dataclass(frozen=True, eq=False)
class Responder(Record):
    """`terms` holds the coefficients, the policy and the limits. Its channel is a placeholder."""

    terms: Problem
    prices: Floats  # in bits per unit of power

    @classmethod
    def of(cls, problem: Problem, prices: Floats) -> "Responder":
        """On the terms of this problem."""
        channel = no_channel(problem.channel.users, problem.channel.in_milliwatts)
        return cls(problem.replace(channel=channel, options=None), prices)

    def __call__(self, gains: Floats) -> Floats:
        powers = np.zeros(gains.shape)
        for block in blocks(len(gains)):
            if len(
                rows := block.start + np.flatnonzero(self.terms.equation.can_earn(gains[block]))
            ):
                powers[rows] = self._send(gains[rows])
        return powers

    def _send(self, gains: Floats) -> Floats:
        terms = self.terms
        if not terms.earning.has_menu:
            policy = policy_for(terms, terms.equation.facing(gains))
            response = respond_to(policy, self.prices)
            return policy.user_powers(response.sent * (response.profits > 0))
        terms.earning.check_gains(gains)
        menu = Menu.for_gains(terms, gains, BITS / max(terms.limits.worth(self.prices), 1e-100))
        response = respond_to(menu.policy, self.prices)
        return menu.policy.user_powers(response.sent[:, menu.best(response.profits)])


def no_channel(users: int, in_milliwatts: bool | None) -> DiscreteChannel:
    """One silent state, which keeps the unit of the powers."""
    channel = DiscreteChannel(np.zeros((1, users)))
    channel._set(in_milliwatts=in_milliwatts)
    return channel
