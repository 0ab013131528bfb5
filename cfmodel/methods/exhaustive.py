"""A3: DP2 on every support. DP2 is solved globally, so this is exact for both policies.

Any prices bound DP2 on all supports at once, by λ·B + Σ f φ(λ) over each support's states. A
support is done as soon as that bound is no higher than a rate that another support earns.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cfmodel.methods.supports import SupportSolver
from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.errors import OutOfTimeError
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.fixed_support import Optimum, solve_supports
from cfmodel.pricing.incumbent import last_resort
from cfmodel.pricing.policy import Response

LISTED_STATES = 12  # the supports that differ only in the last so many states are listed together
FIRST_BATCH, MOST_STATES = 8, 2**16  # supports, and states over all supports of a batch


def exhaustive(job: Job) -> Claim:
    """The best support, under the highest dual value of all supports."""
    search = _Enumeration(job)
    try:
        search.run()
    except OutOfTimeError:
        return search.stopped()
    bound = search.highest + job.problem.rounding_margin
    return replace(search.claim(), bound=bound, bound_source="the duals of all supports")


class _Enumeration:
    def __init__(self, job: Job) -> None:
        self._job, self._solver = job, SupportSolver(job, many=True)
        self._market, nobody = self._solver.market, np.zeros(0, dtype=np.intp)
        self._rate, self._best = 0.0, (nobody, self._solver.solve(nobody))
        self.highest = 0.0  # of the bounds on the supports that are done

    def run(self) -> None:
        if not len(self._market):
            return
        if self._solver.name != "kkt":  # the user asked for this solver on every support
            for support in itertools.product((True, False), repeat=len(self._market)):
                self._job.check_clock()
                members = np.flatnonzero(support)
                self._consider(members, self._solver.solve(members))
            return
        policy = self._market.policy
        response = policy.respond(policy.opening_prices(self._market.weights))
        for shared, endings in self._lists():
            response = self._settle(shared, endings, response)

    def claim(self) -> Claim:
        return self._solver.claim(*self._best)

    def stopped(self) -> Claim:
        """The best support so far, under the time-sharing bound."""
        claim, relaxation = self.claim(), relax_market(self._market)
        if not self._rate:
            ours, origin = last_resort(self._market, relaxation)
            note = f"The allocation is {origin}, since no support had earned a rate yet."
            claim = Claim(
                ours.allocation(), "kkt", prices=ours.prices(), notes=(*claim.notes, note)
            )
        bound = relaxation.bound + self._job.problem.rounding_margin
        return replace(claim, bound=bound, bound_source="time sharing", stopped="time_limit")

    def _lists(self) -> Iterator[tuple[Mask, Mask]]:
        """All supports, as a choice of the first states with every choice of the last."""
        listed = min(len(self._market), LISTED_STATES)
        endings = (np.arange(2**listed)[:, None] >> np.arange(listed)[::-1]) & 1 == 0
        for shared in itertools.product((True, False), repeat=len(self._market) - listed):
            yield np.array(shared, dtype=bool), endings

    def _settle(self, shared: Mask, endings: Mask, response: Response) -> Response:
        """Solve the most promising supports until none is left. Returns the best one's response."""
        policy, weights, count = self._market.policy, self._market.weights, FIRST_BATCH
        bounds = np.full(len(endings), np.inf)
        while True:
            self._job.check_clock()
            values = weights * response.profits
            settled = response.prices.sum() + values[: len(shared)] @ shared
            bounds = np.minimum(bounds, settled + endings @ values[len(shared) :])
            is_open = bounds > self._rate
            self.highest = max(self.highest, bounds[~is_open].max(initial=0))
            if not is_open.any():
                return response
            ranked = np.flatnonzero(is_open)[np.argsort(-bounds[is_open], kind="stable")]
            count = min(count, max(MOST_STATES // len(weights), 1))
            batch, rest, before = endings[np.sort(ranked[:count])], ranked[count:], self._rate
            self._solve(np.hstack([np.tile(shared, (len(batch), 1)), batch]), response)
            endings, bounds, count = endings[rest], bounds[rest], 8 * count
            if self._rate > before:
                response = policy.respond(self._best[1].prices)

    def _solve(self, supports: Mask, near: Response) -> None:
        weights: Floats = self._market.weights * supports
        optima = solve_supports(self._market.policy, weights, near, cutoff=self._rate)
        self.highest = max(self.highest, float(optima.bounds.max()))
        all_earn = ((optima.rates > 0) == supports).all(axis=1)
        row = int(np.where(all_earn, np.vecdot(weights, optima.rates), -1).argmax())
        if optima.bounds[row] > self._rate:  # or else it may have stopped at the cutoff
            self._consider(np.flatnonzero(supports[row]), optima.of(row, supports[row]))

    def _consider(self, members: Indices, optimum: Optimum) -> None:
        self.highest = max(self.highest, optimum.bound)
        rate = self._solver.clipped_rate(members, optimum)
        if rate > self._rate and (optimum.rates > 0).all():
            self._rate, self._best = rate, (members, optimum)
