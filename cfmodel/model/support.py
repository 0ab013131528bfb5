"""The support of DP2: the states that are switched on."""

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.layout.display import first_few
from cfmodel.model.arrays import Indices, as_floats
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem


def as_support(problem: Problem, support: ArrayLike | None) -> Indices:
    """Check a list of state numbers, or a mask. The default is the usable states."""
    channel = problem.discrete
    if support is None:
        return problem.candidates
    count = len(channel.states)
    if getattr(support, "dtype", None) == np.bool_ and np.shape(support) == (count,):
        support = np.flatnonzero(support)
    listed = sorted(support) if isinstance(support, set | frozenset) else support
    numbers = np.atleast_1d(as_floats("support", listed))
    if numbers.ndim > 1 or not np.isin(numbers, np.arange(count)).all():
        raise InputError(f"support: give a list of state numbers from 0 to {count - 1}.")
    states = np.unique(numbers.astype(np.intp))
    states = states[channel.probabilities[states] > 0]  # the others add nothing to any sum
    if len(states) and not problem.limits.is_funded:
        raise InputError("power: DP2 has no prices at a budget or a peak of 0. Give one above 0.")
    if problem.limits.one_power:
        return states
    if len(unusable := states[~problem.equation.can_earn(channel.states[states])]):
        named = first_few(unusable, len(unusable))
        raise InputError(f"support: {problem.equation.why_unusable.format(named)}")
    return states
