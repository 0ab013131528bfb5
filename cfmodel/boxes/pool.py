"""Every box that a search has made. Nodes hold their numbers, so no box is bounded twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.boxes import ranges
from cfmodel.boxes.cells import Cells, least_spending, mixed
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.problem import Problem

MOST_BYTES = 2**30
BOXES_PER_CELL = 24  # that even the roughest proof needs, for each sender


class Pool:
    """Box n is at first the whole range of cell n. Each cut adds its two halves at the end."""

    def __init__(self, cells: Cells) -> None:
        self._cells, limits, count = cells, cells.limits, len(cells)
        self._table = np.zeros(4 * count, _layout(cells.option_count, len(limits.senders)))
        self._count, self.cuts = count, list[tuple[Indices, Indices, Floats]]()
        self._table["cell"][:count] = np.arange(count)
        self._table["high"][:count] = ranges.highest_powers(limits, cells.masses)
        self._per_power = cells.masses[:, None] / limits.own_budgets

    def __getitem__(self, field: str) -> NDArray[Any]:
        return self._table[field]

    @property
    def is_full(self) -> bool:
        """Whether more boxes would take too much memory."""
        return self._count * self._table.itemsize > MOST_BYTES / 2

    def bounded(self, boxes: Indices) -> tuple[Indices, Floats, Floats]:
        """Each box's cell, its options' values, and their shares of each sender's budget."""
        table = self._table
        if len(new := boxes[~table["is_bounded"][boxes]]):
            cell, low, high = table["cell"][new], table["low"][new], table["high"][new]
            values, highs = self._cells.options(cell, low, high)
            table["values"][new], table["highs"][new] = values, highs
            table["is_bounded"][new] = True
            table["shares"][new] = mixed(least_spending(low, high) * self._per_power[cell], highs)
        return table["cell"][boxes], table["values"][boxes], table["shares"][boxes]

    def powers(self, boxes: Indices, options: Indices) -> Floats:
        """Where these options of these boxes lie."""
        low, high = self._table["low"][boxes], self._table["high"][boxes]
        highs = self._table["highs"][boxes, options] * (low > 0)  # from 0, only 0 is paid for
        return np.asarray(low * (1 - highs) + high * highs)

    def widths(self, boxes: Indices) -> Floats:
        """Boxes × senders. Those of a point are 0."""
        table = self._table
        low, high = table["low"][boxes], table["high"][boxes]
        return ranges.widths(low, high, self._cells.strengths[table["cell"][boxes]])

    def halves(self, boxes: Indices) -> Indices:
        """Boxes × 2. A box is cut once, across its widest range."""
        if len(new := boxes[self._table["half"][boxes] == 0]):
            self._cut(new, self.widths(new).argmax(axis=1))
        return np.asarray(self._table["half"][boxes][:, None] + np.arange(2))

    def _cut(self, boxes: Indices, senders: Indices) -> None:
        first, self._count = self._count, self._count + 2 * len(boxes)
        if self._count > len(self._table):
            self._table.resize(self._count * 3 // 2, refcheck=False)
        table, lower = self._table, np.arange(first, self._count, 2)
        for field in ("cell", "low", "high"):
            table[field][first : self._count] = table[field][boxes].repeat(2, axis=0)
        low, high = table["low"][boxes, senders], table["high"][boxes, senders]
        below, above = ranges.cut(self._cells.limits, low, high)
        table["high"][lower, senders], table["low"][lower + 1, senders] = below, above
        table["half"][boxes] = lower
        self.cuts.append((boxes, senders, below))


def fits_in_memory(problem: Problem) -> bool:
    """Whether there is room for the first boxes of all cells."""
    senders, cells = len(problem.limits.senders), problem.information.owners.max() + 1
    boxes = int(cells) * senders * BOXES_PER_CELL
    return boxes * _layout(2**senders, senders).itemsize < MOST_BYTES


def _layout(options: int, senders: int) -> np.dtype[np.void]:
    """What is kept of one box."""
    return np.dtype(
        [
            ("cell", np.intp),
            ("half", np.intp),  # the number of its lower half, or 0
            ("low", float, (senders,)),
            ("high", float, (senders,)),
            ("values", float, (options,)),
            ("highs", float, (options, senders)),
            ("shares", float, (options, senders)),
            ("is_bounded", bool),
        ],
        align=True,
    )
