"""The relaxation for two users who each have labels of their own.

A linear program weighs the ends of each label's ranges. For each pair of labels it also weighs the
pairs of ends, and the two sets of weights must have the same marginals. Few ends ever get a weight,
so HiGHS holds only those, and stays warm while more are added. Its duals are a first guess at
*messages*, from which the bound is worked out here for all ends.
"""

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask, sums_by

NO_END = -1e9  # the value of a place that holds no end
PRIMAL = 4
MILLIBITS = 1e3  # HiGHS's tolerances are near the gap that is wanted
FINE = 1e3  # for each budget that is overspent, in bits
ACCURACY = 0.05  # of the distance from the bound to the cutoff
STEPS, MOST_WORK = 3000, 1e8  # of one run and of one node, so that the search can be stopped
SWEEPS, ADDED_AT_ONCE = 6, 2


class Pairs(NamedTuple):
    """The program's numbers. Each tuple has an entry for each of the two users."""

    labels: tuple[Indices, Indices]  # of each pair
    masses: Floats  # of each pair
    values: Floats  # pairs × ends × ends
    costs: tuple[Floats, Floats]  # labels × ends × budgets
    is_end: tuple[Mask, Mask]  # labels × ends


class Weighed(NamedTuple):
    """A bound, and the weights that nearly earn it."""

    bound: float
    prices: Floats
    ceilings: list[Floats]  # labels × ends: a bound on every allocation that takes this end
    weights: list[Floats]  # labels × ends
    joint: tuple[Indices, Indices, Indices, Floats]  # a pair, its two ends, and their weight
    work: float


def weigh(
    pairs: Pairs, first: list[Mask], cutoff: float, keep_going: Callable[[], bool]
) -> Weighed:
    """Start from these ends, and add those whose profit beats their label's."""
    program, fresh, lowest = _Program(pairs), first, np.inf
    while True:
        value, prices, messages = program.solve_with(fresh)
        bound, ceilings, profits = _swept(pairs, prices, messages)
        if bound < lowest:
            lowest, kept = bound, (prices, ceilings)
        fresh = [each & program.is_solved for each in map(_best_outside, profits, program.is_held)]
        is_close = lowest - value <= ACCURACY * (lowest - cutoff)
        is_done = program.is_solved and (is_close or not any(each.any() for each in fresh))
        if lowest <= cutoff or is_done or program.work > MOST_WORK or not keep_going():
            return Weighed(lowest, *kept, *program.weights(), program.work)


def _best_outside(profits: Floats, is_held: Mask) -> Mask:
    outside = np.where(is_held, NO_END, profits)
    to_beat = np.where(is_held, profits, NO_END).max(axis=1, keepdims=True) + 1e-13
    return np.asarray((outside > to_beat) & ((-outside).argsort().argsort() < ADDED_AT_ONCE))


def _swept(
    pairs: Pairs, prices: Floats, messages: Floats
) -> tuple[float, list[Floats], list[Floats]]:
    """The bound, each end's ceiling, and the ends' profits in the first sweep.

    Charge each pair any `messages` for user 1's ends, and let it offer user 0's ends the best that
    is left. Each label's best end then gives a bound. Each sweep passes a user's lags on to the
    pairs, which cannot raise that bound.
    """
    ceilings: list[Floats] = [np.zeros(0)] * 2
    first: list[Floats] = []
    others = np.inf  # the profits of the user whose messages are charged
    for sweep in range(2 * SWEEPS):
        user = sweep % 2
        labels, charged = pairs.labels[user], np.expand_dims(messages, 1 + user)
        offers = (pairs.values - charged).max(axis=2 - user).clip(NO_END / 1e4)
        profits = -pairs.costs[user] @ prices
        np.add.at(profits, labels, offers)
        profits[~pairs.is_end[user]] = NO_END
        best = profits.max(axis=1, keepdims=True)
        bound, others = prices.sum() + others + best.sum(), best.sum()
        ceilings[user], first = bound - (best - profits), [*first, profits][:2]
        shares = (pairs.masses / sums_by(labels, pairs.masses)[labels])[:, None]
        messages = np.where(
            pairs.is_end[user][labels], offers + shares * (best - profits)[labels], 0
        )
    return float(bound), ceilings, first


class _Program:
    """The linear program over the ends that it holds."""

    def __init__(self, pairs: Pairs) -> None:
        self._pairs, self.work = pairs, 0.0
        self.is_held = [np.zeros(each.shape, dtype=bool) for each in pairs.is_end]
        self._columns = [np.zeros(each.shape, dtype=np.intp) for each in pairs.is_end]
        self._rows = [each[own] for each, own in zip(self._columns, pairs.labels, strict=True)]
        self._joint: list[Indices] = []  # rows of a column's number, its pair and its ends
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_iteration_limit", STEPS)
        self._budgets, labels = pairs.costs[0].shape[-1], sum(map(len, pairs.is_end))
        self._add_rows(self._budgets, -np.inf, 1)
        self._add_rows(labels, 1, 1)
        self._add_columns(np.full(self._budgets, -FINE), np.arange(self._budgets)[:, None], -1.0)

    def solve_with(self, fresh: list[Mask]) -> tuple[float, Floats, Floats]:
        """Add these ends. Returns the value, the prices and the messages for user 1's ends."""
        pairs, highs, before = self._pairs, self._highs, self._held_pairs()
        for user, ends in enumerate(fresh):
            self._add_ends(user, ends)
        pair, one, other = np.nonzero(self._held_pairs() & ~before)
        rows = np.column_stack([self._rows[0][pair, one], self._rows[1][pair, other]])
        columns = self._add_columns(pairs.values[pair, one, other], rows, 1.0)
        self._joint.append(np.array([columns, pair, one, other]))
        highs.run()
        if not self.is_solved:  # the dual simplex is the faster, but can circle for minutes
            highs.setOptionValue("simplex_strategy", PRIMAL)
        self.work += highs.getInfo().simplex_iteration_count * highs.getNumRow() / 4
        self.work += pairs.values.size * SWEEPS / 10
        duals = -np.nan_to_num(highs.getSolution().row_dual) / MILLIBITS
        is_held = self.is_held[1][pairs.labels[1]]
        messages = np.where(is_held, duals[self._rows[1]], -NO_END)
        return -highs.getObjectiveValue() / MILLIBITS, duals[: self._budgets].clip(0), messages

    @property
    def is_solved(self) -> bool:
        """Whether the last run ended before its limit. If not, the next goes on from there."""
        return bool(self._highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit)

    def weights(self) -> tuple[list[Floats], tuple[Indices, Indices, Indices, Floats]]:
        solved = np.nan_to_num(self._highs.getSolution().col_value).clip(0)
        joint = np.hstack(self._joint)
        columns, pair, one, other = joint[:, solved[joint[0]] > 1e-9]
        own = [solved[each] * held for each, held in zip(self._columns, self.is_held, strict=True)]
        return own, (pair, one, other, solved[columns])

    def _held_pairs(self) -> Mask:
        one, other = (
            held[labels] for held, labels in zip(self.is_held, self._pairs.labels, strict=True)
        )
        return np.asarray(one[:, :, None] & other[:, None])

    def _add_ends(self, user: int, fresh: Mask) -> None:
        """Each gets a row in each of its label's pairs, and a column."""
        pairs, labels = self._pairs, self._pairs.labels[user]
        self.is_held[user] |= fresh
        self._rows[user][fresh[labels]] = self._add_rows(int(fresh[labels].sum()), 0, 0)
        for label in np.flatnonzero(fresh.any(axis=1)):
            ends = np.flatnonzero(fresh[label])
            own_row = self._budgets + label + user * len(pairs.is_end[0])
            shared = np.tile([*range(self._budgets), own_row], (len(ends), 1))
            marginals = self._rows[user][labels == label][:, ends].T
            entries = [
                pairs.costs[user][label, ends],
                np.ones((len(ends), 1)),
                -np.ones(marginals.shape),
            ]
            self._columns[user][label, ends] = self._add_columns(
                np.zeros(len(ends)), np.hstack([shared, marginals]), np.hstack(entries)
            )

    def _add_rows(self, count: int, lower: float, upper: float) -> Indices:
        first, nothing = self._highs.getNumRow(), np.zeros(0)
        self._highs.addRows(
            count,
            np.full(count, lower, float),
            np.full(count, upper, float),
            0,
            np.zeros(count),
            nothing,
            nothing,
        )
        return np.arange(first, first + count)

    def _add_columns(self, values: Floats, rows: Indices, entries: Floats | float) -> Indices:
        first, count = self._highs.getNumCol(), len(values)
        starts, flat = (
            np.arange(count) * rows.shape[1],
            np.broadcast_to(entries, rows.shape).ravel(),
        )
        self._highs.addCols(
            count,
            -MILLIBITS * values,
            np.zeros(count),
            np.full(count, np.inf),
            rows.size,
            starts,
            rows.ravel(),
            flat,
        )
        return np.arange(first, first + count)
