"""Which kinds of problem a model was not tried on."""

from collections.abc import Callable, Sequence

import numpy as np

from cfmodel.model.problem import Problem
from cfmodel.studies.model_check.truth import Truth
from cfmodel.studies.model_check.variations import unusable_states

HIGH_RATES = 4, 10  # bits
KINDS: dict[str, Callable[[Problem], object]] = {
    "the symmetric policy": lambda problem: problem.limits.one_power,
    "the asymmetric policy": lambda problem: not problem.limits.one_power,
    "one user": lambda problem: problem.channel.users == 1,
    "two users": lambda problem: problem.channel.users == 2,
    "three or more users": lambda problem: problem.channel.users > 2,
    "coefficients other than 1": lambda problem: (problem.vector != 1).any(),
    "negative coefficients": lambda problem: (problem.vector < 0).any(),
    "adaptive coefficients": lambda problem: problem.is_adaptive,
    "unequal budgets": lambda problem: np.ptp(problem.given_limits.get("power", 0)),
    "a total": lambda problem: problem.total_power is not None,
    "a peak": lambda problem: problem.limits.has_peaks,
    "negative gains": lambda problem: (problem.discrete.states < 0).any(),
    "a state that is not usable": lambda problem: len(unusable_states(problem)),
}


def untried(tried: Sequence[Truth]) -> tuple[str, ...]:
    """In words, from the problems that gave a verdict."""
    kinds = [kind for kind, is_of in KINDS.items() if not any(is_of(t.problem) for t in tried)]
    highest = max((t.problem.state_rates(t.powers).max() for t in tried), default=0)
    rates = [f"rates above {bits} bits" for bits in HIGH_RATES if highest <= bits]
    return (*kinds, *rates[:1])
