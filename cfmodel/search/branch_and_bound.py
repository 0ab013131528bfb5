"""Best-first branch and bound, which writes its own proof as it goes."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cfmodel.certificate.tree import Node, Tree
from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job, Progress
from cfmodel.model.solution import Claim
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.incumbent import Incumbent
from cfmodel.pricing.market import Market, user_prices
from cfmodel.pricing.policy import Response
from cfmodel.pricing.time_sharing import Relaxation, profitable, relax
from cfmodel.search.branching import WHOLE, choose_split, is_fractional
from cfmodel.search.interrupts import deferred_interrupt
from cfmodel.search.region import Region

# The first nodes aim well inside the tolerance, so that easy problems get a sharp answer.
SHARP_NODES, SHARP_GAP, FINAL_GAP = 50, 0.02, 0.95
KEPT_RESPONSES = 10**7  # in numbers; past it, waiting nodes keep only their prices


@dataclass(order=True)
class _Waiting:
    priority: float  # minus the parent's bound
    path: str
    region: Region = field(compare=False)
    start: Response | Floats | None = field(compare=False)


def solve_natively(job: Job, most_nodes: float = np.inf) -> Claim:
    """Search until the gap closes, the time is up or Ctrl-C is pressed."""
    search = _Search(job)
    with deferred_interrupt() as interrupted:
        search.run(lambda: job.remaining > 0 and not interrupted(), most_nodes)
        notes = ("Interrupted: this is the best allocation so far.",) * interrupted()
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
        self.explored = 0
        self.closed_bound = 0.0  # the highest bound on anything that has been ruled out
        self.waiting: list[_Waiting] = []
        self.proof: dict[str, Node] = {}

    def bound(self) -> float:
        waiting = -self.waiting[0].priority if self.waiting else 0.0
        return max(self.closed_bound, waiting) + self.margin

    def run(self, keep_going: Callable[[], bool], most_nodes: float) -> None:
        if not len(self.market):
            nothing = user_prices(self.job.problem, np.zeros(len(self.market.policy.budgets)))
            self.proof[""] = Node(nothing, np.zeros(0), 0.0)
            return
        root = _Waiting(0.0, "", Region.everything(len(self.market)), self._root_start())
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
        share = SHARP_GAP if self.explored < SHARP_NODES else FINAL_GAP
        room = max(self.job.tolerance - self.margin, 0.1 * self.job.tolerance)
        return self.incumbent.rate + share * room

    def _explore(self, node: _Waiting, keep_going: Callable[[], bool]) -> None:
        self.explored += 1
        relaxation = self._relax(node, node.start, keep_going, rough=bool(node.path))
        if relaxation.bound > self._cutoff() and not is_fractional(node.region, relaxation.duty):
            # One support is best, so exact prices should close the node.
            relaxation = self._relax(node, relaxation.response, keep_going, rough=False)

        # The bound is worked out again from the multipliers, as a checker will do it.
        response = relaxation.response
        multipliers = node.region.multipliers(self.market.weights * response.profits)
        bound = float(response.prices.sum()) + multipliers.total
        prices = user_prices(self.job.problem, response.prices)
        self.proof[node.path] = Node(prices, multipliers.of_rules, bound)
        if bound > self._cutoff() and node.region.undecided().any():
            self._branch(node, relaxation, multipliers.reduced)
        else:
            self.closed_bound = max(self.closed_bound, bound)

    def _relax(
        self,
        node: _Waiting,
        start: Response | Floats | None,
        keep_going: Callable[[], bool],
        *,
        rough: bool,
    ) -> Relaxation:
        """Bound a node, and try the support nearest to its relaxation."""
        policy = self.market.policy
        relaxation = relax(
            policy,
            self.market.weights,
            accuracy=0.25 * SHARP_GAP * self.job.tolerance,
            choose=node.region.best_support if node.path else profitable,
            start=policy.respond(start) if isinstance(start, np.ndarray) else start,
            cutoff=self._cutoff() if rough else None,
            keep_going=keep_going,
        )
        if relaxation.bound > self._cutoff() or not node.path:
            self.incumbent.offer_rounded(relaxation)
        return relaxation

    def _branch(self, node: _Waiting, relaxation: Relaxation, reduced: Floats) -> None:
        """Split a node, and fix the states whose other side cannot beat the cutoff."""
        parent, response, duty = self.proof[node.path], relaxation.response, relaxation.duty
        other_side = parent.bound - np.abs(reduced)
        decided = node.region.undecided() & (other_side <= self._cutoff())
        decided[np.where(node.region.undecided(), other_side, -np.inf).argmax()] = False
        on, off = (
            decided & (reduced > 0) & (duty > 1 - WHOLE),
            decided & (reduced < 0) & (duty == 0),
        )
        self.closed_bound = max(self.closed_bound, other_side[on | off].max(initial=0.0))
        region = replace(node.region, on=node.region.on | on, off=node.region.off | off)

        bills = response.prices[:, None] * response.powers * self.market.weights
        states, count = choose_split(region, duty, bills)
        numbers = self.market.states
        self.proof[node.path] = replace(
            parent, on=numbers[on], off=numbers[off], states=numbers[states], count=count
        )
        # Until a child is explored, its parent's multipliers stand as its proof.
        inherited = replace(parent, multipliers=np.append(parent.multipliers, 0.0))
        roomy = len(self.waiting) * response.powers.size < KEPT_RESPONSES
        start = response if roomy else response.prices
        for side, part in zip("01", region.split(states, count), strict=True):
            self.proof[node.path + side] = inherited
            heapq.heappush(self.waiting, _Waiting(-parent.bound, node.path + side, part, start))
