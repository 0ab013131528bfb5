"""What a cell earns at given powers, and the most that it can earn in a box of them.

A cell is a set of states that all get the same powers. Only this module meets the receiver.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.coefficients import given_receiver
from cfmodel.model.problem import Problem
from cfmodel.model.receiver import BLOCK_WORK, Box, Receiver

KINKS_UP_TO = 3  # senders; with more, there are too many pairs of corners


class Options(NamedTuple):
    """For each box, a few mixes of its corners. At any prices, one has the box's highest profit."""

    values: Floats  # boxes × options: a bound on the cell's part of the rate
    highs: Floats  # boxes × options × senders: the weight on the high end of each power


class _Block(NamedTuple):
    """Some pairs of a box and one of its cell's states, box by box."""

    boxes: slice
    counts: Indices
    firsts: Indices
    states: Indices


class Cells:
    """A problem's states, grouped. Powers here have a column for each sender."""

    def __init__(self, problem: Problem, cell_of: Indices) -> None:
        channel, earning, self.limits = problem.discrete, problem.earning, problem.limits
        self._receiver = (
            earning if isinstance(earning, Receiver) else given_receiver(problem.vector)
        )
        order = np.argsort(cell_of, kind="stable")
        self._columns = self._receiver.columns(channel.states[order])
        self._chances, self.sizes = channel.probabilities[order], np.bincount(cell_of)
        self._starts = np.cumsum(self.sizes) - self.sizes
        self.masses = np.add.reduceat(self._chances, self._starts)
        strengths = (channel.sizes**2 @ self.limits.spread.T)[order]
        self.strengths = np.add.reduceat(strengths, self._starts) / self.sizes[:, None]
        self._work = 0.0

        senders = len(self.limits.senders)
        self._ends = np.array(list(itertools.product((0, 1), repeat=senders)))
        self._has_kinks = self._receiver.choices.shape[1] > 1 and senders <= KINKS_UP_TO
        self._edges = np.triu_indices(len(self._ends) * self._has_kinks, 1)
        self.option_count = len(self._ends) + len(self._edges[0])

    def __len__(self) -> int:
        return len(self.sizes)

    def take_work(self) -> float:
        """What has been done since the last call, in the units of `Brake`."""
        work, self._work = self._work, 0.0
        return work

    def earned(self, cells: Indices, powers: Floats) -> Floats:
        """Each of these cells' part of the average rate, at its row of powers."""
        sent, total = self.limits.spread.T @ powers.T, np.zeros(len(cells))
        for boxes, counts, firsts, states in self._blocks(cells, 0.3):
            columns = self._columns.take(states, axis=-1)
            rates = self._receiver.rates(columns, sent[:, boxes].repeat(counts, axis=1))
            total[boxes] += np.add.reduceat(
                rates.max(axis=0).clip(0) * self._chances[states], firsts
            )
        return total

    def corner_values(self, cells: Indices, low: Floats, high: Floats) -> Floats:
        """Boxes × corners: a convex function above each of these cells' part of the rate."""
        return self._bounded(cells, low, high)[0]

    def options(self, cells: Indices, low: Floats, high: Floats) -> Options:
        """Bound each of these cells on its box."""
        values, dips = self._bounded(cells, low, high)
        corners = np.broadcast_to(self._ends, (len(cells), *self._ends.shape))
        return (
            self._with_kinks(values, dips, corners) if self._has_kinks else Options(values, corners)
        )

    def _bounded(self, cells: Indices, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The corners' values, and their change if one state took its other function instead."""
        centre, ratios = _tangent_point(low.T, high.T)
        at_corners = ratios[self._ends, np.arange(len(centre))]
        whole = [self.limits.spread.T @ part for part in (centre, at_corners, high.T)]
        values, dips = np.zeros((2, len(self._ends), len(cells)))
        for boxes, counts, firsts, states in self._blocks(cells, len(self._ends) / 4):
            box = Box(*(part[..., boxes].repeat(counts, axis=-1) for part in whole))
            bounds = self._receiver.bounds(self._columns.take(states, axis=-1), box)
            bounds *= self._chances[states]
            values[:, boxes] += np.add.reduceat(bounds[0], firsts, axis=1)
            if self._has_kinks:
                changes = bounds[1] - bounds[0]
                deepest = changes[
                    :, np.lexsort([changes.min(axis=0), firsts.repeat(counts)])[firsts]
                ]
                is_deeper = deepest.min(axis=0) < dips[:, boxes].min(axis=0)
                dips[:, boxes] = np.where(is_deeper, deepest, dips[:, boxes])
        return values.T, dips.T

    def _with_kinks(self, values: Floats, dips: Floats, corners: Floats) -> Options:
        """The lower of `values` and `values + dips`. It may be highest where the two cross."""
        one, other = self._edges
        crosses = dips[:, one] * dips[:, other] < 0
        shares = crosses * dips[:, one] / np.where(crosses, dips[:, one] - dips[:, other], 1)
        lowest = values + dips.clip(max=0)
        between = values[:, one] + shares * (values[:, other] - values[:, one])
        highs = self._ends[one] + shares[..., None] * (self._ends[other] - self._ends[one])
        return Options(
            np.hstack([lowest, np.where(crosses, between, lowest[:, one])]),
            np.hstack([corners, highs]),
        )

    def _blocks(self, cells: Indices, cost: float) -> Iterator[_Block]:
        sizes = self.sizes[cells]
        stops, length = np.cumsum(sizes), max(int(BLOCK_WORK / 2 / self._receiver.work / cost), 16)
        begins, total = stops - sizes, int(sizes.sum())
        self._work += total * self._receiver.work * cost * len(self._columns)
        for start in range(0, total, length):
            stop = min(start + length, total)
            boxes = slice(stops.searchsorted(start, "right"), stops.searchsorted(stop) + 1)
            firsts = np.maximum(begins[boxes], start) - start
            counts = np.minimum(stops[boxes], stop) - start - firsts
            shifts = self._starts[cells[boxes]] - begins[boxes]
            yield _Block(boxes, counts, firsts, np.arange(start, stop) + shifts.repeat(counts))


def _tangent_point(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The amplitude q₀ halfway in 1 / q, and q₀ / q at both ends. All are 0 where `low` is."""
    is_open = low > 0
    inverses = 1 / np.sqrt(np.where(is_open, (low, high), 1.0))
    centre = 2 * is_open / (inverses[0] + inverses[1])
    return centre, centre * inverses


def least_spending(low: Floats, high: Floats) -> Floats:
    """At both ends of each range of powers, a line in 1 / √p that lies under the power."""
    centre, ratios = _tangent_point(low, high)
    return np.asarray(centre**2 * (3 - 2 * ratios))


def mixed(ends: Floats, highs: Floats) -> Floats:
    """A figure at both ends of each box (2 × boxes × senders), as each option has it."""
    return np.asarray(ends[0][:, None] * (1 - highs) + ends[1][:, None] * highs)
