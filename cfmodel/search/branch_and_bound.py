"""The native solver, and its search over which states are on."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cfmodel.certificate.tree import Node, Tree
from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.incumbent import Incumbent
from cfmodel.pricing.market import Market, user_prices
from cfmodel.pricing.policy import Response
from cfmodel.processes.interrupts import deferred_interrupt
from cfmodel.search.bounding import (
    Aim,
    NodeBound,
    bound_by_sorting,
    bound_inside,
    bound_one_support,
    node_accuracy,
    starts_by_sorting,
)
from cfmodel.search.brake import Brake
from cfmodel.search.branching import WHOLE, is_fractional, most_at_stake, nested_split
from cfmodel.search.driver import Search
from cfmodel.search.local_search import LocalSearch
from cfmodel.search.menu_search import MenuSearch
from cfmodel.search.orbits import better_orbit, crossing_split, has_orbit, orbit_numbers
from cfmodel.search.region import Region

KEPT_RESPONSES = 10**7  # in numbers; past it, waiting nodes keep only their prices


@dataclass
class _Open:
    region: Region
    start: Response | Floats | None
    sortable: bool  # whether to bound it by sorting


def solve_natively(job: Job, most_nodes: float = np.inf) -> Claim:
    """Search until the gap closes, or the brake stops it."""
    problem, states = job.problem, job.problem.candidates
    has_menu = problem.earning.has_menu and len(states)
    with deferred_interrupt() as interrupted:
        brake = Brake(job, len(states) * len(problem.limits.senders), interrupted)
        search = MenuSearch(job, states, brake) if has_menu else _SupportSearch(job, brake)
        search.run(most_nodes)
    best, bound = search.incumbent, search.bound()
    is_open = bound - best.rate > job.tolerance
    claim = Claim(
        best.allocation(),
        solver="native",
        bound=bound,
        prices=best.prices(),
        nodes=search.explored,
        proof=Tree(search.proof),
        stopped=brake.reason if is_open or interrupted() else None,
    )
    if is_open:  # at a huge power, rounding can spoil every answer to prices
        even = np.zeros(problem.discrete.shape)
        even[states] = problem.limits.even_powers
        if problem.rate(even) > best.rate:
            return replace(claim, allocation=even, prices=None)
    return claim


class _SupportSearch(Search[Incumbent]):
    def __init__(self, job: Job, brake: Brake) -> None:
        self.market = Market.of(job.problem)
        super().__init__(job, Incumbent(self.market), brake)
        self.local_search = LocalSearch(self.market, self.incumbent, 0.1 * job.tolerance)

    def run(self, most_nodes: float) -> None:
        if not len(self.market):
            nothing = user_prices(self.job.problem, np.zeros(self.market.policy.price_count))
            self.proof[""] = Node(nothing, np.zeros(0), 0.0)
            return
        everything = Region.everything(len(self.market))
        root = _Open(everything, self._root_start(), starts_by_sorting(self.market))
        self._explore(root, "")
        if not (self.incumbent.rate or self.keep_going()):  # rate 0 is no answer, even in a hurry
            self._relax(root, "", None, Aim(node_accuracy(self.job), None, lambda: True))
        while self._explore_next(most_nodes):
            pass

    @cached_property
    def _orbits(self) -> Indices:
        return orbit_numbers(self.market)

    def _root_start(self) -> Floats | None:
        """With no fixed charge, switching on costs nothing, and DP1 is DP2 on all states."""
        if self.market.policy.fixed_charge:
            return None
        optimum = solve_support(self.market.policy, self.market.weights)
        self.incumbent.accept(np.arange(len(self.market)), optimum)
        return optimum.prices

    def _explore(self, node: _Open, path: str) -> None:
        self.explored += 1
        exact = Aim(node_accuracy(self.job), None, self.keep_going)
        rough = exact._replace(cutoff=self._cutoff())
        found = self._relax(node, path, node.start, rough if path else exact)
        if found.value > self._cutoff() and not is_fractional(node.region, found.relaxation.duty):
            # One support is best, so exact prices should close the node.
            found = self._relax(node, path, found.relaxation.response, exact)
        is_last = not node.region.undecided().any()
        if (
            found.value > self._cutoff()
            and is_last
            and (support := node.region.restrictions().on).any()
        ):
            found = min(found, bound_one_support(self.market, node.region), key=lambda b: b.value)
            self.incumbent.offer(support, found.relaxation.response)

        prices = user_prices(self.job.problem, found.relaxation.response.prices)
        self.proof[path] = Node(prices, found.multipliers.of_rules, found.value)
        if found.value > self._cutoff() and not is_last:
            self._branch(node, path, found)
        else:
            self._close(found.value)

    def _relax(
        self, node: _Open, path: str, start: Response | Floats | None, aim: Aim
    ) -> NodeBound:
        """Bound a node, and try the supports near its relaxation."""
        start = self.market.policy.respond(start) if isinstance(start, np.ndarray) else start
        found = bound_by_sorting(self.market, node.region, start, aim) if node.sortable else None
        if found is None:
            node.sortable = False
            inherited = self.proof[path].multipliers if path else np.zeros(0)
            found = bound_inside(self.market, node.region, start, inherited, aim)
        if found.value > self._cutoff() or not path:
            if node.sortable:
                self.incumbent.offer_rounded(found.relaxation)
            else:
                self.local_search.offer_near(found.relaxation)
        return found

    def _branch(self, node: _Open, path: str, found: NodeBound) -> None:
        response, numbers = found.relaxation.response, self.market.states
        region, on, off = self._fix(node, found)
        states, count, sortable = self._choose_split(region, found)
        roomy = len(self._waiting) * response.powers.size < KEPT_RESPONSES
        start = response if roomy else response.prices
        parts = (_Open(part, start, sortable) for part in region.split(states, count))
        sides = [partial(self._explore, part) for part in parts]
        self._split(
            path, sides, on=numbers[on], off=numbers[off], states=numbers[states], count=count
        )

    def _fix(self, node: _Open, found: NodeBound) -> tuple[Region, Mask, Mask]:
        """Fix the states whose other side cannot beat the cutoff. Returns those on and off too."""
        region, reduced, duty = node.region, found.multipliers.reduced, found.relaxation.duty
        other_side = found.value - np.abs(reduced)
        decided = region.undecided() & (other_side <= self._cutoff())
        decided[np.where(region.undecided(), other_side, -np.inf).argmax()] = False
        on, off = decided & (reduced > 0), decided & (reduced < 0)
        if node.sortable:  # a sort needs some support to keep the rules
            on, off = on & (duty > 1 - WHOLE), off & (duty == 0)
        self._close(other_side[on | off].max(initial=0.0))
        return replace(region, on=region.on | on, off=region.off | off), on, off

    def _choose_split(self, region: Region, found: NodeBound) -> tuple[Indices, int, bool]:
        """States, their count, and whether sorting still serves below this split."""
        _, (prices, powers, *_), duty, _ = found.relaxation
        market, payments = self.market, prices[:, None] * powers * self.market.weights
        pivot, similar = most_at_stake(region, duty, payments)
        if found.stiffness is not None:
            undecided = region.undecided()
            split = crossing_split(
                market, undecided, duty, payments, pivot, similar, found.stiffness
            )
            if market.policy.limits.shares_total or market.policy.limits.has_peaks:
                split = better_orbit(self._orbits, undecided, duty, split, found.stiffness)
            return *split, False
        must_balance = market.policy.price_count > 2 and has_orbit(market, pivot, similar)
        return *nested_split(region, duty, payments, pivot, similar), not must_balance
