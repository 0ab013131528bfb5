"""The search for a table's thresholds."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.rules.ascent import Ascent, thinned, winner
from cfmodel.rules.gains import Log
from cfmodel.rules.lookup import Quantiser
from cfmodel.rules.response import Responder

ROWS, ROWS_PER_ENTRY, MOST_ROWS = 4096, 64, 2**14
LOWEST_LEVELS = (0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.93)  # their probabilities, at the starts


class _TableAscent(Ascent):
    """`cuts` say, for each user, how many of its distinct gains lie below each threshold."""

    most_idle = 12

    def __init__(
        self, problem: Problem, formula: Responder, even: Quantiser, seed: int, lowest: float
    ) -> None:
        super().__init__(problem, formula, seed, is_own=even.is_own)
        self._even = even
        ranked = [
            np.unique(own, return_inverse=True) for own in even.keys(problem.discrete.states).T
        ]
        self._values, self._ranks = zip(*ranked, strict=True)
        self.cuts = [self._first_cuts(user, lowest) for user in range(len(ranked))]
        self._shape = [len(cuts) + 1 for cuts in self.cuts]
        self._label_rows()
        size = max(self._shape) if self.is_own else math.prod(self._shape)
        self.powers = np.zeros((size, self.guide.shape[1]))
        for sender, labels in enumerate(self.labels.T):  # the formula's mean under each label
            spent = np.bincount(labels, self.chances * self.guide[:, sender], size)
            self.powers[:, sender] = spent / np.bincount(labels, self.chances, size).clip(1e-300)

    def _first_cuts(self, user: int, lowest: float) -> Indices:
        """Above the lowest level they are about equally likely, and differ a little by user."""
        count = len(self._even.thresholds[user])
        below = np.bincount(self._ranks[user], self.chances).cumsum()
        if count + 1 >= len(below):
            return np.arange(1, len(below))
        places = np.arange(count) + self.random.uniform(0, 0.8) * min(lowest * count, 0.5)
        cuts = np.searchsorted(below, lowest + (1 - lowest) * places / max(count, 1)) + 1
        spare = np.maximum.accumulate(cuts - np.arange(count))  # so that no level is empty
        return np.asarray(spare.clip(1, len(below) - count) + np.arange(count))

    def _label_rows(self) -> None:
        pairs = zip(self.cuts, self._ranks, strict=True)
        self._levels = np.transpose([np.searchsorted(cuts, own, "right") for cuts, own in pairs])
        self.labels = self._labels_at(self._levels)

    def _labels_at(self, levels: Indices) -> Indices:
        if self.is_own:
            return levels[:, self.limits.senders]
        strides = np.cumprod([1, *self._shape[:0:-1]])[::-1]
        return np.repeat((levels @ strides)[:, None], len(self.limits.senders), axis=1)

    def relabel(self) -> None:
        for user, cuts in enumerate(self.cuts):
            if 0 < len(cuts) < len(self._values[user]) - 1:
                self.cuts = [*self.cuts[:user], self._moved(user), *self.cuts[user + 1 :]]
                self._label_rows()

    def _moved(self, user: int) -> Indices:
        """Each threshold goes to its best place, up to halfway to its neighbours."""
        cuts, ranks, sums = self.cuts[user], self._ranks[user], []
        for shift in (-1, 0, 1):
            levels = self._levels.copy()
            levels[:, user] = (levels[:, user] + shift).clip(0, len(cuts))
            sums.append(
                np.bincount(ranks, self.profits(self.sent(self.powers, self._labels_at(levels))))
            )
        falling, rising = sums[0] - sums[1], sums[2] - sums[1]  # if a gain changed its level
        edges = [0, *cuts, len(falling)]
        moved: list[int] = []
        for low, cut, high in zip(edges, edges[1:], edges[2:], strict=False):
            down = np.append(0, rising[cut - (cut - low) // 2 : cut][::-1]).cumsum()
            up = np.append(0, falling[cut : cut + (high - cut) // 2]).cumsum()
            place = int(cut + up.argmax() if up.max() > down.max() else cut - down.argmax())
            moved.append(max(place, moved[-1] + 1) if moved else place)
        return np.array(moved)

    def gaps(self) -> Iterator[tuple[Floats, Floats]]:
        """For each user, the gains just below its thresholds and those just above."""
        for values, cuts in zip(self._values, self.cuts, strict=True):
            yield values[cuts - 1], values[cuts]


def searched(job: Job, formula: Responder, even: Quantiser, log: Log) -> tuple[Quantiser, Floats]:
    """Good thresholds, as many as the even ones, and good powers for their entries."""
    rows = min(max(ROWS, ROWS_PER_ENTRY * even.entry_count), MOST_ROWS)
    problem = thinned(job.problem, rows)
    starts = enumerate(LOWEST_LEVELS[:: 1 if rows == ROWS else 2])
    best = winner((_TableAscent(problem, formula, even, *start) for start in starts), job)
    found = Quantiser(_round_thresholds(list(best.gaps()), log), even.by_size, even.is_own)
    return found, best.powers @ problem.limits.spread


def _round_thresholds(
    gaps: Sequence[tuple[Floats, Floats]], log: Log
) -> tuple[tuple[float, ...], ...]:
    """Near the middle of each gap, a number that has few digits in the log's unit."""
    thresholds = []
    for user, (below, above) in enumerate(gaps):
        middles = (
            np.tile((below + part * (above - below))[:, None], len(gaps)) for part in (0.3, 0.7)
        )
        ends = np.sort([log.as_given(each)[:, user] for each in middles], axis=0)
        given = np.tile(np.c_[[_shortest(*pair) for pair in ends.T.tolist()]], len(gaps))
        states = log.scale.states(given) if log.is_plain else log.scale.sizes(given)
        thresholds.append(tuple(states[:, user].tolist()))
    return tuple(thresholds)


def _shortest(low: float, high: float) -> float:
    middles = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next(middle for middle in middles if low <= middle <= high)
