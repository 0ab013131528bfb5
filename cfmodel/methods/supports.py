"""DP2 for the methods that solve it many times, on whichever `convex_solver` the user chose."""

import functools
from collections import deque

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.fixed_support import Optimum, solve_support
from cfmodel.pricing.market import Market, user_prices

REUSED_UP_TO = 40  # states; with more, filling the spare slots costs more than compiling anew


class SupportSolver:
    """Solves DP2 on members of a market, and keeps count of a conic solver's troubles."""

    def __init__(self, job: Job, market: Market | None = None, *, many: bool = False) -> None:
        self.market = Market.of(job.problem) if market is None else market
        self.name = job.options.convex_solver or "kkt"
        self._job, self._conic = job, None
        self._recent: deque[tuple[int, Floats]] = deque(maxlen=32)  # supports' sizes and prices
        self._solves = 0
        self._retries: list[str] = []
        self._shortfall = 0.0
        # A2 meets the same support round after round, and must get the very same rate for it.
        self._remembered = functools.lru_cache(maxsize=8)(self._solve)
        if self.name != "kkt":
            from cfmodel.solvers.conic import ConicSolver

            slots = len(self.market) if many and len(self.market) <= REUSED_UP_TO else 0
            self._conic = ConicSolver(self.market.problem, self.name, job.settings, slots)

    def solve(self, members: Indices) -> Optimum:
        """The optimum on these members, which are in ascending order."""
        return self._remembered(members.tobytes())

    def clipped_rate(self, members: Indices, optimum: Optimum) -> float:
        """The objective of DP1."""
        return float(self.market.weights[members] @ np.maximum(optimum.rates, 0))

    def claim(self, members: Indices, optimum: Optimum) -> Claim:
        """One optimum as a result, with what the user should know of how it was reached."""
        notes = []
        if self._retries:
            notes.append(
                f"{self.name} was retried on {len(self._retries)} of {self._solves} programs. "
                f"On the first: {self._retries[0]}."
            )
        if self._conic and self._shortfall > self._conic.tolerance:
            notes.append(
                f"{self.name} was inaccurate: up to {self._shortfall:.1e} bits short on DP2."
            )
        return Claim(
            self.market.allocation(members, optimum.powers),
            solver=self.name,
            prices=user_prices(self.market.problem, optimum.shadow_prices),
            notes=tuple(notes),
        )

    def _solve(self, key: bytes) -> Optimum:
        market, members = self.market, np.frombuffer(key, dtype=np.intp)
        # A1 alternates between a large support and a small one, so the size finds a good start.
        nearest = min(self._recent, key=lambda seen: abs(seen[0] - len(members)), default=None)
        start = None if nearest is None else nearest[1]
        exact = solve_support(market.policy.take(members), market.weights[members], start)
        self._recent.appendleft((len(members), exact.prices))
        if self._conic is None or not len(members):
            return exact

        states = market.states[members]
        answer = self._conic.solve(states, exact.bound, self._job.remaining)
        self._solves += 1
        if len(answer.attempts) > 1:
            self._retries.append("; ".join(answer.attempts))
        self._shortfall = max(self._shortfall, exact.bound - answer.objective)
        limits = market.problem.limits
        powers = (answer.powers[states][:, limits.senders] / market.policy.budgets).T
        rates = market.problem.state_rates(answer.powers)[states]
        slack = 1 - limits.charges @ powers @ market.weights[members]
        return Optimum(powers, rates, limits.budget_prices(answer.prices), exact.bound, slack)
