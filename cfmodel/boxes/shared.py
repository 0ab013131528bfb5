"""The search for users who all know the same. Each cell keeps a list of boxes of powers.

A node prices the boxes' options, and drops the boxes that lag too far behind their cell's best.
If the bounds' own error explains the gap, it halves the boxes that are chosen or nearly so.
Otherwise some cell is shared between distant boxes, and the node branches between them.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from cfmodel.boxes.best import Best
from cfmodel.boxes.cells import Cells
from cfmodel.boxes.driver import OWN_ERROR, BoxSearch
from cfmodel.boxes.knapsack import Prices, Relaxed, first_prices, relax
from cfmodel.boxes.listed import packed
from cfmodel.boxes.pool import Pool
from cfmodel.boxes.rounding import rounded
from cfmodel.certificate.box_tree import BoxNode, BoxTree, Branch
from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.job import Job
from cfmodel.pricing.market import user_prices
from cfmodel.search.brake import Brake

NEARLY = 0.3  # of a cell's error: a box whose bound is so far above the truth is nearly chosen
FEW_PAIRS, MOST_PAIRS = 300, 2**20  # of a box and a state, in one node


class _Priced(NamedTuple):
    """A node's boxes, cell by cell, and its relaxation."""

    boxes: Indices
    cells: Indices
    relaxed: Relaxed
    chosen: Indices  # mixed columns × cells: places among the boxes
    powers: Floats  # the same × senders
    shares: Floats  # likewise: what the relaxation takes them to spend


class SharedSearch(BoxSearch):
    """For a problem whose senders tell the same states apart."""

    def __init__(self, job: Job, brake: Brake, best: Best) -> None:
        self._cells = Cells(job.problem, job.problem.information.owners[0])
        self._pool, self._limits = Pool(self._cells), job.problem.limits
        # For each cell, the most profitable powers that have been tried, and what they earn.
        self._seen = np.zeros((len(self._cells), len(self._limits.senders)))
        self._seen_earns = np.zeros(len(self._cells))
        super().__init__(job, best, brake)

    def tree(self) -> BoxTree:
        """The proof of `bound`."""
        senders = self._limits.senders
        cuts = [(boxes, senders[axes], at) for boxes, axes, at in self._pool.cuts]
        return BoxTree(self.proof, cuts, self.bound())

    def _explore_root(self) -> None:
        boxes: Any = np.arange(len(self._cells), dtype=np.int32)  # waiting nodes hold many
        self._explore(boxes, None, first_prices(len(self._limits.charges)), "")

    def _explore(self, boxes: Indices, halving: Mask | None, start: Prices, path: str) -> None:
        self.explored += 1
        boxes, halved = (boxes, boxes[:0]) if halving is None else self._halve(boxes, halving)
        node = self._price(boxes, start)
        relaxed, prices = node.relaxed, node.relaxed.prices
        self.proof[path] = BoxNode(
            user_prices(self.job.problem, prices.values), relaxed.bound, halved
        )
        misses = self._try(node) if relaxed.bound > self._cutoff() else None
        self._brake.spend(
            self._cells.take_work() + (1 + relaxed.passes / 25) * len(relaxed.profits)
        )
        if misses is None or relaxed.bound <= self._cutoff():
            self._close(relaxed.bound)
            return

        lags = relaxed.best[node.cells] - reduce(
            np.maximum, relaxed.profits.reshape(len(boxes), -1).T
        )
        is_kept = relaxed.bound - lags > self._cutoff()
        self._close(relaxed.bound - lags[~is_kept].min(initial=np.inf))
        branch, halving = self._next_step(node, is_kept, misses, lags)
        if branch:
            is_other = node.cells != branch.cell
            is_low = self._pool.get("high", boxes)[:, branch.sender] <= branch.at
            sides = (boxes[is_kept & (is_other | side)] for side in (is_low, ~is_low))
            children = [partial(self._explore, side, None, prices) for side in sides]
            named = branch._replace(sender=int(self._limits.senders[branch.sender]))
            self._split(path, children, children=2, branch=named)
        elif halving.any() or not is_kept.all():
            child = partial(self._explore, boxes[is_kept], halving[is_kept], prices)
            self._split(path, [child], children=1)
        else:
            self._close(relaxed.bound)
        if self._pool.is_full:
            self._brake.run_out_of_memory()

    def _next_step(
        self, node: _Priced, is_kept: Mask, misses: Floats, lags: Floats
    ) -> tuple[Branch | None, Mask]:
        """A branch, or else the boxes to halve."""
        relaxed, is_wide = node.relaxed, is_kept & self._pool.get("is_wide", node.boxes)
        branch, culprits = self._branch(node, is_kept)
        error, gap = relaxed.weights @ misses.sum(axis=1), relaxed.bound - self.incumbent.rate
        is_rough = error > OWN_ERROR * gap or not culprits.any()
        if is_rough and (inexact := is_wide & self._inexact(node, misses, lags)).any():
            branch, culprits = None, inexact
        if not (culprits & is_wide).any():
            culprits = lags == 0
        return branch, self._affordable(node, culprits & is_wide, lags)

    def _halve(self, boxes: Indices, halving: Mask) -> tuple[Indices, Indices]:
        """The boxes afterwards, and those that were halved in turn. Few boxes are halved often."""
        halved = [boxes[:0]]
        for depth in range(6 * halving.any()):
            pairs = self._cells.sizes[self._pool.get("cell", boxes[halving])].sum()
            if not pairs or (depth >= min(len(self._limits.senders), 2) and pairs > FEW_PAIRS):
                break
            halved.append(boxes[halving])
            halves = self._pool.halves(halved[-1]).ravel()
            boxes, halving = boxes.repeat(1 + halving), halving.repeat(1 + halving)
            boxes[halving] = halves
            halving[halving] = self._pool.get("is_wide", halves)
        return boxes, np.concatenate(halved)

    def _price(self, boxes: Indices, start: Prices) -> _Priced:
        cells, values, shares = self._pool.bounded(boxes)
        count, shares = values.shape[1], shares.reshape(-1, shares.shape[-1])
        costs = shares @ (self._limits.charges.T / max(self._limits.most_load, 1))
        relaxed = relax(values.ravel(), costs, count * np.bincount(cells), start, self._cutoff())
        chosen, options = np.divmod(relaxed.choices, count)
        powers = self._pool.powers(boxes[chosen], options)
        return _Priced(boxes, cells, relaxed, chosen, powers, shares[relaxed.choices])

    def _try(self, node: _Priced) -> Floats:
        """Offer allocations near the relaxation. Returns how much each chosen option overstates."""
        cells, limits, relaxed = self._cells, self._limits, node.relaxed
        if limits.has_levels:
            tried = packed(self._pool, cells, node.boxes, relaxed.choices, relaxed.profits)
        else:
            tried = rounded(cells, relaxed, node.powers, node.shares)
        points = np.concatenate([node.powers, tried])
        everywhere = np.tile(np.arange(len(cells)), len(points))
        earned = cells.earned(everywhere, np.concatenate(points)).reshape(len(points), -1)
        rates = earned[len(node.powers) :].sum(axis=1)
        self.incumbent.accept(tried[rates.argmax()].T, float(rates.max()))
        points, earned = (
            np.vstack([points, self._seen[None]]),
            np.vstack([earned, self._seen_earns]),
        )
        true = self._profits(relaxed, points, earned)
        winners = true.argmax(axis=0), np.arange(len(cells))
        self._seen, self._seen_earns = points[winners], earned[winners]
        return np.asarray(relaxed.profits[relaxed.choices] - true[: len(node.powers)]).clip(0)

    def _profits(self, relaxed: Relaxed, powers: Floats, earned: Floats) -> Floats:
        paid = relaxed.prices.values @ self._limits.charges / self._limits.own_budgets
        return np.asarray(earned - powers @ paid * self._cells.masses)

    def _inexact(self, node: _Priced, misses: Floats, lags: Floats) -> Mask:
        """The boxes whose bound is well above any profit that their cell is known to make."""
        relaxed = node.relaxed
        known = (relaxed.profits[relaxed.choices] - misses).max(axis=0)
        seen = self._seen.take(node.cells, axis=0)
        low, high = self._pool.get("low", node.boxes), self._pool.get("high", node.boxes)
        holds = reduce(np.logical_and, ((low <= seen) & (seen <= high)).T)
        is_near = node.cells[holds]  # a branch may have left those powers behind
        seen_profits = self._profits(relaxed, self._seen, self._seen_earns)
        known[is_near] = np.maximum(known, seen_profits)[is_near]
        may_be_silent = node.cells[self._pool.get("holds_silence", node.boxes)]
        known[may_be_silent] = known[may_be_silent].clip(0)
        slight = 0.1 * (relaxed.weights @ misses).mean()
        inexact = lags < ((1 - NEARLY) * (relaxed.best - known) - slight)[node.cells]
        inexact[node.chosen[relaxed.weights[:, None] * misses > slight]] = True
        return np.asarray(inexact)

    def _branch(self, node: _Priced, is_kept: Mask) -> tuple[Branch | None, Mask]:
        """In the cell whose mix is most spread: a branch between its boxes, if they differ."""
        weights, paid = node.relaxed.weights, node.relaxed.prices.values @ self._limits.charges
        shares = node.powers * self._cells.masses[:, None] / self._limits.own_budgets
        paid += 1e-3 * paid.sum() + 1e-12  # so that a free budget counts a little
        apart = np.abs(shares - np.tensordot(weights, shares, 1)) @ paid
        cell = int((spreads := weights @ apart).argmax())
        culprits = np.zeros(len(node.boxes), dtype=bool)
        culprits[node.chosen[:, cell]] = spreads[cell] > 0
        tops = self._pool.get("high", node.boxes[culprits & is_kept])
        if not len(tops) or not np.ptp(tops, axis=0).any():
            return None, culprits
        sender = int((np.ptp(tops, axis=0) / (tops.max(axis=0) + 1e-300)).argmax())
        low, high = tops[:, sender].min(), tops[:, sender].max()
        mean, margin = weights @ node.powers[:, cell, sender], 0.2 * (high - low)
        at = min(max(mean, low + margin), high - margin)
        return Branch(cell, sender, float(min(at, np.nextafter(high, 0)))), culprits

    def _affordable(self, node: _Priced, halving: Mask, lags: Floats) -> Mask:
        """So many boxes, the most promising first, that a node stays short enough to be stopped."""
        places = np.flatnonzero(halving)
        sizes = self._cells.sizes[node.cells[places]] * self._cells.option_count
        if sizes.sum() > MOST_PAIRS:
            order = np.argsort(lags[places], kind="stable")
            halving[places[order][1:][np.cumsum(sizes[order])[1:] > MOST_PAIRS]] = False
        return halving
