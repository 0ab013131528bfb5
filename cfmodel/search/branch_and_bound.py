"""Best-first branch and bound, which writes its own proof as it goes."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cfmodel.certificate.tree import Node, Tree
from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.interrupts import deferred_interrupt
from cfmodel.model.job import Job, Progress
from cfmodel.model.solution import Claim
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.incumbent import Incumbent
from cfmodel.pricing.market import Market, user_prices
from cfmodel.pricing.policy import Response
from cfmodel.search.bounding import (
    Aim,
    NodeBound,
    bound_by_sorting,
    bound_inside,
    bound_one_support,
    node_accuracy,
    pruning_level,
    starts_by_sorting,
)
from cfmodel.search.branching import WHOLE, is_fractional, most_at_stake, nested_split
from cfmodel.search.local_search import LocalSearch
from cfmodel.search.menu_search import MenuSearch
from cfmodel.search.orbits import crossing_split, has_orbit
from cfmodel.search.region import Region

KEPT_RESPONSES = 10**7  # in numbers; past it, waiting nodes keep only their prices


@dataclass(order=True)
class _Waiting:
    priority: float  # minus the parent's bound
    path: str
    region: Region = field(compare=False)
    start: Response | Floats | None = field(compare=False)
    sortable: bool = field(compare=False)  # whether to bound it by sorting


def solve_natively(job: Job, most_nodes: float = np.inf) -> Claim:
    """Search until the gap closes, the time is up or Ctrl-C is pressed."""
    problem = job.problem
    has_menu = problem.compares_equations and len(problem.candidates)
    search = MenuSearch(job, problem.candidates) if has_menu else _Search(job)
    with deferred_interrupt() as interrupted:
        search.run(lambda: job.remaining > 0 and not interrupted(), most_nodes)
        notes = ("Interrupted: this is the best allocation so far.",) if interrupted() else ()
    return Claim(
        search.incumbent.allocation(),
        solver="native",
        bound=search.bound(),
        prices=search.incumbent.prices(),
        nodes=search.explored,
        proof=Tree(search.proof),
        notes=notes,
        interrupted=bool(notes),
    )


class _Search:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.market = Market.of(job.problem)
        self.incumbent = Incumbent(self.market)
        self.margin = job.problem.rounding_margin
        self.local_search = LocalSearch(self.market, self.incumbent, 0.1 * job.tolerance)
        self.explored = 0
        self.closed_bound = 0.0  # the highest bound on anything that has been ruled out
        self.waiting: list[_Waiting] = []
        self.proof: dict[str, Node] = {}

    def bound(self) -> float:
        waiting = -self.waiting[0].priority if self.waiting else 0.0
        return max(self.closed_bound, waiting) + self.margin

    def run(self, keep_going: Callable[[], bool], most_nodes: float) -> None:
        if not len(self.market):
            nothing = user_prices(self.job.problem, np.zeros(self.market.policy.price_count))
            self.proof[""] = Node(nothing, np.zeros(0), 0.0)
            return
        root = _Waiting(
            0.0,
            "",
            Region.everything(len(self.market)),
            self._root_start(),
            starts_by_sorting(self.market),
        )
        self._explore(root, keep_going)
        if not (self.incumbent.rate or keep_going()):  # rate 0 is no answer, even in a hurry
            self._relax(root, None, lambda: True, rough=False)
        while self.waiting and self.explored < most_nodes and keep_going():
            if -self.waiting[0].priority <= self._cutoff():
                break
            self._explore(heapq.heappop(self.waiting), keep_going)
            if self.job.watcher:
                self.job.watcher(Progress(self.explored, self.incumbent.rate, self.bound()))

    def _root_start(self) -> Floats | None:
        """With no fixed charge, switching on costs nothing, and DP1 is DP2 on all states."""
        if self.market.policy.fixed_charge:
            return None
        optimum = solve_support(self.market.policy, self.market.weights)
        self.incumbent.accept(np.arange(len(self.market)), optimum)
        return optimum.prices

    def _cutoff(self) -> float:
        return pruning_level(self.job, self.incumbent.rate, self.explored)

    def _explore(self, node: _Waiting, keep_going: Callable[[], bool]) -> None:
        self.explored += 1
        found = self._relax(node, node.start, keep_going, rough=bool(node.path))
        if found.value > self._cutoff() and not is_fractional(node.region, found.relaxation.duty):
            # One support is best, so exact prices should close the node.
            found = self._relax(node, found.relaxation.response, keep_going, rough=False)
        is_last = not node.region.undecided().any()
        if (
            found.value > self._cutoff()
            and is_last
            and (support := node.region.restrictions().on).any()
        ):
            found = min(found, bound_one_support(self.market, node.region), key=lambda b: b.value)
            self.incumbent.offer(support, found.relaxation.response)

        prices = user_prices(self.job.problem, found.relaxation.response.prices)
        self.proof[node.path] = Node(prices, found.multipliers.of_rules, found.value)
        if found.value > self._cutoff() and not is_last:
            self._branch(node, found)
        else:
            self.closed_bound = max(self.closed_bound, found.value)

    def _relax(
        self,
        node: _Waiting,
        start: Response | Floats | None,
        keep_going: Callable[[], bool],
        *,
        rough: bool,
    ) -> NodeBound:
        """Bound a node, and try the supports near its relaxation."""
        start = self.market.policy.respond(start) if isinstance(start, np.ndarray) else start
        aim = Aim(node_accuracy(self.job), self._cutoff() if rough else None, keep_going)
        found = bound_by_sorting(self.market, node.region, start, aim) if node.sortable else None
        if found is None:
            node.sortable = False
            inherited = self.proof[node.path].multipliers if node.path else np.zeros(0)
            found = bound_inside(self.market, node.region, start, inherited, aim)
        if found.value > self._cutoff() or not node.path:
            if node.sortable:
                self.incumbent.offer_rounded(found.relaxation)
            else:
                self.local_search.offer_near(found.relaxation)
        return found

    def _branch(self, node: _Waiting, found: NodeBound) -> None:
        """Split a node, and leave its parts waiting."""
        parent, response = self.proof[node.path], found.relaxation.response
        region, on, off = self._fix(node, found)
        states, count, sortable = self._choose_split(region, found)
        numbers = self.market.states
        self.proof[node.path] = replace(
            parent, on=numbers[on], off=numbers[off], states=numbers[states], count=count
        )
        # Until a child is explored, its parent's multipliers stand as its proof.
        inherited = replace(parent, multipliers=np.append(parent.multipliers, 0.0))
        roomy = len(self.waiting) * response.powers.size < KEPT_RESPONSES
        start = response if roomy else response.prices
        for side, part in zip("01", region.split(states, count), strict=True):
            path = node.path + side
            self.proof[path] = inherited
            heapq.heappush(self.waiting, _Waiting(-parent.bound, path, part, start, sortable))

    def _fix(self, node: _Waiting, found: NodeBound) -> tuple[Region, Mask, Mask]:
        """Fix the states whose other side cannot beat the cutoff. Returns those on and off too."""
        region, reduced, duty = node.region, found.multipliers.reduced, found.relaxation.duty
        other_side = found.value - np.abs(reduced)
        decided = region.undecided() & (other_side <= self._cutoff())
        decided[np.where(region.undecided(), other_side, -np.inf).argmax()] = False
        on, off = decided & (reduced > 0), decided & (reduced < 0)
        if node.sortable:  # a sort needs some support to keep the rules
            on, off = on & (duty > 1 - WHOLE), off & (duty == 0)
        self.closed_bound = max(self.closed_bound, other_side[on | off].max(initial=0.0))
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
            return *split, False
        must_balance = len(market.policy.budgets) > 2 and has_orbit(market, pivot, similar)
        return *nested_split(region, duty, payments, pivot, similar), not must_balance
