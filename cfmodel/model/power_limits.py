"""What the users may send. Builders, repairs and reports ask here; the checker has its own copy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.errors import InputError
from cfmodel.model.features import LEVELS, PEAKS, TOTAL, Feature
from cfmodel.model.limits import MAX_MAGNITUDE, MAX_POWER_LEVELS
from cfmodel.model.units import as_levels

Power = float | str | Sequence[float | str] | Floats

BUDGET_RESERVE = 1e-13  # left unspent, so that budgets hold in exact arithmetic too
LISTED_LOAD = 1 + 1e-12
NOUNS = {"peak_power": "peak", "power_levels": "level"}


@dataclass(frozen=True, eq=False)
class PowerLimits:
    """The policy, the budgets and the peaks of one problem. A limit that is not set is infinite."""

    one_power: bool  # whether all users send the same power, as under the symmetric policy
    in_equation: Mask  # the users with a coefficient other than 0
    budgets: Floats  # the most that each user may spend on average, if the others spend nothing
    total: float  # of the users' averages
    peaks: Floats  # for each user, in any one state
    levels: Floats | None = None  # the only powers that may be sent, rising from 0

    @classmethod
    def of(
        cls,
        policy: str,
        in_equation: Mask,
        power: float | Floats | None,
        total_power: float | None = None,
        peak_power: float | Floats | None = None,
        power_levels: Floats | None = None,
    ) -> "PowerLimits":
        """Users that send one power are all held to the tightest limit, and split a total."""
        users, total = len(in_equation), math.inf if total_power is None else total_power
        budgets, peaks = (
            np.full(users, math.inf if each is None else each, dtype=float)
            for each in (power, peak_power)
        )
        if one_power := policy == "symmetric":
            budgets[:], peaks[:] = min(budgets.min(), total / users), peaks.min()
            total = math.inf  # the budgets say it all
        levels = None if power_levels is None else np.union1d([0.0], power_levels)
        return cls(one_power, in_equation, np.minimum(budgets, total), total, peaks, levels)

    @property
    def features(self) -> tuple[Feature, ...]:
        """What it has beyond a budget for each user."""
        present = {PEAKS: self.has_peaks, TOTAL: self.total < math.inf, LEVELS: self.has_levels}
        return tuple(feature for feature, is_present in present.items() if is_present)

    @property
    def identity(self) -> list[Any]:
        """Its part of a problem's fingerprint, beside the budgets."""
        named = (("total", self.total), ("peaks", self.peaks))
        parts = [part for pair in named if np.isfinite(pair[1]).any() for part in pair]
        return [*parts, "levels", self.levels] if self.has_levels else parts

    @cached_property
    def senders(self) -> Indices:
        """The users whose powers are chosen. If all send one power, user 0 stands for them."""
        return np.arange(1) if self.one_power else np.flatnonzero(self.in_equation)

    @cached_property
    def own_budgets(self) -> Floats:
        """The senders' budgets, fit to divide by."""
        return self.budgets[self.senders].clip(1e-300)

    @cached_property
    def spread(self) -> Floats:
        """Senders × users: who sends each sender's power."""
        users = len(self.budgets)
        return np.ones((1, users)) if self.one_power else np.eye(users)[self.senders]

    @property
    def price_count(self) -> int:
        """How many prices a result shows: one if all send one power, else one per user."""
        return 1 if self.one_power else len(self.budgets)

    @cached_property
    def has_peaks(self) -> bool:
        """Whether the power in one state is limited."""
        return bool(np.isfinite(self.peaks).any())

    @property
    def has_levels(self) -> bool:
        """Whether only the powers of a list may be sent."""
        return self.levels is not None

    @property
    def most_load(self) -> float:
        """Listed powers cannot be scaled, so for them the last digits of a sum must not count."""
        return LISTED_LOAD if self.has_levels else 1 - BUDGET_RESERVE

    def level_below(self, powers: ArrayLike) -> Floats:
        """The highest power that may be sent, of those no higher than each of these."""
        if self.levels is None:
            return np.asarray(powers)
        return np.asarray(self.levels[np.searchsorted(self.levels, powers, "right") - 1])

    @cached_property
    def shares_total(self) -> bool:
        """Whether the senders' budgets add up to more than the total, which then has a price."""
        return bool(self.budgets[self.senders].sum() > self.total)

    @cached_property
    def charges(self) -> Floats:
        """Budgets × senders: the part of each budget that a sender takes by spending its own.

        A total that is shared comes last. A budget that is no tighter than it is left out.
        """
        budgets, own = self.budgets[self.senders], np.eye(len(self.senders))
        if not self.shares_total:
            return own
        return np.vstack([own[budgets < self.total], budgets / self.total])

    @cached_property
    def is_funded(self) -> bool:
        """Whether every user in the equation may send something. If not, no state earns a rate."""
        return bool(np.minimum(self.budgets, self.peaks)[self.in_equation].all())

    @cached_property
    def even_powers(self) -> Floats:
        """The most that the users can send in every state, with a total split evenly."""
        most = np.minimum(self.budgets, self.peaks)
        if most.sum() <= self.total:
            return most
        most = most * self.in_equation
        rising = np.sort(most)
        levels = (self.total - np.cumsum(rising) + rising) / np.arange(len(most), 0, -1)
        return np.asarray(np.minimum(most, levels.max()))  # what one cannot use goes to the others

    def load(self, spent: Floats) -> float:
        """The largest part of any budget that these average powers take."""
        own = (spent / np.where(self.budgets > 0, self.budgets, 1)).max()
        return float(max(own, spent.sum() / (self.total or 1)))

    def allowed(self, powers: Floats) -> Floats:
        """A copy of these powers (rows × users), lowered to what may be sent in one state."""
        powers = powers.clip(0, self.peaks) if self.has_peaks else np.maximum(powers, 0.0)
        powers[:, self.budgets == 0] = 0
        powers = self.level_below(powers)
        if self.one_power:
            for column in powers.T[1:]:
                np.minimum(powers[:, 0], column, out=powers[:, 0])
            powers[:, 1:] = powers[:, :1]
        return powers

    def budget_prices(self, prices: Floats) -> Floats:
        """Split the users' prices into what each row of `charges` is worth, in bits.

        Every user pays the total's price, and its own on top. The cheapest split is taken.
        """
        budgets, paid = self.budgets[self.senders], prices[self.senders]
        if not self.shares_total:
            return paid * budgets
        has_own = budgets < self.total
        least = paid[~has_own].max(initial=0)
        splits = [
            np.append(np.maximum(paid - common, 0)[has_own] * budgets[has_own], common * self.total)
            for common in np.maximum(paid, least)
        ]
        return min(splits, key=np.sum)

    def worth(self, prices: Floats) -> float:
        """The most that spending within the budgets can cost at the users' prices: λ·B."""
        return float(self.budget_prices(prices).sum())


def as_power(key: str, power: Power | None, users: int) -> float | Floats | None:
    """Check a budget or a peak: one number, or one for each user."""
    if power is None:
        return None
    levels, noun = as_levels(key, power), NOUNS.get(key, "budget")
    if levels.shape not in ((), (1,), (users,)):
        if key == "total_power":
            raise InputError("total_power: it is the sum over all users. Give one number.")
        raise InputError(
            f"{key}: {levels.size} {noun}s for {users} users. Give one, or one per user."
        )
    if (levels < 0).any():
        raise InputError(
            f'{key}: {levels.min():g} is negative. Give 0 or more; for dB, write "-3 dB".'
        )
    if ((levels > MAX_MAGNITUDE) | ((levels > 0) & (levels < 1 / MAX_MAGNITUDE))).any():
        raise InputError(
            f"{key}: give 0, or a {noun} from {1 / MAX_MAGNITUDE:g} to {MAX_MAGNITUDE:g}."
        )
    return levels if levels.size > 1 else float(levels.item())


def as_power_levels(given: Power | None) -> Floats | None:
    """Check the list of powers that may be sent."""
    if given is None:
        return None
    levels = np.atleast_1d(as_levels("power_levels", given))
    if levels.ndim > 1 or not 0 < len(levels) <= MAX_POWER_LEVELS or not levels.any():
        raise InputError(
            f"power_levels: give a flat list of 1 to {MAX_POWER_LEVELS:,} powers above 0."
        )
    as_power("power_levels", levels, len(levels))
    return np.unique(levels[levels > 0])
