"""A heuristic and an ordering to start from. Try them with

cfmodel compare examples/example2.toml --heuristic examples/heuristic.py:inversion
cfmodel compare examples/example2.toml --ordering examples/heuristic.py:weakest_gain
"""

import numpy as np

import cfmodel as cf


def inversion(problem: cf.Problem) -> np.ndarray:
    """Channel inversion: in every usable state, the relay receives the same signal."""
    usable, powers = problem.usable, np.zeros(problem.discrete.states.shape)
    gains = problem.discrete.states[usable]
    if problem.policy == "symmetric":
        powers[usable] = 1 / (gains**2).sum(axis=1, keepdims=True)
    else:
        coefficients = 1 if problem.is_adaptive else problem.coefficients
        powers[usable] = (coefficients / np.where(gains == 0, 1, gains)) ** 2
    spent, limits = problem.spending(powers), problem.limits
    powers *= min(limits.even_powers[spent > 0] / spent[spent > 0], default=0)
    return np.minimum(powers, limits.peaks)


def weakest_gain(problem: cf.Problem) -> np.ndarray:
    """A score for each state. A2 drops the lowest first."""
    return np.abs(problem.discrete.states).min(axis=1)
