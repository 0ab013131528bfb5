"""From a problem that shows a fault to one with fewer states and rounder numbers."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem

HALVED_ABOVE = 12  # states; so many are dropped by halves first


def shrink(problem: Problem, fails: Callable[[Problem], bool]) -> Problem:
    """Drop states, then round numbers, for as long as the fault stays."""

    def first_that_fails(problems: Iterator[Problem]) -> Problem | None:
        return next(filter(fails, problems), None)

    while smaller := first_that_fails(_with_fewer_states(problem)):
        problem = smaller
    problem = first_that_fails(_rounded(problem)) or problem
    for place in np.ndindex(problem.discrete.states.shape):
        problem = first_that_fails(_with_rounder_gain(problem, place)) or problem
    return first_that_fails(_rounded(problem)) or problem


def with_channel(problem: Problem, states: Floats, weights: Floats) -> Problem:
    """The problem on other states, whose weights need not sum to 1."""
    return problem.replace(channel=DiscreteChannel(states, weights / weights.sum()))


def _with_fewer_states(problem: Problem) -> Iterator[Problem]:
    states, chances = problem.discrete.states, problem.discrete.probabilities
    rarest = np.argsort(chances)
    halves = [rarest[::2], rarest[1::2]] if len(states) > HALVED_ABOVE else []
    for dropped in itertools.chain(halves, rarest if len(states) > 1 else ()):
        rest = np.delete(states, dropped, axis=0), np.delete(chances, dropped)
        if rest[1].any():
            yield (smaller := with_channel(problem, *rest))
            # The same power per active state needs a larger budget once a silent state is gone.
            yield _with_budget(smaller, _budget(problem) / rest[1].sum())


def _rounded(problem: Problem) -> Iterator[Problem]:
    """From the roundest numbers to the least round."""
    steps = (1, 10), (2, 10), (2, 20), (10, 20), (10, 100), (100, 100), (1000, 1000)
    for gain_step, parts in steps:
        states = np.round(problem.discrete.states * gain_step) / gain_step + 0.0
        counts = np.diff(np.round(np.cumsum(problem.discrete.probabilities) * parts), prepend=0)
        rounder = with_channel(problem, states[counts > 0], counts[counts > 0])
        budgets = (
            tuple(float(f"{each:.{digits}g}") for each in _budget(problem)) for digits in (1, 2, 3)
        )
        for budget in dict.fromkeys(budgets):
            yield _with_budget(rounder, np.array(budget))


def _with_rounder_gain(problem: Problem, place: tuple[int, ...]) -> Iterator[Problem]:
    # To the nearest step, then to the steps below and above.
    for steps, lean in itertools.product((1, 2, 10), (0, -0.49, 0.49)):
        states = problem.discrete.states.copy()
        states[place] = np.round(states[place] * steps + lean) / steps + 0.0
        yield problem.replace(channel=DiscreteChannel(states, problem.discrete.probabilities))


def _budget(problem: Problem) -> Floats:
    return np.atleast_1d(problem.given_limits[problem.budget_key])


def _with_budget(problem: Problem, budget: Floats) -> Problem:
    return problem.replace(**{problem.budget_key: budget})
