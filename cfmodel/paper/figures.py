"""The sweeps behind the paper's six figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfmodel.model.problem import Problem
from cfmodel.processes.pool import Ticker
from cfmodel.studies.curves import Sweep
from cfmodel.studies.sweep import sweep

BASIC = ("constant", "waterfilling", "ordered")


@dataclass(frozen=True)
class Plan:
    """One figure. The budgets run from `first` to `last` in steps of `step`."""

    title: str
    example: str
    policy: str
    first: float
    last: float
    step: float
    methods: tuple[str, ...]
    ordering: str = "paper"

    @property
    def powers(self) -> list[float]:
        """The budgets."""
        return [
            round(x, 6)
            for x in np.arange(self.first, self.last + self.step / 2, self.step).tolist()
        ]


ALL = (*BASIC, "exhaustive", "local")
# Figures 4 and 5 run past the paper's range, to test what it says of the budgets beyond.
PLANS = (
    Plan(
        "Example 1, above the threshold",
        "example1",
        "symmetric",
        2.1,
        10.1,
        0.5,
        ("constant", "waterfilling", "exhaustive"),
    ),
    Plan("Example 1, below the threshold", "example1", "symmetric", 0.05, 2.05, 0.05, ALL),
    Plan("Example 1", "example1", "both", 0.1, 4, 0.1, ALL),
    Plan("Example 2", "example2", "both", 0.25, 5, 0.25, (*BASIC, "exhaustive")),
    Plan("Example 3", "example3", "both", 0.5, 13, 0.5, BASIC),
    Plan("Continuous fading", "continuous", "symmetric", 1, 10, 1, BASIC, ordering="1"),
)


class PaperFigure(NamedTuple):
    """A figure's number, title and data."""

    number: int
    title: str
    sweep: Sweep


def paper_figures(
    examples: Mapping[str, Problem], jobs: int, scheduler: str | None, progress: Ticker | None
) -> list[PaperFigure]:
    """Run every figure's sweep."""
    figures = []
    for number, plan in enumerate(PLANS, start=1):
        data = sweep(
            examples[plan.example],
            plan.powers,
            plan.methods,
            policy=plan.policy,
            ordering=plan.ordering,
            diagnose=False,
            jobs=jobs,
            scheduler=scheduler,
        )
        figures.append(PaperFigure(number, plan.title, data))
        if progress:
            progress(number, len(PLANS))
    return figures
