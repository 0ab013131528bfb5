"""Adaptive coefficients on a density, under the symmetric policy."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cfmodel.continuous.allocator import MOST_FINITE_ROWS, Allocator
from cfmodel.continuous.balance import Filled
from cfmodel.continuous.integration import Integration
from cfmodel.continuous.proposal import Sample
from cfmodel.continuous.rules import Domain, Equations, PricedRule, Rule
from cfmodel.model.arrays import Floats, Indices, Integers
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, state_rates
from cfmodel.model.solution import Claim
from cfmodel.model.staircase import signs_of
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.menu import Menu
from cfmodel.pricing.one_price import Point, find_bracket

LOWEST_PRICE = 1e-12
MOST_TURNS, LEAST_GAIN = 50, 1e-6  # bits
HEADROOM, LEAST_SNR = 16, 300  # turns try the equations up to so many budgets, and this ratio


@dataclass(frozen=True)
class MenuRule(PricedRule):
    """Each state takes the equation and the power with the most profit."""

    def margin(self, gains: Floats) -> Floats:
        """Its domain. Being off is one of the options there, if `profitable_only`."""
        return self.domain(gains) if self.prices.any() else np.full(len(gains), -1.0)

    def rates(self, gains: Floats) -> Floats:
        """Those of the best equations."""
        return Rule.rates(self, gains)

    def curvature(self, gains: Floats, weights: Floats) -> None:
        """Not known, since every change of equation is an edge."""

    def point(self, gains: Floats, price: float, weights: Floats | None = None) -> Point:
        """What the gains choose at any price."""
        menu = Menu.for_gains(self.problem, gains, BITS / price, with_off=self.profitable_only)
        if weights is not None:
            menu = replace(menu, weights=weights[menu.states])
        return menu.point(price)

    def ledger(self, gains: Floats) -> Floats:
        """The profit and the spending."""
        *_, choices, response = self.point(gains, self.prices.item())
        return np.vstack([response.profits[choices], response.powers[0, choices]])

    def inside(self, gains: Floats) -> Floats:
        """The powers, as if all the gains lay in the domain."""
        if not self.prices.any():
            return np.zeros(gains.shape)
        return np.outer(self.factor * self.ledger(gains)[1], self.problem.budgets)


class MenuAllocator(Allocator):
    """Fills domains with a `MenuRule`."""

    def claim_water_filled(self) -> Claim:
        """A1: the best equations and CP2, in turns."""
        allocator, filled = self._fill_holding(Alternation.of(self._job))
        return allocator.claim_filled(filled)

    def fill_where_earning(self, rule: Callable[[Floats], Floats]) -> Filled:
        """CP2 with the equations by which a rule's powers earn."""
        return self._fill_holding(EarningEquations(self._problem, rule))[1]

    def _fill_holding(self, equations: Equations) -> tuple[Allocator, Filled]:
        """CP2 with these equations, on the gains at which they are not zero."""
        allocator = Allocator(self._job, is_jagged=True, equations=equations)
        return allocator, allocator.fill(Domain(self._problem, (_Where(equations),)))

    def _rule_for(self, sample: Sample, domain: Domain, profitable_only: bool) -> PricedRule:
        rule = MenuRule(self._problem, domain, np.zeros(1), profitable_only)
        inside = (domain(sample.states) > 0) & (sample.weights > 0) & self._problem.limits.is_funded
        if not inside.any():
            return rule
        gains, weights = sample.states[inside], sample.weights[inside]
        bracket = find_bracket(
            lambda price: rule.point(gains, price, weights),
            BITS * weights.sum() / gains.shape[1],  # right at a high signal-to-noise ratio
            lowest_price=LOWEST_PRICE,
            accuracy=1e-6,
        )
        return replace(rule, prices=np.array([bracket.best.price]))


def allocator_for(job: Job, *, is_jagged: bool = False) -> Allocator:
    """The allocator that suits a problem. See `Integration` for `is_jagged`."""
    if job.problem.earning.has_menu:
        return MenuAllocator(job, is_jagged=True)
    return Allocator(job, is_jagged=is_jagged)


@dataclass(frozen=True)
class _Where:
    """The margin of the gains that have an equation."""

    equations: Equations

    def __call__(self, gains: Floats) -> Floats:
        return np.where(self.equations(gains)[:, 0] != 0, 1.0, -1.0)


@dataclass(frozen=True)
class EarningEquations:
    """The best equations for a rule's powers, where they earn a rate."""

    problem: Problem
    powers: Callable[[Floats], Floats]

    def __call__(self, gains: Floats) -> Integers:
        sent = self.powers(gains)
        equations = self.problem.equations_at(gains, sent)
        return np.asarray(equations * (state_rates(gains, equations, sent) > 0)[:, None])


@dataclass(frozen=True)
class Alternation:
    """The equations after turns of best equations and CP2.

    The turns are taken on a sample. Their prices are kept, so that any gains can retrace them.
    """

    problem: Problem
    reach: float = 0.0  # in budgets; a state that sends more keeps the equation that is best here
    from_constant: bool = True  # or else from each state's simplest equation
    prices: tuple[float, ...] = ()

    @classmethod
    def of(cls, job: Job) -> "Alternation":
        """The better end of the two starts."""
        problem, integration = job.problem, Integration(job, MOST_FINITE_ROWS, is_jagged=True)
        if not problem.limits.is_funded:
            return cls(problem)
        sample = integration.pilot(integration.broad)
        snr = float(np.median(np.abs(sample.states).max(axis=1))) ** 2 * problem.budgets[0]
        reach = max(HEADROOM, LEAST_SNR / max(snr, 1e-100))
        menu = Menu.for_gains(problem, sample.states, reach)
        menu = replace(menu, weights=sample.weights[menu.states])
        ends = (cls(problem, reach, start)._until_stable(menu, job) for start in (True, False))
        return max(ends, key=lambda end: end[0])[1]

    def _until_stable(self, menu: Menu, job: Job) -> tuple[float, "Alternation"]:
        turns, choices, rate = self, self._retraced(menu), -np.inf
        while len(turns.prices) < MOST_TURNS:
            on = choices[menu.is_on[choices] & (menu.weights[choices] > 0)]
            optimum = solve_support(menu.policy.take(on), menu.weights[on])
            if optimum.bound <= rate + LEAST_GAIN or not len(on):
                break
            turns = replace(turns, prices=(*turns.prices, optimum.prices.item()))
            choices, rate = _next_choices(menu, choices, turns.prices[-1]), optimum.bound
            if job.remaining <= 0:
                break
        return rate, turns

    def __call__(self, gains: Floats) -> Integers:
        if not self.problem.limits.is_funded:
            return np.zeros(gains.shape, dtype=np.int64)
        menu = Menu.for_gains(self.problem, gains, self.reach)
        return menu.sizes[:, self._retraced(menu)].T.astype(np.int64) * signs_of(gains)

    def _retraced(self, menu: Menu) -> Indices:
        if self.from_constant:
            choices = menu.best_at(np.ones(len(menu.firsts)))
        else:
            choices = menu.firsts + (np.bincount(menu.owners) > 1)
        for price in self.prices:
            choices = _next_choices(menu, choices, price)
        return choices


def _next_choices(menu: Menu, choices: Indices, price: float) -> Indices:
    return menu.best_at(menu.policy.take(choices).respond(np.array([price])).powers[0])
