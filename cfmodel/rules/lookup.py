"""A rule as a table over quantised gains."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmodel.layout.display import Records, Section, counted, per_user, records_of
from cfmodel.model.arrays import Floats, Record, as_count, as_floats
from cfmodel.model.channel import combine
from cfmodel.model.errors import InputError
from cfmodel.model.limits import check_size
from cfmodel.model.problem import Problem
from cfmodel.rules.usage import Usage


@dataclass(frozen=True, eq=False)
class LookupTable(Record):
    """Powers for each combination of the users' levels. Call it on gains to look them up.

    Attributes:
        thresholds: For each user, the gains at which its next level begins.
        gains: For each entry, the gains that stand for it. The last user varies fastest.
        powers: For each entry, the powers to send.
        factor: What the rule's powers were multiplied by, to keep the budgets on the fitted rows.
        rate: What it earns on the fitted rows, with their true gains.
        cost: How many bits less that is than the rule earns.
    """

    thresholds: tuple[tuple[float, ...], ...]
    gains: Floats
    powers: Floats
    factor: float
    rate: float
    cost: float

    @classmethod
    def of(cls, problem: Problem, rule: Callable[[Floats], Floats], levels: int) -> "LookupTable":
        """Each user's levels are about equally likely, and the median gain stands for each."""
        channel, count = problem.discrete, as_count("levels", levels)
        columns = [_levels(gains, channel.probabilities, count) for gains in channel.states.T]
        check_size(math.prod(len(medians) for _, medians in columns), channel.users, "levels")
        thresholds = tuple(tuple(starts.tolist()) for starts, _ in columns)
        gains, _ = combine([(medians, np.ones(len(medians))) for _, medians in columns])
        powers = rule(gains)
        used = Usage.of(problem, powers[_entries(thresholds, channel.states)])
        exact, factor = Usage.of(problem, rule(channel.states)), 1 / max(used.load, 1)
        cost = exact.scaled_rate - used.scaled_rate
        return cls(thresholds, gains, factor * powers, factor, used.scaled_rate, cost)

    def __call__(self, gains: Floats) -> Floats:
        values, users = as_floats("gains", gains), len(self.thresholds)
        if values.shape[-1:] != (users,):
            raise InputError(
                f"gains: the table is for {counted(users, 'user')}. Give a column for each."
            )
        entries = _entries(self.thresholds, values.reshape(-1, users))
        return np.asarray(self.powers[entries].reshape(values.shape))

    def to_dict(self) -> dict[str, Any]:
        """Its part of the JSON document, without the entries."""
        figures = {"factor": self.factor, "rate": self.rate, "cost": self.cost}
        return {"thresholds": list(map(list, self.thresholds)), **figures}

    def to_records(self) -> Records:
        """A row for each entry. It holds from each user's `from` up to, but not at, its `to`."""
        columns: dict[str, Any] = {}
        for user, starts in enumerate(self.thresholds):
            levels = np.searchsorted(starts, self.gains[:, user], "right")
            edges = np.array([-np.inf, *starts, np.inf])
            columns |= {f"level_{user}": levels, f"gain_{user}": self.gains[:, user]}
            columns |= {f"from_{user}": edges[levels], f"to_{user}": edges[levels + 1]}
        return records_of(columns | per_user("power", self.powers))

    def sections(self) -> list[Section]:
        """What the quantising costs."""
        shape = " × ".join(str(len(starts) + 1) for starts in self.thresholds)
        text = (
            f"A lookup table of {shape} levels has {counted(len(self.powers), 'row')}. Quantising "
            f"costs {self.cost:z.6f} bits on the fitted rows."
        )
        scaled = f"\nTo keep the budgets there, its powers are {self.factor:.6g} times the rule's."
        return [text + scaled * (self.factor < 1)]


def _levels(gains: Floats, chances: Floats, count: int) -> tuple[Floats, Floats]:
    """Thresholds halfway between gains that occur, and the medians. Equal gains share a level."""
    values, places = np.unique(gains[chances > 0], return_inverse=True)
    masses = np.bincount(places, chances[chances > 0])
    below = np.concatenate([[0], np.cumsum(masses)])
    levels = np.arange(len(values))
    if count < len(values):
        levels = (count * (below[:-1] + masses / 2)).astype(int).clip(max=count - 1)
    edges = np.flatnonzero(np.diff(levels, prepend=-1, append=count))
    middles = np.searchsorted(below, (below[edges[:-1]] + below[edges[1:]]) / 2) - 1
    inner = edges[1:-1]
    halfway = np.maximum(
        (values[inner - 1] + values[inner]) / 2, np.nextafter(values[inner - 1], np.inf)
    )
    return halfway, values[middles.clip(edges[:-1], edges[1:] - 1)]


def _entries(thresholds: tuple[tuple[float, ...], ...], gains: Floats) -> Any:
    entries = np.zeros(len(gains), dtype=np.intp)
    for starts, column in zip(thresholds, gains.T, strict=True):
        entries = entries * (len(starts) + 1) + np.searchsorted(starts, column, "right")
    return entries
