"""What a model of one problem ought to find, and what any powers really earn."""

from typing import NamedTuple

import numpy as np

from cfmodel.methods.solve import solve, solve_support
from cfmodel.model.arrays import Floats
from cfmodel.model.options import Options
from cfmodel.model.problem import Problem
from cfmodel.model.rate import best_rates_within
from cfmodel.model.solution import Interrupted

NARROW, WIDE = 1e-6, 2e-3  # how closely the powers are held in a box
ABSOLUTE = 1e-2  # a solver keeps a small limit only as well as one of this size


class Breach(NamedTuple):
    """A limit that some powers break."""

    text: str
    below_zero: tuple[int, int] | None = None  # a state and a user


class Truth:
    """The optimum of DP1, or of DP2 on the usable states."""

    def __init__(self, problem: Problem, *, chooses_states: bool, seconds: float | None) -> None:
        self.problem, self._chooses_states = problem, chooses_states
        plain = problem.replace(options=Options(tolerance=1e-7, time_limit=seconds))
        try:
            best = solve(plain) if chooses_states else solve_support(plain)
        except Interrupted:
            raise KeyboardInterrupt from None
        assert best.powers is not None
        self.powers = best.powers
        self.optimum = best.rate if best.objective is None else best.objective
        self.is_proved = not chooses_states or best.status == "optimal"

    @property
    def may_tie(self) -> bool:
        """Whether two states have the same gains in some order, so that other optima may exist."""
        gains = np.sort(np.abs(self.problem.discrete.states), axis=1)
        return self._chooses_states and len(np.unique(gains, axis=0)) < len(gains)

    @property
    def reach(self) -> Floats:
        """Powers above any that a budget allows in each state."""
        chances = self.problem.discrete.probabilities[:, None]
        return np.asarray(2 * self.problem.budgets / np.where(chances > 0, chances, 1))

    def rate(self, powers: Floats) -> float:
        """Their average rate, clipped for DP1 and not for DP2."""
        return self._average(self.problem.state_rates(powers.clip(0)))

    def rate_within(self, powers: Floats) -> float:
        """The same if each user may send less. A convex asymmetric model knows its powers so."""
        problem, powers = self.problem, powers.clip(0)
        if problem.limits.one_power:
            return self.rate(powers)
        received = problem.discrete.states * np.sqrt(powers)
        best = best_rates_within(received, problem.vector, np.ones(len(problem.vector)))
        rates = np.where(problem.equation.can_earn(problem.discrete.states), best, -np.inf)
        return self._average(np.maximum(rates, problem.state_rates(powers)))

    def box(self, powers: Floats, width: float) -> tuple[Floats, Floats]:
        """These powers, give or take a share of themselves and of the budgets."""
        room = width * (powers + self.problem.budgets)
        return powers - room, powers + room

    def breach(self, powers: Floats, share: float) -> Breach | None:
        """The first limit that is broken by more than this share of it."""
        problem, limits = self.problem, self.problem.limits
        room = share * (limits.budgets + ABSOLUTE)
        counts = problem.discrete.probabilities[:, None] > 1e-6  # a solver may pass over the others
        if (wrong := counts & (powers < -room)).any():
            state, user = np.argwhere(wrong)[0].tolist()
            sent = powers[state, user]
            return Breach(f"user {user} sends {sent:.6g} in state {state}, below 0", (state, user))
        spent = problem.spending(powers.clip(0))
        if (spent > limits.budgets + room).any():
            user = int((spent - limits.budgets - room).argmax())
            budget = limits.budgets[user]
            return Breach(f"user {user} spends {spent[user]:.6g}, where it may spend {budget:.6g}")
        if spent.sum() > limits.total + room.sum():
            return Breach(f"the users spend {spent.sum():.6g} of a total of {limits.total:.6g}")
        if (wrong := counts & (powers > limits.peaks * (1 + share) + room)).any():
            state, user = np.argwhere(wrong)[0].tolist()
            sent, peak = powers[state, user], limits.peaks[user]
            return Breach(
                f"user {user} sends {sent:.6g} in state {state}, above its peak of {peak:.6g}"
            )
        unequal = counts[:, 0] & (np.ptp(powers, axis=1) > share * powers.max(axis=1) + room[0])
        if limits.one_power and unequal.any():
            return Breach(f"the users send different powers in state {unequal.argmax()}")
        return None

    def _average(self, rates: Floats) -> float:
        chances, usable = self.problem.discrete.probabilities, self.problem.usable
        return float(
            chances @ rates.clip(0) if self._chooses_states else chances[usable] @ rates[usable]
        )
