"""What some powers earn and spend on a table of states."""

from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem


class Usage(NamedTuple):
    """`rate` may rest on more than the budgets. `scaled_rate` never does."""

    rate: float
    spending: Floats
    load: float  # the largest part of any budget that it takes
    scaled_rate: float

    @classmethod
    def of(cls, problem: Problem, powers: Floats) -> "Usage":
        """Powers that overspend are all scaled down by one factor."""
        spending, rate = problem.spending(powers), problem.rate(powers)
        load = problem.limits.load(spending)
        return cls(rate, spending, load, problem.rate(powers / load) if load > 1 else rate)


def on_rows(problem: Problem, rows: Indices, weights: Indices | None = None) -> Problem:
    """The problem as if these rows were the whole channel, with their own weights by default."""
    whole = problem.discrete
    masses = whole.probabilities[rows] if weights is None else weights
    channel = DiscreteChannel(whole.states[rows], masses / np.sum(masses))
    kept = ("in_milliwatts", "notes", "origin", "scale")
    channel._set(**{name: getattr(whole, name) for name in kept})
    return problem.replace(channel=channel)
