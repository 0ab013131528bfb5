"""The power rule that users hold: a function of gains, a heuristic and a document."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.layout.display import (
    Displayable,
    Records,
    Section,
    counted,
    numbers,
)
from cfmodel.model.arrays import Floats, Record, as_floats
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_MAGNITUDE
from cfmodel.model.problem import Problem
from cfmodel.rules.formula import formula
from cfmodel.rules.holdout import Holdout
from cfmodel.rules.lookup import LookupTable
from cfmodel.rules.response import Responder

RULE_FORMAT, KIND = 1, "power rule"
MAY_OVERSPEND = "On other gains a rule can overspend, since its prices stay as they are."


@dataclass(frozen=True, eq=False, repr=False)
class PowerRule(Record, Displayable):
    """What `fit_rule` returns. Call it on gains (rows × users) to get the powers.

    The gains are amplitudes over noise of variance 1, as in a channel's `states`. The rule also
    serves as a heuristic, on any channel with as many users. Its `prices` are in bits per unit of
    power: one if the policy is symmetric, else one per user.

    Attributes:
        rows: How many rows it was fitted on; `None` for a density.
        rate: What it earns there.
        spending: Each user's average power there.
        notes: Every warning.
        holdout: How it did on the held-out rows, if there were any.
        table: The lookup table, if `levels` were given.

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

    @property
    def prices(self) -> Floats:
        """λ, in bits per unit of power."""
        return self._responder.prices

    def __post_init__(self) -> None:
        self._set(**vars(self) | {"__name__": self._name})  # what a comparison calls it

    def __call__(self, gains: ArrayLike | Problem) -> Any:
        if not isinstance(gains, Problem):
            return self._powers(gains)
        self._check_users(gains.channel.users)
        if gains.is_continuous:  # a heuristic is then asked in the units of the laws
            return functools.partial(self._powers, noise=getattr(gains.channel, "noise", 1))
        return self._powers(gains.discrete.states)

    def _powers(self, gains: ArrayLike, noise: float = 1) -> Floats:
        values = as_floats("gains", gains) / math.sqrt(noise)
        self._check_users(values.shape[-1] if values.ndim else 1)
        if np.abs(values).max(initial=0) > MAX_MAGNITUDE:
            raise InputError(f"gains: one is past the limit of {MAX_MAGNITUDE:g}. Rescale them.")
        users = self._responder.terms.channel.users
        return self._responder(values.reshape(-1, users)).reshape(values.shape)

    def _check_users(self, given: int) -> None:
        if given != (users := self._responder.terms.channel.users):
            raise InputError(
                f"gains: the rule is for {counted(users, 'user')}, and these are for {given}. "
                "Give a column for each user, or fit another rule."
            )

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, which `load_rule` reads."""
        terms, reports = self._responder.terms, {"holdout": self.holdout, "table": self.table}
        return {
            "format": RULE_FORMAT,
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
            **{key: report.to_dict() for key, report in reports.items() if report},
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
        reports = (part for each in (self.holdout, self.table) if each for part in each.sections())
        return [title, formula(self._responder), fitted, *reports]
