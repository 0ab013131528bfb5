"""Adaptive coefficients under the symmetric policy: each state takes one option of its menu.

An option is an equation that is best over some range of powers, or being off. A state's options
are in the order of those ranges. At the price λ no state sends more than 1 / (2 ln2 λ), so a menu
that goes up to some power is complete at every price from its `lowest_price` up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, Geometry
from cfmodel.model.staircase import envelope
from cfmodel.pricing.market import Market
from cfmodel.pricing.one_price import Bracket, Point, find_bracket
from cfmodel.pricing.symmetric import SymmetricByState
from cfmodel.pricing.time_sharing import Relaxation, round_duty

DEEPER = 16  # the factor on the highest power, when a menu turns out too short
NO_PRICE = 1e-30
ROOM_FOR_CUTS = 8  # a settled menu is complete down to this part of the time-sharing price


@dataclass(frozen=True)
class Menu(Market):
    """A market whose members are options. `states` and `weights` repeat for each of a state's."""

    sizes: Floats  # users × options: |a|, and 0 for being off
    starts: Floats  # the power from which each option is best, in budgets

    @classmethod
    def for_gains(
        cls, problem: Problem, gains: Floats, reach: float | Floats, *, with_off: bool = True
    ) -> "Menu":
        """The options of rows of gains, each of weight 1, up to the power `reach` in budgets."""
        limits = problem.limits
        most = np.minimum(np.full(len(gains), reach * limits.budgets[0]), limits.peaks[0])
        found, starts = envelope(gains * np.sqrt(most)[:, None], with_off=with_off)
        strength, most = np.einsum("ml,ml->m", gains, gains)[found.states], most[found.states]
        misalignment = found.self_noise / most
        alignment = (strength * found.norms - misalignment) * (found.sizes[0] > 0)
        policy = SymmetricByState(Geometry(strength, alignment, misalignment), found.norms, limits)
        starts *= most / limits.budgets[0]
        return cls(problem, found.states, np.ones(len(starts)), policy, found.sizes, starts)

    @classmethod
    def up_to(
        cls, problem: Problem, states: Indices, depth: float, *, whole_time: bool = True
    ) -> "Menu":
        """The options up to the power `depth`. A state that is on all the time sends ≤ B / f."""
        chances = problem.discrete.probabilities[states]
        affordable = 1 / chances.clip(1e-300) if whole_time else np.full(len(states), np.inf)
        menu = cls.for_gains(problem, problem.discrete.states[states], affordable.clip(max=depth))
        is_whole = min(affordable.max(), menu.policy.peaks[0]) <= depth
        return replace(
            menu,
            states=states[menu.states],
            weights=chances[menu.states],
            lowest_price=NO_PRICE if is_whole else BITS / depth * (1 + 1e-12),
        )

    @cached_property
    def owners(self) -> Indices:
        """For each option, the place of its state among the menu's states."""
        return np.cumsum(np.diff(self.states, prepend=-1) > 0) - 1

    @cached_property
    def firsts(self) -> Indices:
        """The first option of each state."""
        return np.flatnonzero(np.diff(self.states, prepend=-1))

    @property
    def is_on(self) -> Mask:
        """The options that are equations."""
        return np.asarray(self.sizes[0] > 0)

    def labels(self, members: Indices) -> list[Any]:
        """Such as `3_a_1_2`, for state 3 with the equation (±1, ±2)."""
        rows = zip(self.states[members], self.sizes[:, members].T.astype(int), strict=True)
        return [f"{state}_a_{'_'.join(map(str, sizes))}" for state, sizes in rows]

    def leads(self, values: Floats) -> Floats:
        """How far each option's value is above the best other option of its state."""
        best, rest = self.best(values), values.copy()
        rest[best] = -np.inf
        leads = values - values[best][self.owners]
        leads[best] = values[best] - self.highest(rest)
        return leads

    def above(self, states: Indices, thresholds: Floats | None) -> Mask:
        """The options that start at these states' thresholds or later."""
        levels = np.full(len(self.problem.discrete.states), np.inf)
        levels[states] = thresholds
        return np.asarray(self.starts * self.policy.budgets[0] * (1 + 1e-9) >= levels[self.states])

    def highest(self, values: Floats) -> Floats:
        """The largest of each state's values."""
        highest = values[self.firsts]
        np.maximum.at(highest, self.owners, values)
        return highest

    def best(self, values: Floats) -> Indices:
        """The option with the largest value in each state."""
        winners = np.flatnonzero(values == self.highest(values)[self.owners])
        if len(winners) == len(self.firsts):
            return winners
        return winners[np.diff(self.owners[winners], prepend=-1) > 0]

    def best_at(self, powers: Floats) -> Indices:
        """The option with the highest rate in each state, at that state's power."""
        passed = self.starts < powers[self.owners]
        passed[self.firsts] = False
        return self.firsts + np.bincount(self.owners[passed], minlength=len(self.firsts))

    def point(self, price: float, choose: Callable[[Floats], Indices] | None = None) -> Point:
        """The dual function, if `choose` picks the best options that are allowed."""
        response = self.policy.respond(np.array([price]))
        values = self.weights * response.profits
        choices = (choose or self.best)(values)
        spent = float(self.weights[choices] @ response.powers[0, choices])
        return Point(price, price + float(values[choices].sum()), 1 - spent, choices, response)

    def opening_price(self) -> float:
        """A price of the right order, from the budget in every state."""
        choices = self.best_at(np.full(len(self.firsts), 1 / self.weights[self.firsts].sum()))
        choices = np.union1d(choices[self.is_on[choices]], [np.argmax(self.is_on)])
        price = self.policy.take(choices).opening_prices(self.weights[choices])[0]
        return max(float(price), NO_PRICE)

    def duty(self, bracket: Bracket) -> Floats:
        """The part of its time that each option takes, in a blend that spends the budget."""
        duty = np.zeros(len(self))
        duty[bracket.cheap.choices] = bracket.cheap_share
        duty[bracket.dear.choices] += 1 - bracket.cheap_share
        return duty

    def relaxed(self, accuracy: float) -> Relaxation:
        """The time-sharing solution."""
        bracket = find_bracket(
            self.point, self.opening_price(), lowest_price=self.lowest_price, accuracy=accuracy
        )
        return Relaxation(bracket.best.value, bracket.best.response, self.duty(bracket))

    def rounded(self, duty: Floats, bias: float) -> Mask:
        """One option for each state, near a time-sharing solution. Those that are off drop out."""
        numbers = np.arange(len(self), dtype=float)
        upper, lower = (self.best(np.where(duty > 0, n, -np.inf)) for n in (numbers, -numbers))
        support = np.zeros(len(self), dtype=bool)
        support[np.where(round_duty(duty[upper], bias), upper, lower)] = True
        return support & self.is_on


def first_depth(problem: Problem, states: Indices) -> float:
    """A power, in budgets, that is seldom too low. Signals under 20 dB have few candidates."""
    snr = float(np.abs(problem.discrete.states[states]).max()) ** 2 * problem.budgets[0]
    return max(4.0 * problem.channel.users, 100 / max(snr, 1e-100))


def market_of(problem: Problem, *, whole_time: bool = True) -> Market:
    """The market of all that can earn: a menu that is deep enough, if equations compete."""
    states = problem.candidates
    if not (problem.earning.has_menu and len(states)):
        return Market.of(problem)
    depth = first_depth(problem, states)
    while True:
        menu = Menu.up_to(problem, states, depth, whole_time=whole_time)
        price = menu.relaxed(math.inf).response.prices[0]
        if menu.lowest_price < max(price / ROOM_FOR_CUTS, 1e-11):
            return menu
        depth *= DEEPER
