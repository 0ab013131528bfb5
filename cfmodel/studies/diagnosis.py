"""How much a heuristic loses in dB, and why it loses."""

import contextlib
import functools
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfmodel.continuous.adaptive import allocator_for
from cfmodel.continuous.rules import PricedRule
from cfmodel.methods.continuous import estimate_optimum
from cfmodel.methods.least_budget import PRECISION, BudgetCurve, BudgetRange
from cfmodel.methods.nearby import optima_nearby
from cfmodel.methods.solve import solve
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.errors import InputError, OutOfTimeError
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Interrupted, Solution
from cfmodel.model.tools import obstacle
from cfmodel.pricing.fixed_support import Optimum, solve_support
from cfmodel.pricing.market import Market, budget_prices, user_prices

STATES_NAMED = 3
EXACT_DB, ROUGH_DB = 1e-3, 0.1  # a loss that is less sure gets a note, or is left out
LEAST_SECONDS, LEAST_FOR_A_DENSITY = 5.0, 60.0  # for all the solves at other budgets
BELOW_PLATEAU = 1 - 1e-11  # under peaks the optimum levels off, and rounding must not pass that


class Diagnosis(NamedTuple):
    """The fields of a `Trial` that explain its loss."""

    loss_db: float | None
    loss_note: str | None
    loss_from_powers: float | None
    loss_from_states: float | None
    unspent: tuple[float, ...] | None
    costly_states: tuple[tuple[int, float], ...] | None


class Diagnoser:
    """Explains losses against one baseline. Solves at other budgets share one allowance of time."""

    def __init__(self, baseline: Solution, seconds: float) -> None:
        self._baseline, self._problem, self._seconds_left = baseline, baseline.problem, seconds
        self._has_closed_form = not obstacle(self._problem, "the closed form")
        self._curve = BudgetCurve(baseline, self._solve_at)
        self._in_decibels: dict[float, tuple[float | None, str | None]] = {}
        self._optimum_net: tuple[Floats, Floats] | None = None

    def prepare(self, rates: Iterable[float]) -> None:
        """On a small table, most of the solves for all these rates can be made in a few batches."""
        best = self._baseline
        is_table = self._has_closed_form and not self._problem.is_continuous
        if best.status == "optimal" and is_table and self._has_time():
            far = [rate for rate in rates if 0 < rate < best.rate and not self._is_near(rate)]
            with contextlib.suppress(InputError):  # a budget out of range is reported later
                self._curve.prepare(far, functools.partial(optima_nearby, best))

    def diagnose(self, solution: Solution) -> Diagnosis:
        """All that can be said of one method's solution."""
        problem, loss = self._problem, self._baseline.rate - solution.rate
        if solution.rate not in self._in_decibels:
            self._in_decibels[solution.rate] = self.loss_in_decibels(solution.rate)
        spent, costly = solution.spending, None
        if solution.powers is None:
            refilled = self._refilled_density(solution, loss)
        elif not self._has_closed_form:  # DP2 and the states' profits need it
            spent, refilled = problem.spending(solution.powers), None
        else:
            spent, rates = problem.spending(solution.powers), problem.state_rates(solution.powers)
            refilled, earns = solution.rate, (rates > 0) & (problem.discrete.probabilities > 0)
            is_dp2 = solution.solver == "kkt" and not solution.powers[~earns].any()
            if abs(loss) > 1e-12 and not is_dp2:
                market, optimum = _solve_dp2(solution, np.flatnonzero(earns))
                refilled = float(market.weights @ optimum.rates)
            costly = self._costly_states(solution.powers, rates, loss)
        from_powers = None if refilled is None else max(refilled - solution.rate, 0.0)
        return Diagnosis(
            *self._in_decibels[solution.rate],
            from_powers,
            None if from_powers is None else loss - from_powers,
            None if spent is None else tuple(_unspent(problem, spent).tolist()),
            costly,
        )

    def loss_in_decibels(self, rate: float) -> tuple[float | None, str | None]:
        """The loss of a rate, and why it is empty or rough."""
        best, slope = self._baseline, self._curve.slope
        if best.upper_bound is None or best.status != "optimal":
            return None, "the loss in dB is left empty, since the optimum is not proved."
        if self._problem.limits.has_levels:
            return None, "the loss in dB is left empty, since listed powers cannot be scaled."
        if not best.rate:
            return 0.0, None
        if rate <= 0:
            return None, "it earns nothing, so its loss in dB is infinite."
        if self._is_near(rate):
            return _decibels(math.exp((rate - best.rate) / slope)), None
        if not slope and rate >= best.rate - best.tolerance:
            return 0.0, None
        try:
            start = self._least_for_optimum()
            bracket = self._curve.estimate(min(rate, best.rate * BELOW_PLATEAU))
        except OutOfTimeError:
            return None, (
                "the loss in dB is left empty, since solving for the optimum at other budgets "
                "takes too long."
            )
        except InputError:
            return None, "the loss in dB is left empty, since it needs a budget out of range."
        doubt = 10 * math.log10((1 + bracket.width) * (1 + start.width))
        if doubt > ROUGH_DB:
            return None, (
                "the loss in dB is left empty, since the optimum is too flat in the budget to "
                "determine it."
            )
        note = f"the loss in dB is accurate to {doubt:.1g} dB." if doubt > EXACT_DB else None
        return _decibels(bracket.estimate / start.estimate), note

    def _least_for_optimum(self) -> BudgetRange:
        """The factor from which a loss is counted: below 1 if the peaks leave budget unused."""
        if self._curve.slope or self._problem.is_continuous:  # integrals are too rough to search
            used = 1.0 if self._curve.slope else self._curve.used
            return BudgetRange(low=used, high=used, estimate=used)
        return self._curve.estimate(self._baseline.rate * BELOW_PLATEAU)

    def _is_near(self, rate: float) -> bool:
        """Whether it is too near the optimum for a solve to tell more."""
        return (self._baseline.upper_bound or 0) - rate < PRECISION * self._curve.slope / 20

    def _has_time(self) -> bool:
        return self._seconds_left > self._baseline.seconds * (self._baseline.solver == "native")

    def _solve_at(self, factor: float, tolerance: float) -> Solution:
        """Always natively, which is quickest and has the sharpest bound."""
        if not self._has_time():
            raise OutOfTimeError
        problem, started = self._problem.scaled(factor), time.perf_counter()
        options = Options(time_limit=self._seconds_left)
        try:
            if problem.is_continuous and not problem.limits.has_peaks:
                solution = estimate_optimum(Job(problem, options), tolerance)
            elif problem.is_continuous:
                solution = solve(problem.replace(options=options))
            else:
                solution = solve(problem.replace(options=replace(options, tolerance=tolerance)))
        except Interrupted:
            raise KeyboardInterrupt from None  # that allocation is for some other budget
        self._seconds_left -= time.perf_counter() - started
        if self._seconds_left <= 0 and solution.status != "optimal":
            raise OutOfTimeError
        return solution

    def _refilled_density(self, solution: Solution, loss: float) -> float | None:
        """CP2's objective where the rule earns. None for a saved point, which has no rule."""
        problem, rule = self._problem, solution.integral.powers if solution.integral else None
        if loss <= (solution.integration_error or 0) or not solution.rate:
            return solution.rate
        if rule is None:
            return None
        if isinstance(rule, PricedRule) and rule.earns_throughout:
            return solution.rate

        job = Job(problem, Options(time_limit=problem.options.time_limit))
        filled = allocator_for(job, is_jagged=True).fill_where_earning(rule)
        return min(filled.dual_value, self._baseline.rate) if job.remaining > 0 else None

    def _costly_states(
        self, powers: Floats, rates: Floats, loss: float
    ) -> tuple[tuple[int, float], ...]:
        """The states in which the rate, less the price of the power, is furthest behind."""
        best, chances = self._baseline, self._problem.discrete.probabilities
        if loss <= best.tolerance:
            return ()
        if self._optimum_net is None:
            assert best.powers is not None
            best_rates, prices = self._problem.state_rates(best.powers), best.prices
            if prices is None:  # a nonlinear solver gives none
                on = np.flatnonzero((best_rates > 0) & (chances > 0))
                prices = user_prices(self._problem, _solve_dp2(best, on)[1].prices)
            self._optimum_net = prices, _net(best_rates, best.powers, prices)
        prices, best_net = self._optimum_net
        costs = chances * (best_net - _net(rates, powers, prices))
        worst = np.argpartition(-costs, min(STATES_NAMED, len(costs)) - 1)[:STATES_NAMED]
        ranked = worst[np.lexsort([worst, -costs[worst].round(12)])].tolist()
        least = max(1e-3 * costs.max(), 1e-12)
        return tuple((state, float(costs[state])) for state in ranked if costs[state] > least)


def allowance(problem: Problem, spent: float, time_limit: float | None) -> float:
    """The seconds for solving again: as many as the comparison took, unless that is little."""
    return time_limit or max(spent, LEAST_FOR_A_DENSITY if problem.is_continuous else LEAST_SECONDS)


def _solve_dp2(solution: Solution, states: Indices) -> tuple[Market, Optimum]:
    problem, prices = solution.problem, solution.prices
    market = Market.of(problem, states, solution.equations)
    start = budget_prices(problem, prices) if prices is not None and prices.any() else None
    return market, solve_support(market.policy, market.weights, start)


def _unspent(problem: Problem, spent: Floats) -> Floats:
    """What each user could still spend, if the others stayed as they are."""
    left: Floats = np.minimum(problem.budgets - spent, problem.limits.total - spent.sum())
    return left.clip(0)


def _net(rates: Floats, powers: Floats, prices: Floats) -> Floats:
    return np.asarray(np.maximum(rates, 0) - powers[:, : len(prices)] @ prices)


def _decibels(factor: float) -> float:
    return max(-10 * math.log10(factor), 0.0) + 0.0
