"""The search for two users who each have labels of their own, such as their own gains.

The problem no longer splits by cell, so each label keeps a list of ranges of power. A pair of
labels is a cell, and a pair of their ranges is a box. Ranges are dropped, halved and branched on as
the boxes are in `shared.py`.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.boxes import ranges
from cfmodel.boxes.best import Best
from cfmodel.boxes.cells import Cells, least_spending
from cfmodel.boxes.driver import OWN_ERROR, BoxSearch
from cfmodel.boxes.pair_program import NO_END, Pairs, Weighed, weigh
from cfmodel.model.arrays import Floats, Indices, Mask, sums_by
from cfmodel.model.job import Job
from cfmodel.search.brake import Brake

MOST_VALUES = 2**24  # pairs × ends × ends


class _Ranges(NamedTuple):
    """One user's ranges, label by label and rising."""

    labels: Indices
    ends: Floats  # 2 × ranges
    is_likely: Mask  # whether the program should start with it

    @property
    def places(self) -> Indices:
        """Each range's place among its label's."""
        return np.asarray(np.arange(len(self.labels)) - self.labels.searchsorted(self.labels))

    @property
    def points(self) -> Floats:
        """Labels × ends: the powers that the relaxation stands for. From 0, only 0 is paid for."""
        return self.padded(self.ends * (self.ends[0] > 0))

    def label_maxima(self, figures: Floats) -> Floats:
        """For each range, the highest figure among its label's."""
        return np.maximum.reduceat(figures, np.flatnonzero(self.places == 0))[self.labels]

    def take(self, kept: Mask | Indices) -> "_Ranges":
        return _Ranges(self.labels[kept], self.ends[:, kept], self.is_likely[kept])

    def padded(self, figures: NDArray[Any]) -> NDArray[Any]:
        """From 2 × ranges to labels × ends, with zeros where a label has fewer."""
        table = np.zeros((self.labels[-1] + 1, self.places.max() + 1, 2), dtype=figures.dtype)
        table[self.labels, self.places] = figures.T
        return table.reshape(len(table), -1)

    def unpadded(self, table: Floats) -> Floats:
        return np.asarray(table.reshape(len(table), -1, 2)[self.labels, self.places].T)


class OwnSearch(BoxSearch):
    """For two senders who do not tell the same states apart."""

    def __init__(self, job: Job, brake: Brake, best: Best) -> None:
        super().__init__(job, best, brake)
        owners, self._limits = job.problem.information.owners, job.problem.limits
        pairs, cell_of = np.unique(owners, axis=1, return_inverse=True)
        self._cells, self._labels = Cells(job.problem, cell_of.ravel()), (pairs[0], pairs[1])
        self._masses = [sums_by(labels, self._cells.masses) for labels in pairs]
        self._strengths = [
            sums_by(labels, strengths) / np.bincount(labels)
            for labels, strengths in zip(pairs, self._cells.strengths.T, strict=True)
        ]
        self._charges = self._limits.charges / self._limits.own_budgets

    def _explore_root(self) -> None:
        root = []
        for user, masses in enumerate(self._masses):
            high = ranges.highest_powers(self._limits, masses)[:, user]
            whole = _Ranges(np.arange(len(high)), np.array([0 * high, high]), high >= 0)
            for _ in range(2):
                whole = self._halved(user, whole, whole.is_likely)
            root.append(whole)
        self._explore(root, "")

    def _explore(self, node: list[_Ranges], path: str) -> None:
        self.explored += 1
        pairs = self._pairs(node)
        first = [each.padded(np.array([each.is_likely] * 2)) for each in node]
        found = weigh(pairs, first, self._cutoff(), self.keep_going)
        weights = list(map(_Ranges.unpadded, node, found.weights))
        self._try(node, found)
        errors = self._errors(node, pairs, found)
        self._brake.spend(self._cells.take_work() + found.work)
        ceilings = [ends.max(axis=0) for ends in map(_Ranges.unpadded, node, found.ceilings)]
        if found.bound <= self._cutoff():
            self._close(found.bound)
            return
        self._close(max(each[each <= self._cutoff()].max(initial=0) for each in ceilings))

        gap = found.bound - self.incumbent.rate
        is_inexact = sum(each.sum() for each in errors) > OWN_ERROR * gap
        refined, kept = [], []
        for user, (own, ceiling, error) in enumerate(zip(node, ceilings, errors, strict=True)):
            is_kept, weight = ceiling > self._cutoff(), weights[user].sum(axis=0)
            own = own._replace(is_likely=(weight > 1e-9) | (ceiling == own.label_maxima(ceiling)))
            of_label = sums_by(own.labels, error)
            slight = 0.1 * of_label.mean()
            is_near = ceiling.max() - ceiling < (of_label - slight)[own.labels]
            halving = (error > slight) | is_near if is_inexact else weight > 1e-9
            kept.append(own.take(is_kept))
            refined.append(self._halved(user, kept[-1], halving[is_kept]))
            weights[user] = weights[user][:, is_kept]
        sides = None if is_inexact else self._sides(kept, weights, found.prices)
        has_changed = any(
            not np.array_equal(old.ends, new.ends) for old, new in zip(node, refined, strict=True)
        )
        sides = sides or ([refined] if has_changed else self._sides(kept, weights, found.prices))
        if not sides:
            self._close(found.bound)
        for digit, side in zip("01", sides or (), strict=False):
            self._wait(found.bound, path + digit, partial(self._explore, side))
        if pairs.values.size > MOST_VALUES / 4:
            self._brake.run_out_of_memory()

    def _pairs(self, node: list[_Ranges]) -> Pairs:
        is_end = [each.padded(np.ones(each.ends.shape, dtype=bool)) for each in node]
        ends = [
            each.padded(each.ends).reshape(len(has), -1, 2)
            for each, has in zip(node, is_end, strict=True)
        ]
        is_range = [has[labels, ::2] for has, labels in zip(is_end, self._labels, strict=True)]
        pair, *places = np.nonzero(is_range[0][:, :, None] & is_range[1][:, None])
        boxes = np.array([ends[user][self._labels[user][pair], places[user]] for user in range(2)])
        corners = self._cells.corner_values(pair, *boxes.T)
        values = np.full((len(self._cells), ends[0].shape[1], 2, ends[1].shape[1], 2), NO_END)
        values[pair, places[0], :, places[1]] = corners.reshape(-1, 2, 2)
        table = values.reshape(len(values), is_end[0].shape[1], -1)
        costs = self._costs(0, node[0]), self._costs(1, node[1])
        return Pairs(self._labels, self._cells.masses + 1e-30, table, costs, (is_end[0], is_end[1]))

    def _costs(self, user: int, own: _Ranges) -> Floats:
        """Labels × ends × budgets."""
        spending = own.padded(least_spending(*own.ends) * self._masses[user][own.labels])
        charges = self._charges[:, user] / max(self._limits.most_load, 1)
        return np.asarray(spending[..., None] * charges)

    def _try(self, node: list[_Ranges], found: Weighed) -> None:
        """Offer each label's mean power, and then its heaviest."""
        weighed = [(own.points, weights) for own, weights in zip(node, found.weights, strict=True)]
        self.incumbent.offer_by_label([(own * weights).sum(axis=1) for own, weights in weighed])
        self.incumbent.offer_by_label(
            [own[np.arange(len(own)), weights.argmax(axis=1)] for own, weights in weighed]
        )

    def _errors(self, node: list[_Ranges], pairs: Pairs, found: Weighed) -> list[Floats]:
        """Each range's part of what the relaxation overstates. In a box, the wider has more."""
        pair, *ends, weight = found.joint
        places = [(self._labels[user][pair], ends[user]) for user in range(2)]
        sent, widths = np.zeros((2, 2, len(pair)))
        for user, own in enumerate(node):
            sent[user] = own.points[places[user]]
            widths[user] = own.padded(np.array([self._widths(user, own)] * 2))[places[user]]
        overstated = pairs.values[pair, ends[0], ends[1]] - self._cells.earned(pair, sent.T)
        misses = weight * overstated.clip(0) * widths**2 / ((widths**2).sum(axis=0) + 1e-300)
        errors = []
        for user, own in enumerate(node):
            price = found.prices @ self._charges[:, user]
            paid = price * own.points * self._masses[user][:, None]
            table = found.weights[user] * (paid - pairs.costs[user] @ found.prices).clip(0)
            np.add.at(table, places[user], misses[user])
            errors.append(own.unpadded(table).sum(axis=0))
        return errors

    def _widths(self, user: int, own: _Ranges) -> Floats:
        return ranges.widths(own.ends[0], own.ends[1], self._strengths[user][own.labels])

    def _halved(self, user: int, own: _Ranges, halving: Mask) -> _Ranges:
        halving = halving & (self._widths(user, own) > 0)
        halves = own.take(np.arange(len(halving)).repeat(1 + halving))
        lower = np.flatnonzero(halving) + np.arange(halving.sum())
        halves.ends[1, lower], halves.ends[0, lower + 1] = ranges.cut(
            self._limits, *own.ends[:, halving]
        )
        return halves

    def _sides(
        self, node: list[_Ranges], weights: list[Floats], prices: Floats
    ) -> list[list[_Ranges]] | None:
        """Branch on the label whose weights are most spread, if they are on several ranges."""
        spreads = []
        for user, (own, weight) in enumerate(zip(node, weights, strict=True)):
            price = (prices + 1e-3) @ self._charges[:, user]
            paid = price * own.ends * self._masses[user][own.labels]
            apart = np.abs(paid - sums_by(own.labels, (weight * paid).sum(axis=0))[own.labels])
            spreads.append(sums_by(own.labels, (weight * apart).sum(axis=0)))
        user = int(spreads[1].max() > spreads[0].max())
        own, weight = node[user], weights[user].sum(axis=0)
        is_label = own.labels == spreads[user].argmax()
        if len(used := np.flatnonzero(is_label & (weight > 1e-9))) < 2:
            return None
        gap = int(np.diff(own.ends[1, used]).argmax())
        is_low = np.arange(len(weight)) <= (used[gap] + used[gap + 1]) // 2
        parts = (own.take(~is_label | side) for side in (is_low, ~is_low))
        return [[part, node[1]] if user == 0 else [node[0], part] for part in parts]
