"""The search over the equations of each state."""

import math
from functools import partial

from cfmodel.certificate.tree import Node
from cfmodel.model.arrays import Indices
from cfmodel.model.job import Job
from cfmodel.pricing.incumbent import Incumbent
from cfmodel.pricing.menu import DEEPER, NO_PRICE, Menu, first_depth
from cfmodel.pricing.one_price import Bracket, find_bracket
from cfmodel.search.bounding import node_accuracy
from cfmodel.search.brake import Brake
from cfmodel.search.driver import Search
from cfmodel.search.menu_branching import choose_split
from cfmodel.search.menu_region import MenuRegion, Split


class MenuSearch(Search[Incumbent]):
    """The search among `states`, of which there is at least one."""

    def __init__(self, job: Job, states: Indices, brake: Brake) -> None:
        self._states, self._depth = states, first_depth(job.problem, states)
        self._menu, self._is_too_short = Menu.up_to(job.problem, states, self._depth), False
        super().__init__(job, Incumbent(self._menu), brake)

    def run(self, most_nodes: float) -> None:
        while True:
            self._explore(MenuRegion.everything(self._menu), self._menu.opening_price(), "")
            while not self._is_too_short and self._explore_next(most_nodes):
                pass
            if not self._is_too_short or (self.incumbent.rate and not self.keep_going()):
                return
            self._depth, self._is_too_short = self._depth * DEEPER, False
            self._menu = Menu.up_to(self.job.problem, self._states, self._depth)
            self._start_over(Incumbent(self._menu))

    def _explore(self, region: MenuRegion, price: float, path: str) -> None:
        self.explored += 1
        menu = self._menu
        bracket = self._relax(region, price, self._cutoff() if path else -math.inf)
        if (
            bracket.best.value > self._cutoff()
            and (bracket.cheap.choices == bracket.dear.choices).all()
        ):
            # One choice is best, so its exact price should close the node.
            bracket = self._relax(region, bracket.best.price, -math.inf)
        price, values = bracket.best.price, menu.weights * bracket.best.response.profits
        multipliers, total = region.multipliers(values)
        bound = price + total
        self.proof[path] = Node(price / menu.policy.budgets, multipliers, bound)
        gap = bound - self._cutoff()
        if gap > 0 and (split := choose_split(region, bracket, gap)):
            self._branch(path, region, split, price)
            return
        self._close(bound)
        self._is_too_short |= gap > 0 and menu.lowest_price > NO_PRICE and bracket.cheap.slack >= 0

    def _relax(self, region: MenuRegion, price: float, cutoff: float) -> Bracket:
        """Bound a node, and try the choices near its relaxation."""
        menu = self._menu
        bracket = find_bracket(
            partial(menu.point, choose=region.best),
            price,
            lowest_price=menu.lowest_price,
            accuracy=node_accuracy(self.job),
            cutoff=cutoff,
        )
        duty = menu.duty(bracket)
        for bias in (0.5, 0.0, 1 - 1e-9):
            if bracket.best.value > self._cutoff() or not (self.incumbent.rate or region.splits):
                self.incumbent.offer(menu.rounded(duty, bias), bracket.best.response)
        return bracket

    def _branch(self, path: str, region: MenuRegion, split: Split, price: float) -> None:
        def explore(child: str) -> None:  # a region is large, so it is made when it is needed
            self._explore(region.split(split)[int(child[-1])], price, child)

        menu = self._menu
        levels = menu.starts[split.options] * menu.policy.budgets[0]
        states = menu.states[split.options]
        self._split(path, [explore] * 2, states=states, count=split.limit, thresholds=levels)
