"""The prices at which a rule keeps its budgets under the true law, and not only on our nodes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfmodel.continuous.integration import Integrator
from cfmodel.continuous.rules import PricedRule
from cfmodel.continuous.sampling import SamplingIntegrator
from cfmodel.model.arrays import Floats, Mask
from cfmodel.model.rate import BITS
from cfmodel.pricing.step import imbalance, moved, smooth_step

# A user whose price is 0 would invert fades of any depth, where no integration can follow.
FLOOR_COST = 0.02  # of the tolerance: the most that a floor on the prices takes from the rate
LOWEST_FLOOR = 1e-10
RESERVE_COST = 0.1  # of the tolerance: the most that holding back the error in spending takes
MOST_AT_RISK = 3e-3  # of a budget; error beyond this is held back at any cost
MOST_STEPS, MOST_HALVINGS = 40, 25
MODEL_ERROR = 0.2  # of a change that is foreseen; a sample's curvature is good to a few percent


class Aim(NamedTuple):
    """When to stop moving the prices."""

    enough: float  # the imbalance
    foreseen: float = 0.0  # a last step this short is not integrated


@dataclass(frozen=True)
class Filled:
    """A rule at some prices, and its averages. Spending is in budgets."""

    rule: PricedRule
    dual_value: float  # bounds the objective, and meets it at the best prices
    dual_error: float
    spending: Floats
    spending_error: Floats
    tolerance: float  # in bits
    integrator: Integrator | None = None  # that gave the averages
    sent: tuple[Floats, Floats] | None = None  # each sender's spending, and its error

    @property
    def prices(self) -> Floats:
        """In bits per budget."""
        return self.rule.prices

    @cached_property
    def reserve(self) -> Floats:
        """The part of each budget that is left unspent, in case the integral is too low."""
        affordable = np.minimum(self.spending_error, self._affordable)
        return np.maximum(affordable, self.spending_error - MOST_AT_RISK)

    @cached_property
    def surplus(self) -> Floats:
        """What is left to spend. Prices aim a little lower where that costs next to nothing."""
        return 1 - self.spending - self.reserve - self._leeway

    @property
    def adjustable(self) -> Mask:
        """The prices that are above the floor, or have to rise from it."""
        return (self.prices > 1.01 * price_floor(self.rule, self.tolerance)) | (self.surplus < 0)

    @cached_property
    def imbalance(self) -> float:
        """How far the spending is from its aim."""
        excess = np.where(
            self.surplus < 0, np.minimum(self.surplus + self._leeway, 0), self.surplus
        )
        return float(imbalance(self.prices, excess * self.adjustable))

    @property
    def factor(self) -> float:
        """One factor on all powers, which takes out the last imbalance."""
        if not self.spending.any():  # no node shows what it would spend, so it must send nothing
            return 0.0
        allowed = 1 + self.spending_error - self.reserve
        most = 1.0 if self.rule.problem.limits.has_peaks else np.inf
        return float((allowed / (self.spending + self.spending_error)).min(initial=most))

    @property
    def _affordable(self) -> Floats:
        each = RESERVE_COST * self.tolerance / len(self.prices)
        return np.asarray(each / np.maximum(self.prices, 1e-300))

    @property
    def _leeway(self) -> Floats:
        return np.minimum(np.minimum(self.spending_error, MOST_AT_RISK), 0.1 * self._affordable)


def price_floor(rule: PricedRule, tolerance: float) -> float:
    """The lowest price of any user. A floor costs at most itself, for each user."""
    floor = max(FLOOR_COST * tolerance / len(rule.prices), LOWEST_FLOOR)
    if rule.problem.limits.has_peaks:  # all prices may be at the floor
        return floor if rule.prices.any() else 0.0
    return min(floor, 1e-3 * float(rule.prices.max()))


@dataclass(frozen=True)
class Balancer:
    """Newton's method on the prices: `exact` integrals give the values.

    The first curvature comes from a sample, and each step corrects it. Where that fails, `rough`
    integrals give it.
    """

    exact: Integrator
    rough: Callable[[], Integrator]
    tolerance: float  # in bits
    unseen_mass: float
    in_time: Callable[[], bool]

    def balance(self, rule: PricedRule, hessian: Floats | None, aim: Aim) -> Filled:
        """Move the rule's prices until the imbalance is small enough."""
        point = self._measure(self.exact, rule)
        hessian = None if hessian is None else _firm(hessian, rule.prices)
        for _ in range(MOST_STEPS):
            if point.imbalance <= max(aim.enough, 20 * self.exact.tolerance) or not self.in_time():
                break
            is_fresh = hessian is None
            hessian = self._hessian(point.rule) if hessian is None else hessian
            free, change = point.adjustable, np.zeros(len(point.prices))
            slope = (point.prices * point.surplus)[free]
            change[free] = smooth_step(point.prices[free], hessian[free][:, free], slope)
            if max(point.imbalance, np.abs(change).max()) <= aim.foreseen:
                return self._foreseen(point, change, hessian)
            found = self._search_line(point, change)
            if found is None and is_fresh:
                break
            if found is None or found.imbalance > 0.2 * point.imbalance:
                hessian = None
            else:
                hessian = _corrected(hessian, point, found)
            point = found or point
        return point

    def _foreseen(self, start: Filled, change: Floats, hessian: Floats) -> Filled:
        """The end of a short step by the quadratic model, with a part of each change as error."""
        prices = self._moved(start, change)
        change = prices / start.prices - 1
        saved = hessian @ change / start.prices
        gain = float((start.prices * change) @ (start.spending - 1 - saved / 2))
        spending, error = start.spending - saved, start.spending_error + MODEL_ERROR * np.abs(saved)
        return replace(
            start,
            rule=replace(start.rule, prices=prices),
            dual_value=start.dual_value - gain,
            dual_error=start.dual_error + MODEL_ERROR * abs(gain),
            spending=spending,
            spending_error=error,
            sent=None if start.rule.problem.limits.shares_total else (spending, error),
        )

    def _moved(self, start: Filled, change: Floats, length: float = 1.0) -> Floats:
        prices, _ = moved(start.prices, change, length)
        return np.maximum(prices, price_floor(replace(start.rule, prices=prices), self.tolerance))

    def _measure(self, integrator: Integrator, rule: PricedRule) -> Filled:
        if isinstance(integrator, SamplingIntegrator):  # it needs no edge, so one response serves
            means, errors = integrator.average(rule.ledger_sent, rule.domain)
        else:
            means, errors = integrator.average(rule.ledger, rule.region)
        charges = rule.problem.limits.charges
        # No state sends more than 1 / (2 ln2 λ).
        unseen = self.unseen_mass * BITS / (rule.prices @ charges)
        priced, senders = slice(1, 1 + len(charges)), slice(-len(unseen), None)
        dual_value = float(rule.prices.sum() + means[0])
        return Filled(
            rule,
            dual_value,
            float(errors[0]),
            means[priced],
            errors[priced] + charges @ unseen,
            self.tolerance,
            integrator,
            (means[senders], errors[senders] + unseen),
        )

    def _hessian(self, rule: PricedRule) -> Floats:
        """By differences, since the domain's edge moves with the prices."""
        rough = self.rough()
        prices, step, spending = rule.prices, rough.price_step, self._measure(rough, rule).spending
        cheaper = (replace(rule, prices=prices * (1 - step * row)) for row in np.eye(len(prices)))
        rises = [self._measure(rough, each).spending - spending for each in cheaper]
        rows = (prices * np.array(rises) / step).T
        # Of two equal entries, the one in the cheaper user's row has the smaller error.
        return _firm(np.where(prices[:, None] <= prices, rows, rows.T), prices)

    def _search_line(self, start: Filled, change: Floats) -> Filled | None:
        """Halve the step until it lowers the dual value or, within its error, the imbalance."""
        scale = min(float(start.prices.sum()), 1.0)  # of the dual value
        noise = min(2 * start.dual_error, 10 * self.exact.tolerance * scale)
        held_back = 1 - start.spending - start.surplus
        for halvings in range(MOST_HALVINGS):
            prices = self._moved(start, change, 0.5**halvings)
            trial = self._measure(self.exact, replace(start.rule, prices=prices))
            gain = start.dual_value - trial.dual_value + held_back @ (prices - start.prices)
            if gain > noise or (gain > -noise and trial.imbalance < start.imbalance):
                return trial
            if not self.in_time() or (halvings and start.imbalance < 1e3 * self.exact.tolerance):
                break
        return None


def _firm(hessian: Floats, prices: Floats) -> Floats:
    """The nearest Hessian that bends in every direction."""
    scale = np.sqrt(np.outer(prices, prices))
    bends, axes = np.linalg.eigh(hessian / scale)
    return np.asarray((axes * np.maximum(bends, 1e-3)) @ axes.T * scale)


def _corrected(hessian: Floats, start: Filled, end: Filled) -> Floats:
    """The Hessian, made to agree with what one step did to the spending (BFGS)."""
    step, seen = np.log(end.prices / start.prices), end.prices * (start.spending - end.spending)
    expected = hessian @ step
    if not 0.5 * (step @ expected) < step @ seen < 2 * (step @ expected):
        return hessian
    added, removed = (np.outer(each, each) / (step @ each) for each in (seen, expected))
    return np.asarray(hessian + added - removed)
