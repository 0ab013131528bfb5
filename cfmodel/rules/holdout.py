"""How a rule does on rows that it was not fitted on."""

import math
from dataclasses import dataclass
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
        optimum: The best rate on those rows.
        status: That of the optimum, as in a `Solution`.
        loss: The optimum less `scaled_rate`.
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

    @classmethod
    def of(cls, problem: Problem, powers: Floats) -> "Holdout":
        """The errors come from leaving out each block in turn, which is the jackknife."""
        best, used, rows = solve(problem, "optimal"), Usage.of(problem, powers), len(powers)
        count, estimates = min(math.isqrt(rows), MOST_BLOCKS), []
        for block in np.array_split(np.arange(rows), count):
            kept = np.delete(np.arange(rows), block)
            rest = on_rows(problem, kept)
            # The time-sharing rate moves with the optimum, and needs no search.
            bound, (rate, spending, _, scaled) = (
                time_sharing_bound(rest),
                Usage.of(rest, powers[kept]),
            )
            estimates.append([rate, scaled, bound, bound - scaled, *spending])
        errors = (math.sqrt(count - 1) * np.std(estimates, axis=0)).tolist()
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

    def to_dict(self) -> dict[str, Any]:
        """Its part of the JSON document."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def to_records(self) -> Records:
        """A row for each figure."""
        optimum = "optimum" if self.status == "optimal" else "best found"
        powers = enumerate(zip(self.spending.tolist(), self.spending_error.tolist(), strict=True))
        figures = [
            ("rate of the rule", self.rate, self.rate_error),
            *((f"average power of user {user}", *figure) for user, figure in powers),
            ("rate within the budgets", self.scaled_rate, self.scaled_rate_error),
            (f"{optimum} of these rows", self.optimum, self.optimum_error),
            ("loss", self.loss, self.loss_error),
        ]
        return [dict(zip(("figure", "value", "error"), row, strict=True)) for row in figures]

    def sections(self) -> list[Section]:
        """The table, and whether it overspent."""
        rows = [
            [r["figure"], f"{r['value']:z#.5g}", f"{r['error']:#.2g}"] for r in self.to_records()
        ]
        spent = "On these rows it kept the budgets."
        if self.overspend:
            spent = (
                f"On these rows it overspent by {100 * self.overspend:.3g}%. The loss is that of "
                "the rule scaled down to the budgets."
            )
        errors = (
            f"Rates are in bits. The errors come from {self.blocks} blocks of neighbouring rows."
        )
        header = [f"on the last {self.rows:,} rows", "value", "standard error"]
        return [Table(header, rows), f"{spent}\n{errors}"]
