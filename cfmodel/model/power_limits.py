"""What the users may send. Builders, repairs and reports ask here; the checker has its own copy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class PowerLimits:
    """The policy and the budgets of one problem."""

    one_power: bool  # whether all users send the same power, as under the symmetric policy
    in_equation: Mask  # the users with a coefficient other than 0
    budgets: Floats  # the most that each user may spend on average

    @classmethod
    def of(cls, policy: str, in_equation: Mask, power: float | Floats) -> "PowerLimits":
        """Users that send one power are all held to the tightest budget."""
        budgets, one_power = np.full(len(in_equation), power, dtype=float), policy == "symmetric"
        if one_power:
            budgets[:] = budgets.min()
        budgets.setflags(write=False)
        return cls(one_power, in_equation, budgets)

    @cached_property
    def senders(self) -> Indices:
        """The users whose powers are chosen. If all send one power, user 0 stands for them."""
        return np.arange(1) if self.one_power else np.flatnonzero(self.in_equation)

    @cached_property
    def spread(self) -> Floats:
        """Senders × users: who sends each sender's power."""
        users = len(self.budgets)
        return np.ones((1, users)) if self.one_power else np.eye(users)[self.senders]

    @property
    def price_count(self) -> int:
        """How many prices a result shows: one if all send one power, else one per user."""
        return 1 if self.one_power else len(self.budgets)

    @property
    def is_funded(self) -> bool:
        """Whether every user in the equation may send something. If not, no state earns a rate."""
        return bool(self.budgets[self.in_equation].all())

    def load(self, spent: Floats) -> float:
        """The largest part of any budget that these average powers take."""
        return float((spent / np.where(self.budgets > 0, self.budgets, 1)).max())

    def allowed(self, powers: Floats) -> Floats:
        """A copy of these powers (rows × users), lowered to what may be sent in one state."""
        powers = np.maximum(powers, 0.0)
        powers[:, self.budgets == 0] = 0
        if self.one_power:
            for column in powers.T[1:]:
                np.minimum(powers[:, 0], column, out=powers[:, 0])
            powers[:, 1:] = powers[:, :1]
        return powers
