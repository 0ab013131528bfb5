"""Random problems, and how a bad one is made worse and then simpler."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats, as_floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem, is_adaptive
from cfmodel.studies.compare import Comparison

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
        power = float(nudged(_budget(problem)).clip(LOWEST_BUDGET, HIGHEST_BUDGET))
        candidate = _changed(problem, states, nudged(problem.discrete.probabilities), power)
        worst = max(worst, attempt(candidate), key=severity)
    return worst


def shrink(worst: Comparison, attempt: Attempt) -> Comparison:
    """Drop states, then round numbers, while the loss stays large."""
    least = KEPT_LOSS * severity(worst)

    def first_that_fails(problems: Iterator[Problem]) -> Comparison | None:
        return next((each for each in map(attempt, problems) if severity(each) >= least), None)

    while smaller := first_that_fails(_without_one_state(worst.baseline.problem)):
        worst = smaller
    worst = first_that_fails(_rounded(worst.baseline.problem)) or worst
    for place in np.ndindex(worst.baseline.problem.discrete.states.shape):
        worst = first_that_fails(_with_rounder_gain(worst.baseline.problem, place)) or worst
    return first_that_fails(_rounded(worst.baseline.problem)) or worst


def _without_one_state(problem: Problem) -> Iterator[Problem]:
    states, chances = problem.discrete.states, problem.discrete.probabilities
    for state in np.argsort(chances) if len(states) > 1 else ():
        rest = np.delete(states, state, axis=0), np.delete(chances, state)
        # The same power per active state needs a larger budget once a silent state is gone.
        for power in (_budget(problem), _budget(problem) / rest[1].sum()):
            yield _changed(problem, *rest, float(power))


def _rounded(problem: Problem) -> Iterator[Problem]:
    """From the roundest numbers to the least round."""
    for gain_step, parts in (
        (1, 10),
        (2, 10),
        (2, 20),
        (10, 20),
        (10, 100),
        (100, 100),
        (1000, 1000),
    ):
        states = np.round(problem.discrete.states * gain_step) / gain_step + 0.0
        counts = np.diff(np.round(np.cumsum(problem.discrete.probabilities) * parts), prepend=0)
        for digits in (1, 2, 3):
            power = float(f"{problem.power:.{digits}g}")
            yield _changed(problem, states[counts > 0], counts[counts > 0], power)


def _with_rounder_gain(problem: Problem, place: tuple[int, ...]) -> Iterator[Problem]:
    # To the nearest step, then to the steps below and above.
    for steps, lean in itertools.product((1, 2, 10), (0, -0.49, 0.49)):
        states = problem.discrete.states.copy()
        states[place] = np.round(states[place] * steps + lean) / steps + 0.0
        yield problem.replace(channel=DiscreteChannel(states, problem.discrete.probabilities))


def _budget(problem: Problem) -> float:
    return float(problem.given_limits["power"])


def _changed(problem: Problem, states: Floats, weights: Floats, power: float) -> Problem:
    return problem.replace(channel=DiscreteChannel(states, weights / weights.sum()), power=power)
