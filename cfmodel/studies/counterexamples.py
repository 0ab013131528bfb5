"""Random problems, and how a bad one is made worse and then simpler."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.continuous.grid import gains_at
from cfmodel.model.arrays import Floats, as_floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.coefficients import is_adaptive
from cfmodel.model.errors import InputError
from cfmodel.model.laws import ContinuousChannel, Law, law_name
from cfmodel.model.problem import Problem
from cfmodel.model.units import alignment_signs, as_levels, is_in_milliwatts
from cfmodel.studies import shrinking
from cfmodel.studies.verdicts import Comparison

Attempt = Callable[[Problem], Comparison]

BUDGETS, HIGHEST_GAIN = (0.1, 20.0), 6.0  # the second is for the default law
RAREST = 1e-8  # the search keeps out of the tails of a law that are less likely than this
KEPT_LOSS = 0.5  # a simpler case must keep this part of the worst loss


@dataclass(frozen=True)
class Ground:
    """Where to hunt. With no `laws`, the gains are Rayleigh of scale 1."""

    coefficients: ArrayLike
    signs: Floats  # of the coefficients
    budgets: tuple[float, float]
    laws: tuple[Law, ...] | None

    @classmethod
    def of(cls, coefficients: ArrayLike, users: int, between: object, law: Any) -> "Ground":
        """Check what the user gave."""
        vector = (
            np.ones(users) if is_adaptive(coefficients) else as_floats("coefficients", coefficients)
        )
        if vector.ndim > 1 and len(vector) > 1:
            raise InputError("coefficients: an audit takes one equation. Give one row.")
        signs = alignment_signs(vector.ravel(), vector.size)
        if any(map(is_in_milliwatts, np.ravel(np.array(between, dtype=object)))):
            raise InputError(
                "between: an audit has no physical noise. Give budgets relative to the noise, in "
                "dB or as numbers."
            )
        ends = np.sort(as_levels("between", between), axis=None)
        if len(ends) != 2 or ends[0] <= 0:
            raise InputError("between: give the lowest and the highest budget, both above 0.")
        laws = None
        if law is not None:
            listed = law if isinstance(law, list | tuple) else [law] * len(signs)
            if len(listed) != len(signs):
                raise InputError(
                    f"law: {len(listed)} given for {len(signs)} users. Give one, or one for each."
                )
            laws = ContinuousChannel(listed).laws
        return cls(coefficients, signs, (float(ends[0]), float(ends[1])), laws)

    def __str__(self) -> str:
        named = dict.fromkeys(map(law_name, self.laws or ())) or ["Rayleigh"]
        low, high = self.budgets
        return f"budgets from {low:g} to {high:g}, and {' and '.join(named)} gains"

    def draw(self, rng: np.random.Generator, max_states: int, policy: str) -> Problem:
        """Gains with the coefficients' signs, uneven chances and a log-uniform budget."""
        count, (low, high) = rng.integers(min(2, max_states), max_states + 1), self.budgets
        shape = count, len(self.signs)
        gains = self._gains_at(rng.random(shape)) if self.laws else rng.rayleigh(size=shape)
        channel = DiscreteChannel(self.signs * gains, rng.dirichlet([2] * count))
        return Problem(channel, self.coefficients, low * (high / low) ** rng.random(), policy)

    def nearest(self, problem: Problem) -> Problem:
        """The problem, with its gains and its budget brought within bounds."""
        channel = problem.discrete
        states = self.signs * (self.signs * channel.states).clip(*self._gain_range)
        power = np.clip(problem.given_limits["power"], *self.budgets)
        return problem.replace(channel=DiscreteChannel(states, channel.probabilities), power=power)

    @cached_property
    def _gain_range(self) -> Floats:
        if not self.laws:
            return np.array([-HIGHEST_GAIN, HIGHEST_GAIN])
        return self._gains_at(np.outer([RAREST, 1 - RAREST], np.ones(len(self.signs))))

    def _gains_at(self, shares: Floats) -> Floats:
        return np.column_stack(list(map(gains_at, self.laws or (), shares.T)))


def severity(comparison: Comparison) -> float:
    """The proved loss in bits; an invalid answer is worse than any loss."""
    trial = comparison.results[0]
    return {"invalid": math.inf, "suboptimal": trial.loss or 0.0}.get(trial.verdict, 0.0)


def climb(
    worst: Comparison, attempt: Attempt, ground: Ground, rng: np.random.Generator, steps: int
) -> Comparison:
    """Nudge the problem at random, and keep each change that makes the loss larger."""

    def nudged(values: ArrayLike) -> Floats:
        return np.asarray(values * np.exp(0.15 * rng.normal(size=np.shape(values))))

    for _ in range(steps if severity(worst) < math.inf else 0):
        problem = worst.baseline.problem
        states, power = nudged(problem.discrete.states), nudged(problem.given_limits["power"])
        candidate = shrinking.with_channel(problem, states, nudged(problem.discrete.probabilities))
        worst = max(worst, attempt(ground.nearest(candidate.replace(power=power))), key=severity)
    return worst


def shrink(worst: Comparison, attempt: Attempt, ground: Ground) -> Comparison:
    """Drop states, then round numbers, while the loss stays large."""
    least = KEPT_LOSS * severity(worst)

    def fails(problem: Problem) -> bool:
        return ground.nearest(problem) == problem and severity(attempt(problem)) >= least

    return attempt(shrinking.shrink(worst.baseline.problem, fails))
