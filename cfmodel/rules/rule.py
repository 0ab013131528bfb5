"""The power rule that users hold: a function of gains, a heuristic and a document."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfmodel.layout.display import (
    Displayable,
    Records,
    Section,
    counted,
    numbers,
)
from cfmodel.model.arrays import Floats, Record
from cfmodel.rules.codebook import Codebook
from cfmodel.rules.formula import formula
from cfmodel.rules.gains import GainFunction, Log
from cfmodel.rules.holdout import Holdout
from cfmodel.rules.lookup import LookupTable
from cfmodel.rules.response import Responder
from cfmodel.rules.tracker import Tracker

RULE_FORMAT, KIND = 2, "power rule"
MAY_OVERSPEND = "On other gains a rule can overspend, since its prices stay as they are."


@dataclass(frozen=True, eq=False, repr=False)
class PowerRule(Record, GainFunction, Displayable):
    """What `fit_rule` returns. Call it on gains (rows × users) to get the powers.

    The gains are amplitudes over noise of variance 1, as in a channel's `states`. With a `unit`, as
    in `rule(gains, unit="dbm")`, they are as in the fitted log. The rule also serves as a
    heuristic, on any channel with as many users. Its `prices` are in bits per unit of power: one if
    the policy is symmetric, else one per user.

    Attributes:
        rows: How many rows it was fitted on; `None` for a density.
        rate: What it earns there.
        spending: Each user's average power there.
        notes: Every warning.
        holdout: How it did on the held-out rows, if there were any.
        table: The lookup table, if `levels` or `feedback` were given.
        codebook: The codebook, if one was asked for.

    Example:
        >>> import cfmodel as cf
        >>> rule = cf.fit_rule(cf.example("example3"))
        >>> rule([[2, 1], [0.1, 3]]).round(1).tolist()
        [[1.3, 3.9], [0.0, 0.0]]
        >>> cf.compare(cf.example("example2"), [rule], rescale=True)["rule"].verdict
        'suboptimal'
    """

    _responder: Responder
    rows: int | None
    rate: float
    spending: Floats
    notes: tuple[str, ...] = ()
    holdout: Holdout | None = field(default=None, compare=False)
    table: LookupTable | None = field(default=None, compare=False)
    _name: str = field(default="rule", compare=False)
    codebook: Codebook | None = field(default=None, compare=False)
    _log: Log | None = field(default=None, compare=False)  # format 1 has none

    @property
    def prices(self) -> Floats:
        """λ, in bits per unit of power."""
        return self._responder.prices

    def __post_init__(self) -> None:
        self._set(**vars(self) | {"__name__": self._name})  # what a comparison calls it

    @property
    def users(self) -> int:
        """How many users it is for."""
        return self._responder.terms.channel.users

    @property
    def _in_milliwatts(self) -> bool:
        return bool(self._responder.terms.channel.in_milliwatts)

    def tracker(self, reserve: float = 100) -> Tracker:
        """A new object to call on each next row, or block of rows, of gains. It keeps the budgets.

        Args:
            reserve: By how many rows' budget it may be ahead. After n rows of any gains, no average
                power is more than `reserve` / n of a budget too high.
        """
        return Tracker(self._responder, self._log, reserve)

    def _send(self, states: Floats) -> Floats:
        return self._responder(states)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, which `load_rule` reads."""
        terms = self._responder.terms
        parts: dict[str, Any] = {"log": self._log, "holdout": self.holdout}
        parts |= {"table": self.table, "codebook": self.codebook}
        return {
            "format": RULE_FORMAT if self._log else 1,
            "kind": KIND,
            "users": terms.channel.users,
            "coefficients": terms.given_coefficients,
            "policy": terms.policy,
            **terms.given_limits,
            "in_milliwatts": terms.channel.in_milliwatts,
            "prices": self.prices.tolist(),
            "rows": self.rows,
            "rate": self.rate,
            "spending": self.spending.tolist(),
            "notes": list(self.notes),
            **{key: part.to_dict() for key, part in parts.items() if part},
        }

    def to_records(self) -> Records:
        """The figures of the held-out rows; without those, each user's price and spending."""
        if self.holdout:
            return self.holdout.to_records()
        prices = np.broadcast_to(self.prices, self.spending.shape).tolist()
        pairs = enumerate(zip(prices, self.spending.tolist(), strict=True))
        return [{"user": user, "price": price, "spending": spent} for user, (price, spent) in pairs]

    def sections(self) -> list[Section]:
        terms = self._responder.terms
        source = counted(self.rows, "row") if self.rows else "a density"
        title = (
            f"A power rule for {terms.earning}, {terms.limits_in_words()}, {terms.policy} policy."
        )
        fitted = (
            f"It was fitted on {source}. There it earns {self.rate:.6f} bits, with the average "
            f"powers {numbers(self.spending)}.\n{MAY_OVERSPEND}"
        )
        parts = (each for each in (self.table, self.codebook, self.holdout) if each)
        return [title, formula(self._responder), fitted, *(s for p in parts for s in p.sections())]
