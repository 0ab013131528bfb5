"""Seeded problems like the user's, on which a model may show a fault that the user's hides."""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cfmodel.methods.solve import solve
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import InputError
from cfmodel.model.options import Options
from cfmodel.model.problem import Problem
from cfmodel.pricing.analysis import time_sharing_bound
from cfmodel.studies.model_check.truth import Truth

MOST_DRAWS, HARD_DRAWS, MOST_STEPS = 50, 12, 12
CROWD = 7  # states that are all on
HIGH_SNR, HIGHEST_SNR = 2.0**10, 2.0**17  # times the fixed charge; 5 and 8.5 bits
RARE, BURST_SNR = 0.01, 8  # a probability, and the SNR over the fixed charge that it can reach
LITTLE = 0.05  # bits; 0.3% of a lower optimum is near a solver's tolerance
UNUSABLE_EVERY, UNUSABLE_CHANCE = 3, 0.2
FADES = (0.3, 0.05)  # of one user's gain; under the coefficients (1, 1), only 0 would be enough

TruthOf = Callable[[Problem], Truth]


def variation(
    problem: Problem, seed: int, number: int, most_states: int | None, truth_of: TruthOf
) -> Problem:
    """Other budgets, gains and probabilities. The kinds of limits stay, and the gains' signs."""
    draws = _Draws(problem, number, np.random.default_rng([seed, number]), most_states, truth_of)
    try:
        varied = PLAN[number % len(PLAN)](draws)
    except InputError:  # its gain² × budget is past a limit
        varied = problem.scaled(1 / (number + 2))
    for _ in range(MOST_STEPS if varied.peak_power is not None else 0):
        if not len(varied.usable):  # a model need not allow for having no state at all
            varied = varied.replace(peak_power=(2 * np.array(varied.peak_power)).tolist())
    is_delicate = PLAN[number % len(PLAN)] in (_Draws.against_the_orderings, _Draws.burst)
    for _ in range(0 if is_delicate else 4):
        if 0 < abs(truth_of(varied).optimum) < LITTLE:
            with contextlib.suppress(InputError):
                varied = varied.scaled(2)
    if (number + 1) % UNUSABLE_EVERY:
        return varied
    return _with_unusable_state(problem, varied, number // UNUSABLE_EVERY)


def is_too_fine_for_a_grid(problem: Problem, number: int) -> bool:
    """At 8 bits, several powers must be in a ratio that no grid of a solvable size comes near."""
    return PLAN[number % len(PLAN)] is _Draws.strongest and not problem.limits.one_power


def unusable_states(problem: Problem) -> Indices:
    """Those that occur, and can earn nothing."""
    return np.setdiff1d(np.flatnonzero(problem.discrete.probabilities), problem.usable)


@dataclass
class _Draws:
    given: Problem
    number: int
    rng: np.random.Generator
    most_states: int | None  # that the solver has time for
    truth_of: TruthOf

    def ordinary(self, size: int, factor: float, *, has_rare_state: bool = False) -> Problem:
        """At about `factor` times the budget."""
        given, size = self.given, min(size, self.most_states or size)
        for _ in range(MOST_DRAWS):
            gains, weights = self._gains(size), self.rng.dirichlet([1.5] * size) + 0.02
            if has_rare_state:  # if it is strong, it takes many budgets at once
                weights[np.abs(gains).min(axis=1).argmax()] *= 0.15
            if len((varied := self._problem(gains, weights, factor)).usable):
                return varied
        # Few gains suit these coefficients.
        return self._problem(given.discrete.states[given.usable[:size]], None, factor)

    def hard(self, size: int) -> Problem:
        """Faults in the switching show only where it is hard to choose which states are on."""
        factors = map(self._factor_for, np.geomspace(0.1, 1.5, HARD_DRAWS))
        return max((self.ordinary(size, factor) for factor in factors), key=_duality_gap)

    def against_the_orderings(self) -> Problem:
        """A state that is better in both orderings, but too likely for the budget to pay for it."""
        drawn = self._gains(1)[0]
        tilt = 0.5 * (drawn - self._aligned(drawn)) / self._charge
        gains = np.array([1.25 * (self._aligned(drawn) + tilt / 2), self._aligned(drawn) + tilt])
        break_even = max(self._charge - 1, 1) / (gains[0] @ gains[0]) / self._least_power
        factors = break_even * np.geomspace(0.2, 1.5, HARD_DRAWS)
        pairs = (self._problem(gains, [0.85, 0.15], factor) for factor in factors)
        return max(pairs, key=_rate_without_the_first)

    def crowded(self, size: int | None = None) -> Problem:
        """Many states that are worth switching on. By default, one more than the user has."""
        size = size or len(self.given.discrete.states) + 1
        tries = (self.ordinary(size, self._factor_for(40)) for _ in range(4))
        return max(tries, key=lambda each: self.truth_of(each).powers.any(axis=1).sum())

    def strong(self) -> Problem:
        """A state so nearly aligned, and a budget so high, that its rate is about 5 bits."""
        gains = self._gains(2)
        gains[0] = 2 * self._nearly_aligned(gains[0], 0.012)
        snr = gains[0] @ gains[0] * self._least_power
        return self._problem(gains, [0.6, 0.4], HIGH_SNR * self._charge / snr)

    def strongest(self) -> Problem:
        """About 8 bits, in one state: a misaligned one would have slopes too slight to solve."""
        gains = 2 * self._nearly_aligned(self._gains(1)[0], 0.001)
        factor = HIGHEST_SNR * self._charge / float(gains @ gains * self._least_power)
        return self._problem(gains[None], None, factor, digits=5)

    def burst(self) -> Problem:
        """A rare state that earns only at many times the budget, beside one that is weaker."""
        rare = self._nearly_aligned(self._gains(1)[0], 0.1)
        factor = RARE * BURST_SNR * self._charge / float(rare @ rare * self._least_power)
        varied = self._problem(np.array([rare / 2, rare]), [1 - RARE, RARE], factor)
        if varied.peak_power is None:
            return varied
        return varied.replace(peak_power=_rounded(np.array(varied.peak_power) / RARE).tolist())

    def starved(self) -> Problem:
        """A budget at which no state is worth switching on, if there is a fixed charge."""
        varied = self.ordinary(2, self._factor_for(0.3))
        for _ in range(MOST_STEPS if self._charge > 1 else 0):
            if self.truth_of(varied).optimum > 0:
                varied = varied.scaled(0.5)
        return varied

    @property
    def _charge(self) -> float:
        return float(self.given.vector @ self.given.vector)

    @property
    def _least_power(self) -> float:
        return float(self.given.limits.even_powers[self.given.limits.senders].min())

    def _factor_for(self, snr: float) -> float:
        """Of the budget, so that a typical gain² × budget is `snr` times the fixed charge."""
        given = self.given
        strength = np.median((given.discrete.states[given.usable] ** 2).mean(axis=1))
        return float(snr * self._charge / strength / given.budgets.mean())

    def _aligned(self, gains: Floats) -> Floats:
        """Gains as strong as these, and with their signs, in the ratio of the coefficients."""
        along = np.abs(self.given.vector) * np.where(gains < 0, -1, 1)
        return np.asarray(along * np.sqrt(gains @ gains / self._charge))

    def _nearly_aligned(self, gains: Floats, tilt: float) -> Floats:
        tilted = (1 + tilt * (np.arange(len(gains)) % 2)) * self._aligned(gains)
        return np.asarray(tilted + 0.4 * tilt * gains * (self.given.vector == 0))

    def _gains(self, size: int) -> Floats:
        drawn = self.given.discrete.states[self.rng.choice(self.given.usable, size)]
        drawn = drawn * np.exp(0.3 * self.rng.normal(size=drawn.shape))
        return np.asarray(drawn * np.exp(0.4 * self.rng.normal(size=(size, 1))))

    def _problem(
        self, gains: Floats, weights: Floats | list[float] | None, factor: float, digits: int = 3
    ) -> Problem:
        chances = None if weights is None else np.divide(weights, np.sum(weights))
        channel = DiscreteChannel(_rounded(gains, digits), chances)
        return self.given.replace(channel=channel, **self._limits(factor))

    def _limits(self, factor: float) -> dict[str, object]:
        """A peak or a total moves against the budget too, so that it binds in only some."""
        given, rng = self.given, self.rng
        factor *= np.exp(0.3 * rng.normal())
        limits: dict[str, object] = {}
        for key, level in given.given_limits.items():
            is_main = key == given.budget_key and not np.ndim(level)
            spread = 1 if is_main else np.exp(0.4 * rng.normal(size=np.shape(level)))
            if key == "peak_power" and rng.random() < 0.5:
                level = np.minimum(level, 1.5 * given.budgets.max())
            if key == "total_power" and given.power is not None and rng.random() < 0.5:
                level = min(level, 0.8 * given.budgets.sum())
            drawn = _rounded(np.asarray(level) * factor * spread)
            limits[key] = (self._in_turn(drawn, np.array(level)) if drawn.ndim else drawn).tolist()
        return limits

    def _in_turn(self, drawn: Floats, given: Floats) -> Floats:
        """The same limits, rotated so that each user has its turn at the lowest. A 0 stays."""
        users = np.flatnonzero(drawn)
        if len(users):
            steps = given[users].argmin() - drawn[users].argmin() + self.number + 1
            drawn[users] = np.roll(drawn[users], steps)
        return drawn


# In turn, and those that find the most come first.
PLAN: tuple[Callable[[_Draws], Problem], ...] = (
    partial(_Draws.ordinary, size=3, factor=8, has_rare_state=True),
    _Draws.against_the_orderings,
    partial(_Draws.crowded, size=CROWD),
    _Draws.strong,
    _Draws.starved,
    partial(_Draws.hard, size=3),
    _Draws.crowded,
    partial(_Draws.ordinary, size=1, factor=1),
    _Draws.burst,
    partial(_Draws.ordinary, size=5, factor=50, has_rare_state=True),
    partial(_Draws.hard, size=4),
    partial(_Draws.ordinary, size=3, factor=1 / 30, has_rare_state=True),
    partial(_Draws.ordinary, size=4, factor=20, has_rare_state=True),
    _Draws.against_the_orderings,
    partial(_Draws.ordinary, size=4, factor=1 / 3),
    partial(_Draws.ordinary, size=2, factor=3, has_rare_state=True),
    partial(_Draws.hard, size=3),
    _Draws.strongest,
    partial(_Draws.ordinary, size=4, factor=1 / 8, has_rare_state=True),
    partial(_Draws.hard, size=5),
)


def _with_unusable_state(given: Problem, varied: Problem, turn: int) -> Problem:
    """With one more state, in which a user has faded too far, or which the user's problem has.

    The budgets shrink with the other states' probabilities, so their optimal powers stay.
    """
    if not len(varied.usable):
        return varied
    gains, own = varied.discrete.states, given.discrete.states[unusable_states(given)]
    pattern, place = gains[varied.usable[turn % len(varied.usable)]], turn % (len(gains) + 1)
    # A gain of 0 is tried only if the user had to allow for such states already.
    fades = itertools.product(FADES + (0.0,) * bool(len(own)), np.eye(len(pattern)))
    faded = (_rounded(np.where(user, fade, 1) * pattern) + 0.0 for fade, user in fades)
    chances = (1 - UNUSABLE_CHANCE) * varied.discrete.probabilities
    chances = np.insert(chances, place, UNUSABLE_CHANCE)
    for state in itertools.chain(np.roll(own, turn // 2, axis=0)[: 1 - turn % 2], faded):
        channel = DiscreteChannel(np.insert(gains, place, state, axis=0), chances)
        with contextlib.suppress(InputError):
            longer = varied.replace(channel=channel).scaled(1 - UNUSABLE_CHANCE)
            if len(longer.usable) and place not in longer.usable:
                return longer
    return varied


def _duality_gap(problem: Problem) -> float:
    """What time sharing would add, as a part of an optimum that uses several states."""
    best = solve(problem.replace(options=Options()))
    gap = time_sharing_bound(problem) / best.rate - 1 if best.rate >= LITTLE else 0.0
    return gap if best.active is not None and len(best.active) > 1 else 1e-3 * min(gap, 1)


def _rate_without_the_first(problem: Problem) -> tuple[bool, float]:
    """Whether the optimum uses the second state alone. Then, its rate."""
    best = solve(problem.replace(options=Options()))
    is_out_of_order = best.active is not None and best.active.tolist() == [1]
    return is_out_of_order, best.rate


def _rounded(values: Floats, digits: int = 3) -> Floats:
    return np.asarray(np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values))
