"""The prices at which a rule spends the budgets on average: CP2, and CP1."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfmodel.continuous.lines import LineIntegrator
from cfmodel.continuous.marginal import Marginal, marginals
from cfmodel.continuous.rules import Domain, PricedRule, Rule
from cfmodel.continuous.sampling import SamplingIntegrator, draw
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.model.job import OUT_OF_TIME, Job
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.limits import MAX_SNR
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim, IntegratedRule
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.market import policy_for, user_prices
from cfmodel.pricing.step import imbalance, moved, smooth_step
from cfmodel.pricing.time_sharing import relax

Integrator = LineIntegrator | SamplingIntegrator

MOST_FINITE_ROWS = {1: 5000, 2: 16}  # by the number of continuous users; beyond, states are sampled
MOST_LOST_MASS = 2e-8  # a density that quadrature follows less well is sampled too
SAMPLED_TOLERANCE = 1e-4
SAMPLED_GAINS = 2**23  # points × users
FARTHEST_TAIL = 1e50  # of gain × √budget; beyond it, fourth powers overflow
MOST_STEPS, MOST_HALVINGS = 40, 25


class Filled(NamedTuple):
    """A rule at some prices, and its averages."""

    rule: PricedRule
    dual_value: float  # bounds the objective, and meets it at the best prices
    slack: Floats
    errors: Floats  # of the dual value, then of each slack

    @property
    def prices(self) -> Floats:
        """In bits per budget."""
        return self.rule.prices

    @property
    def imbalance(self) -> float:
        """How far the spending is from the budgets that have a price."""
        return imbalance(self.prices, self.slack)


class Allocator:
    """Integrates over one problem's channel, roughly for directions and exactly for values.

    Without `fine`, a sampled channel gets fewer points: enough to compare domains.
    """

    def __init__(self, job: Job, *, fine: bool) -> None:
        self._job, self._problem = job, job.problem
        assert isinstance(job.problem.channel, ContinuousChannel)
        self._users = users = marginals(job.problem.channel)
        smooth = sum(not user.is_finite for user in users)
        rows = math.prod(len(user.atoms()[0]) for user in users if user.is_finite)
        _check_range(job.problem, users)
        self._is_sampled = rows > MOST_FINITE_ROWS.get(smooth, 0) or any(
            user.lost_mass > MOST_LOST_MASS for user in users if not user.is_finite
        )
        self._exact: Integrator
        self._rough: Integrator
        if self._is_sampled:
            count = 2 ** int(math.log2(SAMPLED_GAINS / max(len(users), 4))) // (1 if fine else 8)
            self._exact, self._rough = (
                SamplingIntegrator(users, count),
                SamplingIntegrator(users, 2**15),
            )
        else:
            self._exact = LineIntegrator(job, users, min(3e-3 * job.tolerance, 1e-8))
            self._rough = LineIntegrator(job, users, 1e-6)

    def fill(self, domain: Domain, *, profitable_only: bool = False) -> Filled:
        """Water-fill a domain, or only its part with a positive profit."""
        rule = PricedRule(
            self._problem, domain, self._first_prices(domain, profitable_only), profitable_only
        )
        size = len(rule.prices)
        if not rule.prices.any():
            return Filled(rule, 0.0, np.ones(size), np.zeros(size + 1))
        point, hessian = _measure(self._exact, rule), None
        for _ in range(MOST_STEPS):
            if point.imbalance <= 20 * self._exact.tolerance or self._job.remaining <= 0:
                break
            is_fresh = hessian is None
            hessian = self._hessian(point.rule) if hessian is None else hessian
            found = self._search_line(
                point, smooth_step(point.prices, hessian, point.prices * point.slack)
            )
            if found is None and is_fresh:
                break
            if found is None or found.imbalance > 0.2 * point.imbalance:
                hessian = None
            point = found or point
        return point

    def refine(self, filled: Filled) -> tuple["Allocator", Filled]:
        """The same domain on the full sample. Quadrature is as fine as it gets already."""
        if not self._is_sampled:
            return self, filled
        return self._fine, self._fine.fill(filled.rule.domain)

    def claim_filled(self, filled: Filled) -> Claim:
        """Scale a filled rule to meet the budgets, and make it a result."""
        load = 1 - filled.slack.min()
        claim = self.claim(replace(filled.rule, factor=1 / load if load > 0 else 1.0), solver="kkt")
        assert isinstance(claim.allocation, IntegratedRule)
        error = claim.allocation.error + filled.prices @ (filled.errors[1:] + filled.imbalance)
        if filled.rule.profitable_only and self._is_sampled:
            error = filled.errors[0]  # the errors of the rate and of the spending cancel
        prices = np.where(filled.prices < 1e-9 * filled.prices.sum(), 0, filled.prices)
        allocation = replace(claim.allocation, error=float(error))
        return replace(claim, allocation=allocation, prices=user_prices(self._problem, prices))

    def claim(self, rule: Rule, solver: str | None) -> Claim:
        """Integrate a rule's clipped rate."""

        def clipped_rate(gains: Floats) -> Floats:
            return np.maximum(rule.rates(gains), 0)[None]

        (rate,), (error,) = self._exact.average(clipped_rate, rule.margin)
        tolerance = SAMPLED_TOLERANCE if self._is_sampled else None
        return Claim(
            IntegratedRule(rule, float(rate), float(error)),
            solver,
            tolerance=tolerance,
            notes=(OUT_OF_TIME,) * (self._job.remaining <= 0),
        )

    @cached_property
    def _fine(self) -> "Allocator":
        return Allocator(self._job, fine=True)

    @cached_property
    def _sample(self) -> tuple[Floats, Floats]:
        return draw(self._users, 2**13, seed=0, reach=2.5 if len(self._users) <= 2 else 1.2)

    def _first_prices(self, domain: Domain, profitable_only: bool) -> Floats:
        """Solve the discrete problem on a sample. All zero if the domain is empty."""
        states, weights = self._sample
        policy = policy_for(self._problem, states)
        inside = (domain(states) > 0) & self._problem.is_funded
        if not inside.any():
            # The sample may have missed a thin domain.
            mass, _ = self._exact.average(lambda gains: np.ones((1, len(gains))), domain)
            is_empty = mass[0] <= 0 or not self._problem.is_funded
            return policy.opening_prices(weights) * (0 if is_empty else mass[0])
        policy, weights = policy.take(inside), weights[inside]
        if profitable_only and policy.fixed_charge:
            return relax(policy, weights, accuracy=1e-7).response.prices
        return solve_support(policy, weights).prices

    def _hessian(self, rule: PricedRule) -> Floats:
        """By differences, since the domain's edge moves with the prices."""
        prices, step = rule.prices, self._rough.price_step
        slack = _measure(self._rough, rule).slack
        cheaper = (replace(rule, prices=prices * (1 - step * row)) for row in np.eye(len(prices)))
        columns = [prices * (slack - _measure(self._rough, each).slack) / step for each in cheaper]
        rows = np.array(columns).T
        # Of two equal entries, the one in the cheaper user's row has the smaller error.
        hessian = np.where(prices[:, None] <= prices, rows, rows.T)
        scale = np.sqrt(np.outer(prices, prices))
        bends, axes = np.linalg.eigh(hessian / scale)
        return np.asarray((axes * np.maximum(bends, 1e-3)) @ axes.T * scale)

    def _search_line(self, start: Filled, change: Floats) -> Filled | None:
        """Halve the step until it lowers the dual value or, within its error, the imbalance."""
        noise = min(2 * start.errors[0], 10 * self._exact.tolerance)
        for halvings in range(MOST_HALVINGS):
            prices, _ = moved(start.prices, change, 0.5**halvings)
            trial = _measure(self._exact, replace(start.rule, prices=prices))
            gain = start.dual_value - trial.dual_value
            if gain > noise or (gain > -noise and trial.imbalance < start.imbalance):
                return trial
            if self._job.remaining <= 0 or (
                halvings and start.imbalance < 1e3 * self._exact.tolerance
            ):
                break
        return None


def _check_range(problem: Problem, users: list[Marginal]) -> None:
    for number, (user, budget) in enumerate(zip(users, problem.budgets, strict=True)):
        sizes = np.abs(user.atoms()[0] if user.is_finite else user.breakpoints) * math.sqrt(budget)
        if sizes.min() > math.sqrt(MAX_SNR) or sizes.max() > FARTHEST_TAIL:
            raise InputError(
                f"user {number}: its gains are too large for this budget, or its tail is too heavy "
                "to integrate. Check the units, or discretise it with --cells N."
            )


def _measure(integrator: Integrator, rule: PricedRule) -> Filled:
    means, errors = integrator.average(rule.ledger, rule.margin)
    return Filled(rule, float(rule.prices.sum() + means[0]), 1 - means[1:], errors)
