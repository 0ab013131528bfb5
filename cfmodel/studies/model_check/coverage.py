"""Which kinds of problem a model was not tried on."""

from collections.abc import Callable, Sequence

import numpy as np

from cfmodel.model.problem import Problem
from cfmodel.studies.model_check.truth import Truth
from cfmodel.studies.model_check.variations import unusable_states

HIGH_RATES = {f"rates above {bits} bits": bits for bits in (4, 6, 10)}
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
    rates = [kind for kind, bits in HIGH_RATES.items() if highest <= bits]
    return (*kinds, *rates[:1])


def untried_by_all(lists: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    """What none of several checks tried."""
    kinds = [kind for kind in KINDS if all(kind in each for each in lists)]
    rates = [kind for each in lists for kind in each if kind in HIGH_RATES]
    if len(rates) == len(lists):
        kinds.append(max(rates, key=HIGH_RATES.__getitem__))
    return tuple(kinds)
