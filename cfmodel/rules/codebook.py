"""A few vectors of powers, of which the relay names one in each state."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfmodel.layout.display import Displayable, Records, Section, Table, numbers, records_of
from cfmodel.model.arrays import Floats, Indices, Record
from cfmodel.model.problem import Problem
from cfmodel.rules.columns import MOST_SHOWN, power_cells, power_columns, power_heading
from cfmodel.rules.gains import GainFunction, Log


@dataclass(frozen=True, eq=False, repr=False)
class Codebook(Record, GainFunction, Displayable):
    """Vectors of powers. Call it on gains, as you would a rule, for those that the relay names.

    Attributes:
        powers: Vectors × users. The first is silence.
        charges: What each vector costs, in bits. The relay names the first one whose rate, less its
            charge, is highest.
        rate: What it earns on the fitted rows, where it keeps the budgets.
        loss: How far, at most, that is below the optimum with full knowledge.
    """

    powers: Floats
    charges: Floats
    rate: float
    loss: float
    _terms: Problem
    _log: Log | None = field(compare=False)

    __name__ = "codebook"  # what a comparison calls it

    @property
    def users(self) -> int:
        """How many users it is for."""
        return self._terms.channel.users

    @property
    def _in_milliwatts(self) -> bool:
        return bool(self._terms.channel.in_milliwatts)

    def _send(self, states: Floats) -> Floats:
        return self.powers[named(self._terms, states, self.powers, self.charges)[0]]

    def to_dict(self) -> dict[str, Any]:
        """Its part of the JSON document."""
        lists = {"powers": self.powers.tolist(), "charges": self.charges.tolist()}
        return lists | {"rate": self.rate, "loss": self.loss}

    def to_records(self) -> Records:
        """A row for each vector."""
        powers = power_columns(self.powers, in_milliwatts=self._in_milliwatts)
        return records_of({"index": np.arange(len(self.powers)), **powers, "charge": self.charges})

    def sections(self) -> list[Section]:
        text = (
            f"In a codebook of {len(self.powers):,} vectors, the relay names the one whose rate, "
            "less its charge, is highest.\n"
            f"On the fitted rows it earns {self.rate:.6f} bits, at most {self.loss:.6f} below the "
            "optimum with full knowledge.\nAnother codebook of this size may earn more."
        )
        if len(self.powers) > MOST_SHOWN or self.users > 4:
            return [text]
        header = [power_heading(user, self._in_milliwatts) for user in range(self.users)]
        indices, charges = map(str, range(len(self.powers))), [numbers(c, 4) for c in self.charges]
        rows = zip(indices, *power_cells(self.powers), charges, strict=True)
        return [text, Table(["index", *header, "charge (bits)"], list(rows))]


def named(
    terms: Problem, states: Floats, powers: Floats, charges: Floats
) -> tuple[Indices, Floats]:
    """The vector that the relay names in each state, and its profit. Silence has a profit of 0."""
    indices, best = np.zeros(len(states), dtype=np.intp), np.zeros(len(states))
    for index in range(1, len(powers)):
        profits = terms.rates_at(states, powers[index]) - charges[index]
        indices[profits > best] = index
        np.maximum(best, profits, out=best)
    return indices, best
