"""The supports that one node of the search allows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.pricing.interior import Restrictions


class CountLimit(NamedTuple):
    """At most, or at least, `limit` of `states` are on."""

    states: Indices
    limit: int
    at_most: bool

    @property
    def decides(self) -> bool:
        """Whether it says that none of its states are on, or all."""
        return self.limit == (0 if self.at_most else len(self.states))


class Multipliers(NamedTuple):
    """A price on each rule, and what follows from them."""

    of_rules: Floats
    reduced: Floats  # each state's value after paying the rules
    total: float  # an upper bound on the summed values of any allowed support


@dataclass(frozen=True)
class Region:
    """Some states are fixed, and rules count the others.

    If a new rule's states lie inside or outside each older rule's, the rules are nested. Then the
    best support is found by sorting, and the multipliers fall out of the same sort. Rules that
    cross go to the interior-point method, as `restrictions`.
    """

    on: Mask
    off: Mask
    rules: tuple[CountLimit, ...] = ()

    @classmethod
    def everything(cls, count: int) -> "Region":
        """All supports of `count` states."""
        return cls(np.zeros(count, dtype=bool), np.zeros(count, dtype=bool))

    def split(self, states: Indices, count: int) -> tuple["Region", "Region"]:
        """The parts with at most `count` of `states` on, and with more."""
        fewer, more = (
            CountLimit(states, count, at_most=True),
            CountLimit(states, count + 1, at_most=False),
        )
        return (
            Region(self.on, self.off, (*self.rules, fewer)),
            Region(self.on, self.off, (*self.rules, more)),
        )

    def peers(self, state: int) -> Mask:
        """The undecided states that every rule treats as it treats `state`."""
        innermost = np.zeros(len(self.on), dtype=np.intp)
        for number, rule in enumerate(self.rules, start=1):
            innermost[rule.states] = number
        return np.asarray((innermost == innermost[state]) & self.undecided())

    def undecided(self) -> Mask:
        """The states that neither fixing nor a rule of all or none has decided."""
        undecided = ~(self.on | self.off)
        for rule in self.rules:
            if rule.decides:
                undecided[rule.states] = False
        return undecided

    def restrictions(self) -> Restrictions:
        """The region as inequalities: one for each rule that does not decide its states."""
        on, counting = self.on.copy(), [rule for rule in self.rules if not rule.decides]
        for rule in self.rules:
            if rule.decides and not rule.at_most:
                on[rule.states] = True
        counts, most = np.zeros((len(counting), len(on))), np.zeros(len(counting))
        for number, (states, limit, at_most) in enumerate(counting):
            sign = 1 if at_most else -1
            counts[number, states], most[number] = sign, sign * limit
        return Restrictions(on, self.undecided(), counts, most)

    def counting(self) -> Mask:
        """The rules that `restrictions` keeps."""
        return np.array([not rule.decides for rule in self.rules], dtype=bool)

    def completed(self, values: Floats, of_restrictions: Floats) -> Multipliers:
        """The multipliers of all rules, from those of `restrictions`."""
        of_rules, reduced, total = np.zeros(len(self.rules)), values.copy(), 0.0
        counting = self.counting()
        of_rules[counting] = of_restrictions
        # Deciding rules share no states. They come last, and charge just enough to be obeyed.
        for number in np.argsort(~counting, kind="stable"):
            states, limit, at_most = self.rules[number]
            sign = 1 if at_most else -1
            if not counting[number]:
                of_rules[number] = max((sign * reduced[states]).max(), 0)
            reduced[states] -= sign * of_rules[number]
            total += sign * of_rules[number] * limit
        return Multipliers(of_rules, reduced, total + self._best_sum(reduced))

    def best_support(self, values: Floats) -> Mask:
        """The allowed support with the largest sum of `values`."""
        return self._enforce(values)[0] > 0

    def multipliers(self, values: Floats) -> Multipliers:
        """The multipliers that make the bound equal to the best support's sum."""
        _, edges = self._enforce(values)
        of_rules, hurdles, total = np.zeros(len(self.rules)), np.zeros(len(values)), 0.0
        for number, (rule, edge) in enumerate(zip(self.rules, reversed(edges), strict=True)):
            shift = edge - hurdles[rule.states[0]]
            if np.isfinite(shift) and (shift > 0) == rule.at_most:
                of_rules[number] = abs(shift)
                hurdles[rule.states] += shift
                total += shift * rule.limit
        reduced = values - hurdles
        return Multipliers(of_rules, reduced, total + self._best_sum(reduced))

    def _best_sum(self, reduced: Floats) -> float:
        return float((reduced * (self.on | ((reduced > 0) & ~self.off))).sum())

    def _enforce(self, values: Floats) -> tuple[Floats, list[float]]:
        """Push each forced state's value to ±∞, from the innermost rule outwards."""
        values, edges = values.copy(), []
        values[self.on], values[self.off] = np.inf, -np.inf
        for states, count, at_most in reversed(self.rules):
            ranked = states[(-values[states]).argsort(kind="stable")] if len(states) > 1 else states
            if at_most:
                edges.append(values[ranked[count]])
                values[ranked[count:]] = -np.inf
            else:
                edges.append(values[ranked[count - 1]])
                values[ranked[:count]] = np.inf
        return values, edges
