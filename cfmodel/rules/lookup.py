"""A table of powers over quantised gains."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cfmodel.layout.display import (
    Displayable,
    Records,
    Section,
    Table,
    counted,
    numbers,
    records_of,
)
from cfmodel.model.arrays import Floats, Indices, Record
from cfmodel.model.errors import InputError
from cfmodel.model.information import AT_THRESHOLD, levels_of
from cfmodel.rules.columns import MOST_SHOWN, power_cells, power_columns, power_heading
from cfmodel.rules.gains import QUANTITIES, GainFunction, Log

NO_ENTRIES = (
    "An earlier release saved this table's thresholds and figures, and not its powers. Those are "
    "in the .csv that it wrote. To look them up here, fit the rule again."
)
PAST_A_LOSS = 1e-9  # dB
LAST_DIGITS = 1e-14


class Quantiser(NamedTuple):
    """From rows of gains to the entries of a table."""

    thresholds: tuple[tuple[float, ...], ...]
    by_size: bool
    is_own: bool

    @property
    def shape(self) -> list[int]:
        """How many levels each user has."""
        return [len(starts) + 1 for starts in self.thresholds]

    @property
    def entry_count(self) -> int:
        """How many rows the table has."""
        return max(self.shape) if self.is_own else math.prod(self.shape)

    def keys(self, states: Floats) -> Floats:
        """What is compared with the thresholds."""
        return np.abs(states) if self.by_size else states

    def levels(self, states: Floats) -> Indices:
        """Rows × users. A gain at a threshold has the higher level, as in a problem's feedback."""
        columns = []
        for keys, starts in zip(self.keys(states).T, map(np.array, self.thresholds), strict=True):
            columns.append(levels_of(keys, np.where(starts < 0, starts / AT_THRESHOLD**2, starts)))
        return np.transpose(columns)

    def entries(self, states: Floats) -> Indices:
        """Rows × users: the row of the table from which each user sends."""
        levels = self.levels(states)
        return (
            levels
            if self.is_own
            else np.repeat(levels @ self._strides[:, None], len(self.shape), 1)
        )

    def entry_levels(self) -> Indices:
        """Entries × users. In tables of their own, users with fewer levels repeat their last."""
        entries, shape = np.arange(self.entry_count)[:, None], np.array(self.shape)
        return np.asarray(
            np.minimum(entries, shape - 1) if self.is_own else entries // self._strides % shape
        )

    def look_up(self, powers: Floats, states: Floats) -> Floats:
        """The powers for rows of gains, from those of the entries."""
        return np.take_along_axis(powers, self.entries(states), axis=0)

    @property
    def _strides(self) -> Indices:
        return np.cumprod([1, *self.shape[:0:-1]])[::-1]


@dataclass(frozen=True, eq=False, repr=False)
class LookupTable(Record, GainFunction, Displayable):
    """Powers for each combination of the users' levels. Call it on gains, as you would a rule.

    Its gains and thresholds are amplitudes over the noise. `to_records` has them in the log's unit.

    Attributes:
        thresholds: For each user, the gains at which its next level begins.
        gains: For each entry, the median gains of its levels. The last user varies fastest.
        powers: For each entry, the powers to send.
        factor: 1, unless an earlier release scaled the rule's powers to make the table.
        rate: What it earns on the fitted rows, with their true gains.
        cost: How many bits less that is than the rule earns.
        upper_bound: No powers earn more on those rows, for these thresholds.
        status: "optimal" if that proves its powers the best for these thresholds, or else "limit".
        knowledge: "own" if each user has a table of its own. Entry k is then each user's level k.
        by_size: Whether the signs of the gains are left out before they meet the thresholds.
    """

    thresholds: tuple[tuple[float, ...], ...]
    gains: Floats
    powers: Floats
    factor: float
    rate: float
    cost: float
    upper_bound: float | None = None
    status: str = "feasible"
    knowledge: str = "all"
    by_size: bool = False
    _log: Log | None = field(default=None, compare=False)
    _in_milliwatts: bool = field(default=False, compare=False)

    __name__ = "table"  # what a comparison calls it

    @property
    def users(self) -> int:
        """How many users it is for."""
        return len(self.thresholds)

    @property
    def _quantiser(self) -> Quantiser:
        return Quantiser(self.thresholds, self.by_size, self.knowledge == "own")

    @property
    def _unit(self) -> str:
        return self._log.scale.unit if self._log else "amplitude"

    def _send(self, states: Floats) -> Floats:
        self._check_entries()
        return self._quantiser.look_up(self.powers, states)

    def _check_entries(self) -> None:
        if not len(self.powers):
            raise InputError(f"table: {NO_ENTRIES}")

    def to_dict(self) -> dict[str, Any]:
        """Its part of the JSON document."""
        names = ("factor", "rate", "cost", "upper_bound", "status", "knowledge", "by_size")
        return {
            "thresholds": list(map(list, self.thresholds)),
            **{name: getattr(self, name) for name in names},
            "gains": self.gains.tolist(),
            "powers": self.powers.tolist(),
        }

    def to_records(self) -> Records:
        """A row for each entry, in the log's units. It holds where `from` ≤ gain < `to`."""
        self._check_entries()
        columns: dict[str, Any] = {}
        gains = self._log.as_given(self.gains) if self._log else self.gains
        for user, levels in enumerate(self._quantiser.entry_levels().T):
            edges = self._edges(user)
            if self._unit == "loss_db":  # a loss at a threshold belongs with the smaller losses
                edges = (edges + PAST_A_LOSS).round(12)
            lows, highs = np.sort([edges[levels], edges[levels + 1]], axis=0)
            columns |= {f"level_{user}": levels, f"gain_{user}": _tidy(gains[:, user])}
            columns |= {f"from_{user}": lows, f"to_{user}": highs}
        columns |= power_columns(self.powers, in_milliwatts=self._in_milliwatts)
        if self._unit != "amplitude":
            columns["unit"] = [self._unit] * len(self.powers)
        return records_of(columns)

    def _edges(self, user: int) -> Floats:
        """Of a user's levels, in the log's unit."""
        edges = np.array([0 if self.by_size else -np.inf, *self.thresholds[user], np.inf])
        if self._log is None:
            return edges
        return _tidy(self._log.as_given(np.tile(edges[:, None], self.users))[:, user])

    def sections(self) -> list[Section]:
        quantiser = self._quantiser
        title = (
            f"A lookup table of {' × '.join(map(str, quantiser.shape))} levels has "
            f"{counted(quantiser.entry_count, 'row')}."
        )
        if quantiser.is_own:
            title = "Each user has a lookup table over its own gain."
        earned = (
            f"On the fitted rows it earns {self.rate:.6f} bits, which is {abs(self.cost):.6f} "
            f"{'less' if self.cost >= 0 else 'more'} than the formula."
        )
        lines = [title, earned, *self._claims()]
        return ["\n".join(lines), *self._shown_entries()]

    def _claims(self) -> list[str]:
        if self.upper_bound is None:
            scaled = (
                f"To keep the budgets there, its powers are {self.factor:.6g} times the rule's."
            )
            return [scaled] * (self.factor < 1) + [NO_ENTRIES] * (not len(self.powers))
        claim = "Its powers are optimal for these thresholds."
        if self.status != "optimal":
            claim = (
                "Its powers are not proved optimal: for these thresholds, none earn more than "
                f"{self.upper_bound:.6f} bits."
            )
        return [f"{claim} Other thresholds may earn more."]

    def _shown_entries(self) -> list[Section]:
        if not 0 < len(self.powers) <= MOST_SHOWN or self.users > 4:
            return []
        header, columns = [], []
        for user, levels in enumerate(self._quantiser.entry_levels().T):
            edges = [numbers(edge) for edge in self._edges(user)]
            header.append(f"user {user}: {QUANTITIES[self._unit]}")
            columns.append([f"{edges[level]} to {edges[level + 1]}" for level in levels])
        header += (power_heading(user, self._in_milliwatts) for user in range(self.users))
        return [Table(header, list(zip(*columns, *power_cells(self.powers), strict=True)))]


def _tidy(values: Floats) -> Floats:
    """Without the error of a change of unit. A number that is not round moves down by that much,
    so that a gain which equals a threshold stays at or above it.
    """
    distinct, places = np.unique(values, return_inverse=True)
    short = np.array([float(f"{value:.12g}") for value in distinct])
    is_round = np.isclose(short, distinct, rtol=LAST_DIGITS, atol=0)
    return np.where(is_round, short, distinct * (1 - LAST_DIGITS * np.sign(distinct)))[places]
