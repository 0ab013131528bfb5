"""The choices of options that one node of the search over a menu allows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.pricing.menu import Menu
from cfmodel.search.region import CountLimit, Region

UNDIVIDED = -1


class Split(NamedTuple):
    """At most `limit` states take one of these options or a later one; or else more do."""

    options: Indices  # of different states
    limit: int


@dataclass(frozen=True, eq=False)
class MenuRegion:
    """A split of one state narrows its options. A split of several counts them.

    A state that is counted has its options divided in two, at the same place for every count. So
    it is "on" or "off" as far as those go, and `Region` can choose among such states by sorting.
    """

    menu: Menu
    allowed: Mask  # of the options
    dividers: Indices  # for each state, the first option of its upper part
    rules: tuple[CountLimit, ...] = ()
    splits: tuple[Split, ...] = ()

    @classmethod
    def everything(cls, menu: Menu) -> "MenuRegion":
        """All choices."""
        return cls(menu, np.ones(len(menu), dtype=bool), np.full(len(menu.firsts), UNDIVIDED))

    def split(self, split: Split) -> tuple["MenuRegion", "MenuRegion"]:
        """The parts with at most the count, and with more."""
        (options, count), owners = split, self.menu.owners
        region = replace(self, splits=(*self.splits, split))
        if len(options) == 1:
            own, later = owners == owners[options[0]], np.arange(len(owners)) >= options[0]
            return (
                replace(region, allowed=self.allowed & ~(own & later)),
                replace(region, allowed=self.allowed & ~(own & ~later)),
            )
        dividers, states = self.dividers.copy(), owners[options]
        dividers[states] = options
        fewer, more = (
            CountLimit(states, count, at_most=True),
            CountLimit(states, count + 1, at_most=False),
        )
        return (
            replace(region, dividers=dividers, rules=(*self.rules, fewer)),
            replace(region, dividers=dividers, rules=(*self.rules, more)),
        )

    def best(self, values: Floats) -> Indices:
        """The allowed choices with the largest sum of the options' `values`."""
        if not self.rules:
            return self.menu.best(
                np.where(self.allowed, values, -np.inf) if self.splits else values
            )
        lower, upper, gains = self._two_ways(values)
        return np.where(self.counted.best_support(gains), upper, lower)

    def multipliers(self, values: Floats) -> tuple[Floats, float]:
        """One for each split, and the bound that they put on the sum of `values`."""
        if not self.splits:
            return np.zeros(0), float(self.menu.highest(values).sum())
        lower, _, gains = self._two_ways(values)
        of_rules, _, total = self.counted.multipliers(gains)
        of_counts, multipliers = iter(of_rules), []
        for options, _ in self.splits:
            if len(options) > 1:
                multipliers.append(next(of_counts))
            else:  # enough that no other option of that state is worth the fine
                own = values[self.menu.owners == self.menu.owners[options[0]]]
                multipliers.append(2 * (np.ptp(own) + of_rules.sum()))
        return np.array(multipliers), float(values[lower].sum() + total)

    @cached_property
    def counted(self) -> Region:
        """The counts, over states that are "on" if they take an option of their upper part."""
        owners, size = self.menu.owners, len(self.dividers)
        has_lower, has_upper = (
            np.bincount(owners[part], minlength=size) > 0 for part in self._parts
        )
        return Region(~has_lower, ~has_upper, self.rules)

    @cached_property
    def _parts(self) -> tuple[Mask, Mask]:
        """The allowed options below their state's divider, and from it on."""
        dividers = self.dividers[self.menu.owners]
        is_upper = (dividers != UNDIVIDED) & (np.arange(len(dividers)) >= dividers)
        return self.allowed & ~is_upper, self.allowed & is_upper

    def _two_ways(self, values: Floats) -> tuple[Indices, Indices, Floats]:
        """Each state's best lower and upper option, and what the upper one gains."""
        lower, upper = (self.menu.best(np.where(part, values, -np.inf)) for part in self._parts)
        return lower, upper, values[upper] - values[lower]
