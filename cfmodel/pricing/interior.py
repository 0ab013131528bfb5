"""The least Lagrangian bound under any counting rules, by a primal-dual interior-point method.

Its unknowns are each state's part of the time, z, and the multipliers of the budgets and the rules.
It takes more steps than `time_sharing.relax` does on an easy problem. In return the rules may
cross, tied states share their time evenly, and a z of 1e-6 is as easy to find as one of 0.5.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.pricing.policy import Policy, Response

MOST_STEPS = 50
TO_BOUNDARY = 0.99
DEEPEST_CUT, STEEPEST_RISE = 0.9, 100  # of a price in one step, since profits are far from linear
SOFTNESS = 1e-6  # a rule gives way by this times its multiplier, so that some z always fits

# From some free states and groups of them (groups × those states), to a number for each group:
# moving its count by x lowers the bound by about that number × x² / 2.
Stiffness = Callable[[Indices, Mask], Floats]


class Restrictions(NamedTuple):
    """The states that are `on`, those that are `free`, and the rules `counts` @ z ≤ `most`."""

    on: Mask
    free: Mask
    counts: Floats  # rules × states
    most: Floats

    @classmethod
    def none(cls, states: int) -> "Restrictions":
        """Every state is free."""
        nobody = np.zeros(states, dtype=bool)
        return cls(nobody, ~nobody, np.zeros((0, states)), np.zeros(0))


class _Dual(NamedTuple):
    """Prices and multipliers, with the bound that they give."""

    bound: float
    response: Response
    multipliers: Floats
    reduced: Floats  # each free state's value, after paying the rules


class Inside(NamedTuple):
    """A bound, the multipliers behind it, and the part of its time that each state is on."""

    bound: float
    response: Response
    multipliers: Floats
    duty: Floats
    stiffness: Stiffness


def relax_inside(
    policy: Policy,
    weights: Floats,
    restrictions: Restrictions,
    start: tuple[Response, Floats],
    *,
    accuracy: float,
    cutoff: float | None = None,
    keep_going: Callable[[], bool] = lambda: True,
) -> Inside:
    """Lower the bound from a response and multipliers. The rest is as in `time_sharing.relax`."""
    live = np.flatnonzero(restrictions.on | restrictions.free)
    free = np.flatnonzero(restrictions.free)
    kept = Restrictions(
        restrictions.on[live],
        restrictions.free[live],
        restrictions.counts[:, live],
        restrictions.most,
    )
    first = start[0].take(live)
    path = _CentralPath(policy.take(live), weights[live], kept, (first, start[1]), cutoff or 0.0)
    for _ in range(MOST_STEPS):
        bound, error = path.best.bound, path.error()
        enough = min(accuracy, 1e-4 * abs(bound))
        if cutoff is not None:
            enough = max(enough, 0.05 * (bound - cutoff))
        if (error <= enough and path.keeps_rules()) or (cutoff is not None and bound <= cutoff):
            break
        if not keep_going() or not path.step(error):
            break
    best, duty, levels = path.best, np.zeros(len(policy)), start[0].levels.copy()
    duty[live], levels[live] = path.duty, best.response.levels
    response = start[0] if best.response is first else policy.respond(best.response.prices, levels)
    return Inside(
        best.bound,
        response,
        best.multipliers,
        duty,
        lambda states, groups: path.stiffness(np.searchsorted(free, states), groups),
    )


class _CentralPath:
    """Mehrotra's predictor and corrector, on the products that vanish at the optimum.

    `primal` holds z, then 1 − z, then the slack of each budget and rule. `dual` holds what each is
    paired with: a state's loss, its gain, and the multiplier. Multipliers move by factors, so they
    count as 1, and their slacks are in bits.
    """

    def __init__(
        self,
        policy: Policy,
        weights: Floats,
        restrictions: Restrictions,
        start: tuple[Response, Floats],
        floor: float,
    ) -> None:
        self._policy, self._weights, self._on = policy, weights, restrictions.on.astype(float)
        self._free = np.flatnonzero(restrictions.free)
        self._counts = restrictions.counts[:, self._free]
        self._left = restrictions.most - restrictions.counts @ self._on
        self.best = self._evaluate(*start)

        # Start on the path, at a distance that suits the gap to be closed.
        response, multipliers = start
        slacks = len(response.prices) + len(multipliers)
        gap = max(self.best.bound - floor, 1e-9 * response.prices.sum())
        product = gap / (2 * len(self._free) + slacks)
        self._at = self._evaluate(response, np.maximum(multipliers, product))
        size = np.hypot(self._at.reduced, 2 * product)
        loss, gain = (product + (size + sign * self._at.reduced) / 2 for sign in (-1, 1))
        self._dual = np.concatenate([loss, gain, np.ones(slacks)])
        self._primal = product / self._dual
        self._linearise()

    def error(self) -> float:
        """An estimate of how far the best bound lies above the least one."""
        at, prices, first = self._at, self._at.response.prices, 2 * len(self._free)
        regret = np.maximum(at.reduced, 0).sum() - at.reduced @ self.duty[self._free]
        slack = self._primal[first : first + len(prices)].sum()
        slack += np.maximum(self._gradient[len(prices) :], 0).sum()
        # The gradient costs about its square, but a price near 0 hides overspending from it.
        overspent = np.maximum(-self._gradient[: len(prices)] / prices, 0)
        hidden = prices.sum() * (1e-5 * overspent.sum() + overspent @ overspent / len(prices))
        residual = 0.05 * np.abs(self._gradient).sum() + hidden
        return float(max(self.best.bound - at.bound + regret + slack, 0) + residual)

    def keeps_rules(self) -> bool:
        """Whether z is near enough to the rules for its counts to be read."""
        excess = self._counts @ self.duty[self._free] - self._left
        return bool(excess.max(initial=0) <= 1e-3)

    def step(self, error: float) -> bool:
        """Move towards the optimum. False if rounding leaves no direction."""
        primal, dual, response = self._primal, self._dual, self._at.response
        direction = self._newton()
        product = primal @ dual / len(primal)
        d_primal, d_dual = direction(np.zeros(len(primal)))
        d_primal, d_dual = d_primal * _reach(primal, d_primal), d_dual * _reach(dual, d_dual)
        predicted = (primal + d_primal) @ (dual + d_dual) / len(primal)
        # The products must not vanish before the error does, or the steps would stall.
        aim = min(max(predicted**2 / product, 0.01 * error / len(primal)), product)
        d_primal, d_dual = direction(aim - d_primal * d_dual)
        if not np.isfinite(d_dual).all():
            return False

        first, prices = 2 * len(self._free), len(response.prices)
        changes = d_dual[first : first + prices]
        limit = 1 / max(-changes.min() / DEEPEST_CUT, changes.max() / STEEPEST_RISE, 1)
        primal += _reach(primal, d_primal) * d_primal
        dual += min(_reach(dual, d_dual), limit) * d_dual
        factors = dual[first:].copy()
        primal[first:] *= factors
        dual[first:] = 1
        response = self._policy.respond(response.prices * factors[:prices], response.levels)
        self._at = self._evaluate(response, self._at.multipliers * factors[prices:])
        if self._at.bound < self.best.bound:
            self.best = self._at
        self._linearise()
        return True

    def _evaluate(self, response: Response, multipliers: Floats) -> _Dual:
        values = self._weights * response.profits
        reduced = values[self._free] - multipliers @ self._counts
        settled = response.prices.sum() + values @ self._on + multipliers @ self._left
        return _Dual(float(settled + np.maximum(reduced, 0).sum()), response, multipliers, reduced)

    def _linearise(self) -> None:
        """What each free state pays for each budget and rule, and what is left of those."""
        _, (prices, powers, *_), multipliers, _ = self._at
        self.duty = self._on.copy()
        self.duty[self._free] = self._primal[: len(self._free)]
        payments = prices[:, None] * powers * self._weights
        self._rows = np.concatenate([payments[:, self._free], multipliers[:, None] * self._counts])
        room = [prices - payments @ self._on, multipliers * (self._left + SOFTNESS * multipliers)]
        self._gradient = np.concatenate(room) - self._rows @ self.duty[self._free]

    def stiffness(self, places: Indices, groups: Mask) -> Floats:
        """See `Stiffness`. The states are given by their places among the free ones."""
        give, inverse = self._eliminate_states()
        yielding = groups * give[places]
        alone, pulls = yielding.sum(axis=1), yielding @ self._rows[:, places].T
        return np.asarray(
            1 / np.maximum(alone - (pulls @ inverse * pulls).sum(axis=1), 1e-12 * alone)
        )

    def _eliminate_states(self) -> tuple[Floats, Floats]:
        """How far each z yields to its state's value, and the inverse of what is left to solve."""
        at, free, ratios = self._at, len(self._free), self._dual / self._primal
        prices, give = len(at.response.prices), 1 / (ratios[:free] + ratios[free : 2 * free])
        matrix = (self._rows * give) @ self._rows.T
        matrix[:prices, :prices] += self._policy.curvature(at.response, self._weights * self.duty)
        diagonal = self._primal[2 * free :] + 1e-13 * matrix.diagonal()
        diagonal[prices:] += SOFTNESS * at.multipliers**2
        return give, np.linalg.inv(matrix + np.diag(diagonal))

    def _newton(self) -> Callable[[Floats], tuple[Floats, Floats]]:
        """A function from the wanted products to the changes of `primal` and `dual`."""
        primal, dual, rows, at = self._primal, self._dual, self._rows, self._at
        free, ratios, (give, inverse) = len(self._free), dual / primal, self._eliminate_states()

        def direction(products: Floats) -> tuple[Floats, Floats]:
            aims = products / primal
            pull = at.reduced + aims[:free] - aims[free : 2 * free]
            changes = inverse @ (products[2 * free :] - self._gradient + rows @ (give * pull))
            shift = give * (pull - changes @ rows)
            slacks = products[2 * free :] - primal[2 * free :] * (1 + changes)
            d_primal = np.concatenate([shift, -shift, slacks])
            return d_primal, aims - dual - ratios * d_primal

        return direction


def _reach(values: Floats, change: Floats) -> float:
    """The longest part of a change that leaves all values positive."""
    return TO_BOUNDARY / max(TO_BOUNDARY, -float((change / values).min()))
