"""DP2 for the methods that solve it many times, on whichever `convex_solver` the user chose."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.model.tools import admit
from cfmodel.pricing.fixed_support import Optimum, solve_support, solve_supports
from cfmodel.pricing.market import Market, user_prices

REUSED_UP_TO = 40  # states; with more, filling the spare slots costs more than compiling anew
BATCH_STATES = 2048  # over all supports; about so many cost as much as the overhead of one batch
SMALLEST_BATCH = 4  # fewer supports do not make up for those that turn out not to be needed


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
        self._known: dict[bytes, Optimum] = {}
        self.at_once = BATCH_STATES // max(len(self.market), 1)
        if self.at_once < SMALLEST_BATCH or self.name != "kkt":
            self.at_once = 1
        if self.name != "kkt":
            from cfmodel.solvers.conic import ConicSolver

            admit(job.problem, "a conic solver")
            slots = len(self.market) if many and len(self.market) <= REUSED_UP_TO else 0
            self._conic = ConicSolver(self.market.problem, self.name, job.settings, slots)

    def solve(self, members: Indices) -> Optimum:
        """The optimum on these members, which are in ascending order."""
        return self.solve_all([members])[0]

    def solve_all(self, supports: Sequence[Indices]) -> list[Optimum]:
        """The optimum on each support. Up to `at_once` of them take little longer than one."""
        keys = [members.tobytes() for members in supports]
        found = {key: self._known.pop(key) for key in set(keys) if key in self._known}
        if new := {k: each for k, each in zip(keys, supports, strict=True) if k not in found}:
            exact = self._by_closed_form(list(new.values()))
            found |= {k: self._by_choice(new[k], each) for k, each in zip(new, exact, strict=True)}
        self._known |= found
        while len(self._known) > 8 * self.at_once:
            del self._known[next(iter(self._known))]
        return [found[key] for key in keys]

    def knows(self, members: Indices) -> bool:
        """Whether `solve` has the answer already."""
        return members.tobytes() in self._known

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

    def _by_closed_form(self, supports: list[Indices]) -> list[Optimum]:
        policy, weights, sizes = self.market.policy, self.market.weights, [*map(len, supports)]
        if len(supports) == 1:  # the other states need not come along
            (members,), start = supports, self._start(sizes)
            found = [solve_support(policy.take(members), weights[members], start)]
        else:
            rows = np.zeros((len(supports), len(weights)))
            for row, members in zip(rows, supports, strict=True):
                row[members] = weights[members]
            optima = solve_supports(policy, rows, self._start(sizes))
            found = [optima.of(row, members) for row, members in enumerate(supports)]
        self._recent.extendleft((len(each.rates), each.prices) for each in found if len(each.rates))
        return found

    def _start(self, sizes: list[int]) -> Floats | None:
        """A1 alternates between a large support and a small one, so the size finds good prices."""
        if not self._recent:
            return None
        seen, prices = map(np.array, zip(*self._recent, strict=True))
        return np.asarray(prices[np.abs(np.subtract.outer(sizes, seen)).argmin(axis=1)])

    def _by_choice(self, members: Indices, exact: Optimum) -> Optimum:
        """The answer of the chosen solver. The closed form tells how good it is."""
        market = self.market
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
