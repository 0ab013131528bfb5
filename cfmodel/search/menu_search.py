"""Best-first branch and bound over the equations of each state, with its proof."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cfmodel.certificate.tree import Node
from cfmodel.model.arrays import Indices
from cfmodel.model.job import Job, Progress
from cfmodel.pricing.incumbent import Incumbent
from cfmodel.pricing.menu import DEEPER, NO_PRICE, Menu, first_depth
from cfmodel.pricing.one_price import Valley, find_valley
from cfmodel.search.bounding import node_accuracy, pruning_level
from cfmodel.search.menu_branching import choose_split
from cfmodel.search.menu_region import MenuRegion, Split


@dataclass(order=True)
class _Waiting:
    priority: float  # minus the parent's bound
    path: str
    parent: MenuRegion = field(compare=False)
    split: Split = field(compare=False)
    price: float = field(compare=False)


class MenuSearch:
    """The search among `states`, of which there is at least one."""

    def __init__(self, job: Job, states: Indices) -> None:
        self._job, self._states = job, states
        self._depth = first_depth(job.problem, states)
        self.explored = 0
        self._start_over()

    def bound(self) -> float:
        """No allocation earns more."""
        waiting = -self._waiting[0].priority if self._waiting else 0.0
        return max(self._closed_bound, waiting) + self._job.problem.rounding_margin

    def run(self, keep_going: Callable[[], bool], most_nodes: float) -> None:
        """Search until the gap closes, or a limit is reached."""
        while True:
            self._explore("", MenuRegion.everything(self._menu), self._menu.opening_price())
            while self._waiting and not self._is_too_short and self.explored < most_nodes:
                if -self._waiting[0].priority <= self._cutoff() or not keep_going():
                    return
                node = heapq.heappop(self._waiting)
                region = node.parent.split(node.split)[int(node.path[-1])]
                self._explore(node.path, region, node.price)
                if self._job.watcher:
                    self._job.watcher(Progress(self.explored, self.incumbent.rate, self.bound()))
            if not self._is_too_short or (self.incumbent.rate and not keep_going()):
                return
            self._depth *= DEEPER
            self._start_over()

    def _start_over(self) -> None:
        self._menu = Menu.up_to(self._job.problem, self._states, self._depth)
        self.incumbent = Incumbent(self._menu)
        self.proof: dict[str, Node] = {}
        self._waiting: list[_Waiting] = []
        self._closed_bound = 0.0  # the highest bound on anything that has been ruled out
        self._is_too_short = False

    def _cutoff(self) -> float:
        return pruning_level(self._job, self.incumbent.rate, self.explored)

    def _explore(self, path: str, region: MenuRegion, price: float) -> None:
        self.explored += 1
        menu = self._menu
        valley = self._relax(region, price, self._cutoff() if path else -math.inf)
        if (
            valley.best.value > self._cutoff()
            and (valley.cheap.choices == valley.dear.choices).all()
        ):
            # One choice is best, so its exact price should close the node.
            valley = self._relax(region, valley.best.price, -math.inf)
        price, values = valley.best.price, menu.weights * valley.best.response.profits
        multipliers, total = region.multipliers(values)
        bound = price + total
        self.proof[path] = Node(price / menu.policy.budgets, multipliers, bound)
        gap = bound - self._cutoff()
        if gap > 0 and (split := choose_split(region, valley, gap)):
            self._branch(path, region, split, price)
            return
        self._closed_bound = max(self._closed_bound, bound)
        self._is_too_short |= gap > 0 and menu.lowest_price > NO_PRICE and valley.cheap.slack >= 0

    def _relax(self, region: MenuRegion, price: float, cutoff: float) -> Valley:
        """Bound a node, and try the choices near its relaxation."""
        menu = self._menu
        valley = find_valley(
            partial(menu.point, choose=region.best),
            price,
            lowest_price=menu.lowest_price,
            accuracy=node_accuracy(self._job),
            cutoff=cutoff,
        )
        duty = menu.duty(valley)
        for bias in (0.5, 0.0, 1 - 1e-9):
            if valley.best.value > self._cutoff() or not (self.incumbent.rate or region.splits):
                self.incumbent.offer(menu.rounded(duty, bias), valley.best.response)
        return valley

    def _branch(self, path: str, region: MenuRegion, split: Split, price: float) -> None:
        """Record a split, and leave its parts waiting."""
        parent, menu = self.proof[path], self._menu
        self.proof[path] = replace(
            parent,
            states=menu.states[split.options],
            count=split.limit,
            thresholds=menu.starts[split.options] * menu.policy.budgets[0],
        )
        # Until a child is explored, its parent's multipliers stand as its proof.
        inherited = replace(parent, multipliers=np.append(parent.multipliers, 0.0))
        for child in (path + "0", path + "1"):
            self.proof[child] = inherited
            heapq.heappush(self._waiting, _Waiting(-parent.bound, child, region, split, price))
