"""Random problems, and how a bad one is made worse and then simpler."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats, as_floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem, is_adaptive
from cfmodel.studies import shrinking
from cfmodel.studies.verdicts import Comparison

Attempt = Callable[[Problem], Comparison]

LOWEST_BUDGET, HIGHEST_BUDGET = 0.1, 20.0
HIGHEST_GAIN = 6.0
KEPT_LOSS = 0.5  # a simpler case must keep this part of the worst loss


def random_problem(
    rng: np.random.Generator, coefficients: ArrayLike, max_states: int, policy: str, users: int = 2
) -> Problem:
    """Rayleigh gains with the coefficients' signs, uneven chances and a log-uniform budget."""
    vector = (
        np.ones(users) if is_adaptive(coefficients) else as_floats("coefficients", coefficients)
    )
    signs = np.where(np.atleast_1d(vector) < 0, -1, 1).ravel()
    count = rng.integers(min(2, max_states), max_states + 1)
    channel = DiscreteChannel(
        signs * rng.rayleigh(size=(count, len(signs))), rng.dirichlet([2] * count)
    )
    power = LOWEST_BUDGET * (HIGHEST_BUDGET / LOWEST_BUDGET) ** rng.random()
    return Problem(channel, coefficients, power, policy)


def severity(comparison: Comparison) -> float:
    """The proved loss in bits; an invalid answer is worse than any loss."""
    trial = comparison.results[0]
    return {"invalid": math.inf, "suboptimal": trial.loss or 0.0}.get(trial.verdict, 0.0)


def climb(worst: Comparison, attempt: Attempt, rng: np.random.Generator, steps: int) -> Comparison:
    """Nudge the problem at random, and keep each change that makes the loss larger."""

    def nudged(values: ArrayLike) -> Floats:
        return np.asarray(values * np.exp(0.15 * rng.normal(size=np.shape(values))))

    for _ in range(steps if severity(worst) < math.inf else 0):
        problem = worst.baseline.problem
        states = nudged(problem.discrete.states).clip(-HIGHEST_GAIN, HIGHEST_GAIN)
        power = float(nudged(problem.given_limits["power"]).clip(LOWEST_BUDGET, HIGHEST_BUDGET))
        candidate = shrinking.with_channel(problem, states, nudged(problem.discrete.probabilities))
        worst = max(worst, attempt(candidate.replace(power=power)), key=severity)
    return worst


def shrink(worst: Comparison, attempt: Attempt) -> Comparison:
    """Drop states, then round numbers, while the loss stays large."""
    least = KEPT_LOSS * severity(worst)

    def fails(problem: Problem) -> bool:
        return severity(attempt(problem)) >= least

    return attempt(shrinking.shrink(worst.baseline.problem, fails))
