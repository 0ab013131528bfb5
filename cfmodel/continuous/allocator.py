"""Water-filling over a density, CP2 and CP1, and its results."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from cfmodel.continuous.balance import Aim, Balancer, Filled, price_floor
from cfmodel.continuous.integration import JAGGED_TOLERANCE, Accuracy, Integration, Integrator
from cfmodel.continuous.proposal import Proposal, Sample, sobol_points
from cfmodel.continuous.rules import (
    ConstantRule,
    Domain,
    Equations,
    Integrand,
    Margin,
    PricedRule,
    Rule,
)
from cfmodel.continuous.sampling import SamplingIntegrator
from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job
from cfmodel.model.options import DEFAULT_TOLERANCE
from cfmodel.model.parts import Integral
from cfmodel.model.solution import Claim
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.market import user_prices
from cfmodel.pricing.time_sharing import time_share

MOST_FINITE_ROWS = {1: 5000, 2: 16}  # by the number of continuous users; beyond, states are sampled
SAMPLED_TOLERANCE = 1e-4
PILOT_ROUNDS = 2
COARSE_ERROR = 1e-6  # bits

# How near to bring the prices. The dual value is off by about the square of the imbalance.
FOR_A_RESULT = Aim(0)  # as near as the integrals can tell
FOR_A_DOMAIN = Aim(0, foreseen=2e-5)
FOR_A_VALUE = Aim(1e-4, foreseen=3e-3)
FOR_A_START = Aim(1e-4, foreseen=8e-3)
FOR_A_RANKING = Aim(1e-3, foreseen=0.02)
SAMPLED_STEP = 5e-4  # a shorter one is lost in a sample's own error, and not worth another pass


class Allocator:
    """Fills domains of one problem's channel, and integrates the rules that result."""

    def __init__(
        self, job: Job, *, is_jagged: bool = False, equations: Equations | None = None
    ) -> None:
        self._job, self._problem, self._equations = job, job.problem, equations
        self._integration = Integration(job, MOST_FINITE_ROWS, is_jagged=is_jagged)
        self._default = SAMPLED_TOLERANCE if self._integration.is_sampled else DEFAULT_TOLERANCE
        self._tolerance = min(job.options.tolerance or self._default, self._default)
        if self._integration.is_jagged:
            self._default = JAGGED_TOLERANCE

    def fill(self, domain: Domain, *, profitable_only: bool = False, fine: bool = True) -> Filled:
        """Water-fill a domain, or only its part with a positive profit.

        Without `fine`, it is only good enough to compare domains.
        """
        if fine:
            return self._fill(domain, "fine", FOR_A_RESULT, profitable_only)
        return self._fill(domain, "coarse", FOR_A_RANKING, profitable_only)

    def estimate(
        self, domain: Domain, tolerance: float, *, profitable_only: bool = False
    ) -> Filled:
        """`fill`, for its dual value and prices alone. The value is wanted to `tolerance` bits."""
        is_coarse = tolerance >= COARSE_ERROR and not self._integration.is_sampled
        return self._fill(domain, "coarse" if is_coarse else "fine", FOR_A_VALUE, profitable_only)

    def _fill(self, domain: Domain, accuracy: Accuracy, aim: Aim, profitable_only: bool) -> Filled:
        rule, sample, proposal = self._first_rule(domain, profitable_only)
        if not rule.prices.any():
            nothing = np.zeros(len(rule.prices))
            return Filled(rule, 0.0, 0.0, nothing, nothing, self._tolerance)
        exact = self._integration.integrator(proposal, accuracy)
        balancer = Balancer(
            exact,
            cache(partial(self._integration.integrator, proposal, "rough")),
            SAMPLED_TOLERANCE if aim is FOR_A_RANKING else self._tolerance,
            self._integration.unseen_mass,
            lambda: self._job.remaining > 0,
        )
        hessian = rule.curvature(sample.states, sample.weights)
        if isinstance(exact, SamplingIntegrator) and accuracy == "fine":
            on_a_part = replace(balancer, exact=exact.thinned(8))
            rule = on_a_part.balance(rule, hessian, FOR_A_START).rule
            if not self._problem.limits.shares_total:  # a total hides what each user would spend
                aim = aim._replace(foreseen=max(aim.foreseen, SAMPLED_STEP))
        return balancer.balance(rule, hessian, aim)

    def refill(self, filled: Filled, *, fine: bool = True) -> Filled:
        """A1's second step: fill the part of a domain that earned a rate."""
        return self.fill(filled.rule.domain.narrowed(filled.rule.rates), fine=fine)

    def claim_water_filled(self) -> Claim:
        """A1: CP2 on the usable domain, and again where that earns a rate."""
        first = self._fill(Domain(self._problem), "fine", FOR_A_DOMAIN, profitable_only=False)
        return self.claim_filled(self.refill(first))

    def fill_where_earning(self, rule: Callable[[Floats], Floats]) -> Filled:
        """CP2 on the gains at which a rule's powers earn a rate."""

        def earned(gains: Floats) -> Floats:
            if isinstance(rule, Rule):  # its margin passes smoothly through 0, which is quicker
                return np.minimum(rule.margin(gains), rule.rates(gains))
            return self._problem.rates_at(gains, rule(gains))  # its slope leads to a thin domain

        return self.estimate(Domain(self._problem, (earned,)), COARSE_ERROR / 10)

    def sample_for(self, rule: PricedRule, count: int) -> Sample:
        """States that show where a rule earns, loses and spends."""
        points = sobol_points(count, self._problem.channel.users, seed=0)
        return self._focused(rule.ledger, rule.margin).draw(points)

    def claim_filled(self, filled: Filled) -> Claim:
        """Scale a filled rule to meet the budgets, and make it a result."""
        rule = replace(filled.rule, factor=filled.factor)
        spending = filled.factor * filled.spending
        if rule.profitable_only and self._integration.is_sampled:
            # On the states that set the prices, the errors of the rate and of the spending cancel.
            rate, error = self._rate_from_dual(rule, filled), filled.dual_error
        else:
            rate, error = self._clipped_rate(rule, filled.rule.region, filled.integrator)
            error += filled.dual_error + float(filled.prices @ filled.spending_error)
        error += float(filled.prices @ (np.abs(1 - spending) * filled.adjustable))
        rule = replace(rule, earns_throughout=rate - filled.dual_value <= min(error, COARSE_ERROR))
        limits = self._problem.limits
        sent = filled.sent or np.zeros((2, len(limits.senders)))
        by_user = filled.factor * np.array(sent) @ (limits.spread * limits.budgets)
        integrated = Integral(rule, rate, error, *by_user)
        is_free = limits.has_peaks and not filled.adjustable.any()
        prices = user_prices(
            self._problem, np.zeros_like(filled.prices) if is_free else filled.prices
        )
        return replace(self._claim(integrated), solver="kkt", prices=prices)

    def claim_constant(self) -> Claim:
        """A0's rule, integrated."""
        rule, sending, uncertainty = ConstantRule(self._problem), 1.0, 0.0
        if self._problem.limits.one_power:
            sending, uncertainty = self._mass(Domain(self._problem))
        powers = self._problem.limits.even_powers
        rate, error = self._clipped_rate(rule, rule.margin)
        return self._claim(Integral(rule, rate, error, sending * powers, uncertainty * powers))

    def average(self, values: Margin, margin: Margin) -> float:
        """The mean of one function of the gains, counted as 0 outside a domain."""
        return self._mean(lambda gains: values(gains)[None], margin)[0]

    def _claim(self, integrated: Integral) -> Claim:
        return Claim(integrated, tolerance=self._default, stopped=self._job.stop)

    def _clipped_rate(
        self, rule: Rule, margin: Margin, on: Integrator | None = None
    ) -> tuple[float, float]:
        return self._mean(lambda gains: np.maximum(rule.rates(gains), 0)[None], margin, on)

    def _rate_from_dual(self, rule: PricedRule, filled: Filled) -> float:
        """Profit plus payments. The true rate differs by so little that a small sample tells it."""
        if not isinstance(filled.integrator, SamplingIntegrator):  # the domain is empty
            return 0.0

        def difference(gains: Floats) -> Floats:
            profits, *spending = rule.ledger(gains)[: 1 + len(rule.prices)]
            return np.asarray(rule.rates(gains).clip(0) - profits - rule.prices @ spending)[None]

        rest, _ = self._mean(difference, rule.margin, filled.integrator.thinned(64))
        return filled.dual_value - float(filled.prices @ (1 - filled.spending)) + rest

    def _mass(self, domain: Domain) -> tuple[float, float]:
        mass, error = self._mean(lambda gains: np.ones((1, len(gains))), domain)
        return min(mass, 1.0), error

    def _mean(
        self, integrand: Integrand, margin: Margin, on: Integrator | None = None
    ) -> tuple[float, float]:
        on = on or self._integration.integrator(self._focused(integrand, margin), "fine")
        (mean,), (error,) = on.average(integrand, margin)
        return float(mean), float(error)

    def _focused(self, integrand: Integrand, margin: Margin) -> Proposal:
        proposal = self._integration.broad
        for _ in range(PILOT_ROUNDS):
            proposal = proposal.fitted(self._integration.pilot(proposal), integrand, margin)
        return proposal

    def _first_rule(
        self, domain: Domain, profitable_only: bool
    ) -> tuple[PricedRule, Sample, Proposal]:
        """Solve the discrete problem on pilot samples, each fitted to the last one's answer."""
        proposal = self._integration.broad
        for _ in range(PILOT_ROUNDS + self._integration.is_sampled):
            sample = self._integration.pilot(proposal)
            rule = self._rule_for(sample, domain, profitable_only)
            prices = rule.prices
            rule = replace(rule, prices=np.maximum(prices, price_floor(rule, self._tolerance)))
            if not prices.any():
                break
            proposal = proposal.fitted(sample, rule.ledger, rule.margin)
        return rule, sample, proposal

    def _rule_for(self, sample: Sample, domain: Domain, profitable_only: bool) -> PricedRule:
        """The rule that is best on a sample."""
        rule = PricedRule(
            self._problem, domain, np.zeros(0), profitable_only, equations=self._equations
        )
        return replace(rule, prices=self._sample_prices(sample, rule))

    def _sample_prices(self, sample: Sample, rule: PricedRule) -> Floats:
        """All zero if the domain is empty."""
        policy, weights, domain = rule.policy(sample.states), sample.weights, rule.domain
        inside = (domain(sample.states) > 0) & (weights > 0) & self._problem.limits.is_funded
        if not inside.any():  # the sample may have missed a thin domain
            mass = self._mass(domain)[0] if self._problem.limits.is_funded else 0.0
            return (
                policy.opening_prices(weights) * mass if mass > 0 else np.zeros(policy.price_count)
            )
        policy, weights = policy.take(inside), weights[inside]
        if rule.profitable_only and policy.fixed_charge:
            return time_share(policy, weights, 1e-7).response.prices
        return solve_support(policy, weights).prices
