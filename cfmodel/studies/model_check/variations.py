"""Seeded problems like the user's, on which a model may show a fault that the user's hides."""

import itertools

import numpy as np

from cfmodel.methods.solve import solve
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.options import Options
from cfmodel.model.problem import Problem
from cfmodel.pricing.analysis import time_sharing_bound

BUDGET_FACTORS = (
    8,
    None,
    1 / 8,
    50,
    None,
    1,
    1 / 30,
    20,
    1 / 3,
    3,
)  # in turn; None seeks a hard one
SIZES = (3, 4, 2, 5, 4, 3, 1)
MOST_DRAWS, HARD_DRAWS = 50, 20
UNUSABLE_CHANCE = 0.2
FADES = (0.3, 0.05)  # of one user's gain; under the coefficients (1, 1), only 0 would be enough


def variation(
    problem: Problem, seed: int, number: int, most_states: int, *, same_size: bool
) -> Problem:
    """Other budgets, gains and probabilities. The kinds of limits stay, and the gains' signs."""
    rng = np.random.default_rng([seed, number])
    size = None if same_size else min(SIZES[number % len(SIZES)], most_states)
    factor = BUDGET_FACTORS[number % len(BUDGET_FACTORS)]
    if factor is not None:
        return _drawn(problem, rng, size, factor, has_rare_state=number % 3 == 0 or factor < 0.1)
    # Faults in the switching show only where it is hard to choose which states are on.
    strength = np.median(problem.discrete.states[problem.usable] ** 2) * problem.budgets.mean()
    factors = problem.vector @ problem.vector * np.geomspace(0.1, 1.5, HARD_DRAWS) / strength
    size = size and min(max(size, 3), most_states)
    return max((_drawn(problem, rng, size, each) for each in factors), key=_duality_gap)


def with_unusable_state(
    problem: Problem, place: int, *, same_size: bool, may_vanish: bool
) -> Problem | None:
    """With one more state, or one in place of the rarest, in which a user has faded too far.

    The budgets shrink with the other states' probabilities, so their optimal powers stay.
    """
    gains, chances = problem.discrete.states, problem.discrete.probabilities
    pattern = gains[problem.usable[place % len(problem.usable)]]
    if same_size:
        gains, chances = (np.delete(each, chances.argmin(), axis=0) for each in (gains, chances))
    if not chances.any():
        return None
    place %= len(gains) + 1
    chances = np.insert((1 - UNUSABLE_CHANCE) * chances / chances.sum(), place, UNUSABLE_CHANCE)
    for fade, user in itertools.product(FADES + (0.0,) * may_vanish, range(len(pattern))):
        faded = pattern.copy()
        faded[user] *= fade
        channel = DiscreteChannel(np.insert(gains, place, _rounded(faded) + 0.0, axis=0), chances)
        varied = problem.replace(channel=channel).scaled(1 - UNUSABLE_CHANCE)
        if len(varied.usable) and place not in varied.usable:
            return varied
    return None


def unusable_states(problem: Problem) -> Indices:
    """Those that occur, and can earn nothing."""
    return np.setdiff1d(np.flatnonzero(problem.discrete.probabilities), problem.usable)


def _drawn(
    problem: Problem,
    rng: np.random.Generator,
    size: int | None,
    factor: float,
    *,
    has_rare_state: bool = False,
) -> Problem:
    gains = problem.discrete.states
    for _ in range(MOST_DRAWS):
        drawn = gains if size is None else gains[rng.choice(problem.usable, size)]
        drawn = drawn * np.exp(0.3 * rng.normal(size=drawn.shape))
        drawn *= np.exp(0.4 * rng.normal(size=(len(drawn), 1)))
        weights = rng.dirichlet([1.5] * len(drawn)) + 0.02
        if has_rare_state:  # if it is strong, it takes many budgets at once
            weights[np.abs(drawn).min(axis=1).argmax()] *= 0.15
        channel = DiscreteChannel(_rounded(drawn), weights / weights.sum())
        varied = problem.replace(channel=channel, **_limits(problem, factor, rng))
        if len(varied.usable):
            return varied
    return problem.scaled(factor) if size is None else _first_usable(problem, size).scaled(factor)


def _first_usable(problem: Problem, size: int) -> Problem:
    """For coefficients that few gains suit, where no draw was usable."""
    return problem.replace(channel=DiscreteChannel(problem.discrete.states[problem.usable[:size]]))


def _duality_gap(problem: Problem) -> float:
    """What time sharing would add, as a part of an optimum that uses several states."""
    best = solve(problem.replace(options=Options()))
    gap = time_sharing_bound(problem) / best.rate - 1 if best.rate else 0.0
    return gap if best.active is not None and len(best.active) > 1 else 1e-3 * min(gap, 1)


def _limits(problem: Problem, factor: float, rng: np.random.Generator) -> dict[str, object]:
    """A peak or a total moves against the budget too, so that it binds in only some."""
    factor *= np.exp(0.3 * rng.normal())
    limits: dict[str, object] = {}
    for key, level in problem.given_limits.items():
        is_main = key == problem.budget_key and not np.ndim(level)
        spread = 1 if is_main else np.exp(0.4 * rng.normal(size=np.shape(level)))
        if key == "peak_power" and rng.random() < 0.5:
            level = np.minimum(level, 1.5 * problem.budgets.max())
        if key == "total_power" and problem.power is not None and rng.random() < 0.5:
            level = min(level, 0.8 * problem.budgets.sum())
        limits[key] = _rounded(np.asarray(level) * factor * spread).tolist()
    return limits


def _rounded(values: Floats) -> Floats:
    return np.asarray(np.vectorize(lambda value: float(f"{value:.3g}"))(values))
