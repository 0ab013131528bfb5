"""How a rule does on rows that it was not fitted on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfmodel.layout.display import Records, Section, Table, counted
from cfmodel.methods.solve import solve
from cfmodel.model.arrays import Floats, Record, as_floats
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.origin import Origin
from cfmodel.model.problem import Problem
from cfmodel.pricing.analysis import time_sharing_bound
from cfmodel.rules.usage import Usage, on_rows

LEAST_ROWS, MOST_BLOCKS = 4, 20
RESERVE = 0.05  # of the held-out rows, for the tracker
OTHERS = ("tracker", "table", "codebook")


def split(problem: Problem, share: float) -> tuple[Problem, Problem]:
    """The first rows, and the last `share` of them."""
    channel, value = problem.discrete, as_floats("holdout", share)
    if value.ndim or not 0 < value < 1:
        raise InputError(
            f"holdout: {excerpt(share)} is not a share of the rows. Give a fraction such as 0.3."
        )
    if channel.origin is Origin.GRID:
        raise InputError(
            "holdout: the rows of a grid are sorted, so the last ones are not a fair test. Use a "
            "sample or a log of measurements."
        )
    rows = np.flatnonzero(channel.probabilities)
    held = round(float(value) * len(rows))
    if not LEAST_ROWS <= held < len(rows):
        raise InputError(
            f"holdout: {share:g} of {counted(len(rows), 'row')} is {held}. Hold out at least "
            f"{LEAST_ROWS}, and leave some to fit on."
        )
    return on_rows(problem, rows[:-held]), on_rows(problem, rows[-held:])


@dataclass(frozen=True, eq=False)
class Holdout(Record):
    """A rule on the held-out rows. Each `_error` is a standard error.

    Attributes:
        rows: How many rows were held out.
        blocks: From how many blocks of neighbouring rows the errors come.
        rate: What the rule earns there, whatever it spends.
        spending: Each user's average power.
        overspend: By what part it exceeds the tightest budget; 0 if it keeps them all.
        scaled_rate: What it earns once it is scaled down to the budgets.
        optimum: The best rate on those rows, with full knowledge.
        status: That of the optimum, as in a `Solution`.
        loss: The optimum less `scaled_rate`.
        tracker: The same figures for the rule's tracker, with a reserve of 5% of these rows.
        table: The same for its table, if it has one.
        codebook: The same for its codebook, if it has one.
    """

    rows: int
    blocks: int
    rate: float
    rate_error: float
    spending: Floats
    spending_error: Floats
    overspend: float
    scaled_rate: float
    scaled_rate_error: float
    optimum: float
    optimum_error: float
    status: str
    loss: float
    loss_error: float
    tracker: "Holdout | None" = None
    table: "Holdout | None" = None
    codebook: "Holdout | None" = None

    @classmethod
    def of(cls, problem: Problem, powers: Floats, others: Mapping[str, Floats]) -> "Holdout":
        """The errors come from leaving out each block in turn, which is the jackknife."""
        best, rows, tried = solve(problem, "optimal"), len(powers), {"rule": powers, **others}
        count = min(math.isqrt(rows), MOST_BLOCKS)
        estimates: dict[str, list[list[float]]] = {name: [] for name in tried}
        for block in np.array_split(np.arange(rows), count):
            kept = np.delete(np.arange(rows), block)
            rest = on_rows(problem, kept)
            bound = time_sharing_bound(rest)  # it moves with the optimum, and needs no search
            for name, sent in tried.items():
                rate, spending, _, scaled = Usage.of(rest, sent[kept])
                estimates[name].append([rate, scaled, bound, bound - scaled, *spending])

        def figures(name: str) -> "Holdout":
            used = Usage.of(problem, tried[name])
            errors = (math.sqrt(count - 1) * np.std(estimates[name], axis=0)).tolist()
            return cls(
                rows=rows,
                blocks=count,
                rate=used.rate,
                rate_error=errors[0],
                spending=used.spending,
                spending_error=np.array(errors[4:]),
                overspend=max(used.load - 1, 0.0),
                scaled_rate=used.scaled_rate,
                scaled_rate_error=errors[1],
                optimum=best.rate,
                optimum_error=errors[2],
                status=best.status,
                loss=best.rate - used.scaled_rate,
                loss_error=errors[3],
            )

        parts: dict[str, Any] = {name: figures(name) for name in others}
        return replace(figures("rule"), **parts)

    @property
    def _others(self) -> dict[str, "Holdout"]:
        return {name: part for name in OTHERS if (part := getattr(self, name))}

    def _figures(self) -> list[tuple[str, float, float]]:
        optimum = "optimum" if self.status == "optimal" else "best found"
        powers = enumerate(zip(self.spending.tolist(), self.spending_error.tolist(), strict=True))
        return [
            ("rate", self.rate, self.rate_error),
            *((f"average power of user {user}", *figure) for user, figure in powers),
            ("rate within the budgets", self.scaled_rate, self.scaled_rate_error),
            (f"{optimum} of these rows", self.optimum, self.optimum_error),
            ("loss", self.loss, self.loss_error),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Its part of the JSON document."""
        own = {
            key: np.asarray(each).tolist() for key, each in vars(self).items() if key not in OTHERS
        }
        return own | {name: part.to_dict() for name, part in self._others.items()}

    def to_records(self) -> Records:
        """A row for each figure. `value` and `error` are the rule's own."""
        keys = ("figure", "value", "error")
        records: Records = [dict(zip(keys, row, strict=True)) for row in self._figures()]
        for name, part in self._others.items():
            for record, (_, value, error) in zip(records, part._figures(), strict=True):
                record |= {name: value, f"{name}_error": error}
        return records

    def sections(self) -> list[Section]:
        """The rule and what comes with it, side by side."""
        parts = {"rule": self, **self._others}
        columns = [
            [f"{value:z#.5g} ± {error:#.2g}" for _, value, error in part._figures()]
            for part in parts.values()
        ]
        rows = list(zip((name for name, *_ in self._figures()), *columns, strict=True))
        overspent = (f"{100 * part.overspend:.3g}%" for part in parts.values())
        rows.insert(-3, ("overspend", *overspent))
        lines = [
            "Rates are in bits. A loss is taken after scaling down to the budgets.",
            f"Each ± is a standard error, from {self.blocks} blocks of neighbouring rows.",
        ]
        if self.tracker:
            lines.append(f"The tracker has a reserve of {RESERVE * self.rows:g} rows.")
        return [Table([f"on the last {self.rows:,} rows", *parts], rows), "\n".join(lines)]
