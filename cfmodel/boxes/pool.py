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
        self._cells, limits = cells, cells.limits
        self._fields = _fields(cells.option_count, len(limits.senders))
        self._count, self.cuts = 0, list[tuple[Indices, Indices, Floats]]()
        self._per_power = cells.masses[:, None] / limits.own_budgets
        high = ranges.highest_powers(limits, cells.masses)
        self._add(np.arange(len(cells)), 0 * high, high)

    def get(self, field: str, boxes: Indices) -> NDArray[Any]:
        """One of `_fields`, for these boxes."""
        return self._fields[field].take(boxes, axis=0)

    @property
    def is_full(self) -> bool:
        """Whether more boxes would take too much memory."""
        return self._count * _bytes_per_box(self._fields) > MOST_BYTES / 2

    def bounded(self, boxes: Indices) -> tuple[Indices, Floats, Floats]:
        """Each box's cell, its options' values, and their shares of each sender's budget."""
        if len(new := boxes[~self.get("is_bounded", boxes)]):
            cell, low, high = (self.get(field, new) for field in ("cell", "low", "high"))
            values, highs = self._cells.options(cell, low, high)
            shares = mixed(least_spending(low, high) * self._per_power[cell], highs)
            self._set(new, values=values, highs=highs, shares=shares, is_bounded=True)
        return self.get("cell", boxes), self.get("values", boxes), self.get("shares", boxes)

    def powers(self, boxes: Indices, options: Indices) -> Floats:
        """Where these options of these boxes lie."""
        low, high = self.get("low", boxes), self.get("high", boxes)
        highs = self._fields["highs"][boxes, options] * (low > 0)  # from 0, only 0 is paid for
        return np.asarray(low * (1 - highs) + high * highs)

    def halves(self, boxes: Indices) -> Indices:
        """Boxes × 2. A box is cut once, across its widest range."""
        if len(new := boxes[self.get("half", boxes) == 0]):
            self._cut(new)
        return np.asarray(self.get("half", boxes)[:, None] + np.arange(2))

    def _cut(self, boxes: Indices) -> None:
        cell, low, high = (self.get(f, boxes).repeat(2, axis=0) for f in ("cell", "low", "high"))
        senders, lower = self.get("widest", boxes), np.arange(0, len(cell), 2)
        below, above = ranges.cut(self._cells.limits, low[lower, senders], high[lower, senders])
        high[lower, senders], low[lower + 1, senders] = below, above
        self._set(boxes, half=self._count + lower)
        self._add(cell, low, high)
        self.cuts.append((boxes, senders, below))

    def _add(self, cell: Indices, low: Floats, high: Floats) -> None:
        new = slice(self._count, self._count + len(cell))
        if new.stop > len(self._fields["cell"]):
            for array in self._fields.values():
                array.resize((new.stop * 3 // 2, *array.shape[1:]), refcheck=False)
        self._count, widths = new.stop, ranges.widths(low, high, self._cells.strengths[cell])
        self._set(new, cell=cell, low=low, high=high, holds_silence=~low.any(axis=1))
        self._set(new, widest=widths.argmax(axis=1), is_wide=widths.any(axis=1))

    def _set(self, boxes: Indices | slice, **fields: Any) -> None:
        for field, values in fields.items():
            self._fields[field][boxes] = values


def fits_in_memory(problem: Problem) -> bool:
    """Whether there is room for the first boxes of all cells."""
    senders, cells = len(problem.limits.senders), problem.information.owners.max() + 1
    boxes = int(cells) * senders * BOXES_PER_CELL
    return boxes * _bytes_per_box(_fields(2**senders, senders)) < MOST_BYTES


def _fields(options: int, senders: int) -> dict[str, NDArray[Any]]:
    """What is kept of each box, with room for one."""
    return {
        "cell": np.zeros(1, np.intp),
        "half": np.zeros(1, np.intp),  # the number of its lower half, or 0
        "widest": np.zeros(1, np.intp),
        "low": np.zeros((1, senders)),
        "high": np.zeros((1, senders)),
        "values": np.zeros((1, options)),
        "highs": np.zeros((1, options, senders)),
        "shares": np.zeros((1, options, senders)),
        "is_wide": np.zeros(1, bool),  # or else it is a point
        "holds_silence": np.zeros(1, bool),
        "is_bounded": np.zeros(1, bool),
    }


def _bytes_per_box(fields: dict[str, NDArray[Any]]) -> int:
    return sum(array[:1].nbytes for array in fields.values())
