"""Models for `cf.check_model`, written without sight of the checker.

Each builder returns a model and its powers, in a style that a student might use. A wrong one has
one mistake, which its docstring names. The cases are model-labelled: each label was reasoned from
the docs before the checker was run. A component of a block is named with its block. None takes
`pieces`, so a linear one is `inexact` if it is coarse, or if its only fault is in its rate.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf

LN4 = math.log(4)


class Case(NamedTuple):
    build: Callable
    problem: cf.Problem
    verdict: str
    fault: str | None = None
    constraint: str | None = None


class Data:
    """The numbers of a problem. `budget` and `peak` limit the one power of the symmetric policy."""

    def __init__(self, problem):
        self.h, self.a = problem.channel.states, np.asarray(problem.coefficients, dtype=float)
        self.f, self.usable = problem.channel.probabilities.tolist(), problem.usable.tolist()
        self.states, self.users = range(len(self.h)), range(len(self.a))
        self.norm, g = float(self.a @ self.a), (self.h**2).sum(axis=1)
        self.g, self.e = g.tolist(), (g * self.norm - (self.h @ self.a) ** 2).clip(0).tolist()
        self.budgets, self.peaks = problem.budgets.tolist(), problem.limits.peaks.tolist()
        self.total = float(problem.limits.total)
        self.budget, self.peak = min(*self.budgets, self.total / len(self.a)), min(self.peaks)

    def most(self, s):
        return min(self.budget / self.f[s], self.peak)

    def rate(self, s, power):
        x = self.h[s] * np.sqrt(power)
        return math.log((1 + x @ x) / (self.norm * (1 + x @ x) - (self.a @ x) ** 2), 4)

    def nats(self, s, power):
        """Twice the symmetric rate in nats, as a Pyomo expression."""
        return pyo.log(1 + self.g[s] * power) - pyo.log(self.norm + self.e[s] * power)

    def grid(self, s, count):
        """Powers from 0 to the most, closer together where the rate bends."""
        steps = np.geomspace(1, 1 + self.g[s] * self.most(s), count) - 1
        return (steps / steps[-1] * self.most(s)).tolist()

    def tangents(self, s, count):
        """The intercepts and slopes of lines that touch the symmetric rate."""
        g, e = self.g[s], self.e[s]
        for p in self.grid(s, count):
            slope = (g / (1 + g * p) - e / (self.norm + e * p)) / LN4
            yield self.rate(s, p) - slope * p, slope


# Nonlinear Pyomo models, all symmetric.


def blocks(problem):
    """One block per state, and the negative is minimised."""
    d, m = Data(problem), pyo.ConcreteModel()

    @m.Block(d.usable)
    def state(b, s):
        b.p, b.z = pyo.Var(bounds=(0, d.most(s))), pyo.Var(domain=pyo.Binary)
        b.switch = pyo.Constraint(expr=b.p <= d.most(s) * b.z)
        b.bits = pyo.Expression(expr=(d.nats(s, b.p) + math.log(d.norm) * (1 - b.z)) / LN4)

    m.energy = pyo.Constraint(expr=sum(d.f[s] * m.state[s].p for s in d.usable) <= d.budget)
    m.cost = pyo.Objective(expr=-sum(d.f[s] * m.state[s].bits for s in d.usable))
    return m, {s: m.state[s].p for s in d.usable}


def percentages(problem):
    """Params and rules. The variables are percentages of the budget, and a big M clips the rate."""
    d, m = Data(problem), pyo.ConcreteModel()
    m.S = pyo.Set(initialize=d.states)
    m.f = pyo.Param(m.S, initialize=dict(enumerate(d.f)))
    m.B = pyo.Param(initialize=d.budget, mutable=True)
    m.pct = pyo.Var(m.S, bounds=lambda _, s: (0, 100 * d.f[s] * d.most(s) / d.budget))
    m.r, m.z = pyo.Var(m.S, domain=pyo.NonNegativeReals), pyo.Var(m.S, domain=pyo.Binary)
    m.P = pyo.Expression(m.S, rule=lambda m, s: m.pct[s] * m.B / (100 * m.f[s]))

    def curve_rule(m, s):
        return LN4 * m.r[s] <= d.nats(s, m.P[s]) + math.log(d.norm) * (1 - m.z[s])

    m.curve = pyo.Constraint(m.S, rule=curve_rule)
    m.clip = pyo.Constraint(m.S, rule=lambda m, s: m.r[s] <= max(d.rate(s, d.most(s)), 0) * m.z[s])
    m.all_of_it = pyo.Constraint(expr=pyo.summation(m.pct) <= 100)
    m.obj = pyo.Objective(expr=pyo.summation(m.f, m.r), sense=pyo.maximize)
    return m, m.P


def never_clipped(problem):
    """A state with no power earns a negative rate."""
    d, m = Data(problem), pyo.ConcreteModel()
    m.p = pyo.Var(d.usable, bounds=lambda _, s: (0, d.most(s)))
    m.budget = pyo.Constraint(expr=sum(d.f[s] * m.p[s] for s in d.usable) <= d.budget)
    m.obj = pyo.Objective(expr=-sum(d.f[s] * d.nats(s, m.p[s]) for s in d.usable) / LN4)
    return m, m.p


def big_m_of_ten(problem):
    """The big M is typed in. It is enough for the given problem, but not for larger budgets."""
    m, powers = blocks(problem)
    for b in m.state.values():
        b.switch.set_value(b.p <= 10 * b.z)
    return m, powers


def refund_without_link(problem):
    """Nothing silences a state that is off, so it keeps its rate and gets the fixed charge back."""
    m, powers = blocks(problem)
    for b in m.state.values():
        b.del_component(b.switch)
    return m, powers


# Linear Pyomo models.


def tangent_model(d, count=12):
    m = pyo.ConcreteModel()
    m.power = pyo.Var(d.states, domain=pyo.NonNegativeReals)
    m.rate, m.on = pyo.Var(d.states), pyo.Var(d.states, domain=pyo.Binary)
    m.link = pyo.Constraint(d.states, rule=lambda m, s: m.power[s] <= d.most(s) * m.on[s])
    m.budget = pyo.Constraint(expr=sum(d.f[s] * m.power[s] for s in d.states) <= d.budget)
    m.lines = pyo.ConstraintList()
    for s in d.states:
        for intercept, slope in d.tangents(s, count):
            m.lines.add(m.rate[s] <= intercept * m.on[s] + slope * m.power[s])
    m.mean = pyo.Objective(expr=sum(d.f[s] * m.rate[s] for s in d.states), sense=pyo.maximize)
    return m, [m.power[s] for s in d.states]


def tangents(problem):
    """Twelve tangents lie above each state's rate."""
    return tangent_model(Data(problem))


def unweighted_budget(problem):
    """The budget limits the sum of the powers, and not their average."""
    d = Data(problem)
    m, powers = tangent_model(d)
    m.budget.set_value(sum(powers) <= d.budget)
    return m, powers


def peak_forgotten(problem):
    """The peak is never read."""
    d = Data(problem)
    d.peak = math.inf
    return tangent_model(d)


def equal_weights(problem):
    """The objective is the plain mean over the states."""
    m, powers = tangents(problem)
    m.mean.set_value(pyo.summation(m.rate) / len(powers))
    return m, powers


def chords(problem):
    """Pyomo's Piecewise, with binaries, through points of the clipped symmetric rate."""
    d, m = Data(problem), pyo.ConcreteModel()
    m.x = pyo.Var(d.usable, bounds=lambda _, s: (0, d.most(s)))
    m.y = pyo.Var(d.usable)
    m.curve = pyo.Piecewise(
        d.usable,
        m.y,
        m.x,
        pw_pts={s: d.grid(s, 14) for s in d.usable},
        f_rule=lambda _, s, x: max(d.rate(s, x), 0),
        pw_constr_type="EQ",
        pw_repn="INC",
        warning_tol=-1.0,
    )
    m.avg_power = pyo.Constraint(expr=sum(d.f[s] * m.x[s] for s in d.usable) <= d.budget)
    m.obj = pyo.Objective(expr=sum(d.f[s] * m.y[s] for s in d.usable), sense=pyo.maximize)
    return m, m.x


def typed_in_budget(problem):
    """The budget of the bundled examples is typed in."""
    m, powers = chords(problem)
    m.avg_power.set_value(m.avg_power.body <= 2)
    return m, powers


def menu(problem):
    """Asymmetric. Each state picks at most one vector of powers from a grid."""
    d, m = Data(problem), pyo.ConcreteModel()
    offers = {}
    for s in d.states:
        tops = np.minimum(np.array(d.budgets) / d.f[s], d.peaks)
        for k, parts in enumerate(itertools.product(np.linspace(0.1, 1, 10), repeat=len(tops))):
            offers[s, k] = (tops * np.square(parts)).tolist()
    m.pick = pyo.Var(list(offers), domain=pyo.Binary)

    @m.Expression(d.states, d.users)
    def power(m, s, u):
        return sum(p[u] * m.pick[key] for key, p in offers.items() if key[0] == s)

    @m.Constraint(d.states)
    def one_level(m, s):
        return sum(m.pick[s, :]) <= 1

    @m.Expression(d.users)
    def spent(m, u):
        return sum(d.f[s] * m.power[s, u] for s in d.states)

    m.budget = pyo.Constraint(d.users, rule=lambda m, u: m.spent[u] <= d.budgets[u])
    if math.isfinite(d.total):
        m.total = pyo.Constraint(expr=sum(m.spent.values()) <= d.total)
    earned = sum(d.f[s] * max(d.rate(s, p), 0) * m.pick[s, k] for (s, k), p in offers.items())
    m.obj = pyo.Objective(expr=earned, sense=pyo.maximize)
    return m, m.power


def first_user_skipped(problem):
    """The loop over the budgets starts at 1."""
    m, powers = menu(problem)
    del m.budget[0]
    return m, powers


def several_levels(problem):
    """A state may pick several offers, and earns the sum of their rates."""
    m, powers = menu(problem)
    m.del_component(m.one_level)
    return m, powers


def budget_in_every_state(problem):
    """The budget is also read as a limit in each state."""
    d, (m, powers) = Data(problem), menu(problem)
    m.cap = pyo.Constraint(d.states, d.users, rule=lambda m, s, u: m.power[s, u] <= d.budgets[u])
    return m, powers


# CVXPY, symmetric.


def symmetric_parts(d):
    """The powers of all states, and the objective in bits, as a vectorised log-sum-exp."""
    p = cp.Variable(len(d.f), nonneg=True, name="p")
    f, g, e = (np.array(column)[d.usable] for column in (d.f, d.g, d.e))
    floor = np.log(np.maximum(e / g, 1e-14))
    noise = np.log(d.norm - e / g) - cp.log1p(cp.multiply(g, p[d.usable]))
    limits = [np.array(d.f) @ p <= d.budget] + ([p <= d.peak] if math.isfinite(d.peak) else [])
    return p, -f @ cp.log_sum_exp(cp.vstack([floor, noise]), axis=0) / LN4, limits


def log_sum_exp(problem):
    p, bits, limits = symmetric_parts(Data(problem))
    return cp.Problem(cp.Maximize(bits), limits), p


def linear_program(problem):
    """Ten tangents for each state, in loops."""
    d = Data(problem)
    p, r = {s: cp.Variable(nonneg=True) for s in d.usable}, {s: cp.Variable() for s in d.usable}
    rows = [sum(d.f[s] * p[s] for s in p) <= d.budget]
    for s in p:
        rows += [p[s] <= d.most(s), *(r[s] <= b + k * p[s] for b, k in d.tangents(s, 10))]
    return cp.Problem(cp.Minimize(-sum(d.f[s] * r[s] for s in r)), rows), p


def difference_of_logs(problem):
    """The rate as the paper writes it, which is concave but not by CVXPY's rules."""
    d = Data(problem)
    p, _, limits = symmetric_parts(d)
    nats = [cp.log(1 + d.g[s] * p[s]) - cp.log(d.norm + d.e[s] * p[s]) for s in d.usable]
    bits = sum(d.f[s] * term for s, term in zip(d.usable, nats, strict=True)) / LN4
    return cp.Problem(cp.Maximize(bits), limits), p


def in_nats(problem):
    """Natural logarithms."""
    p, bits, limits = symmetric_parts(Data(problem))
    return cp.Problem(cp.Maximize(bits * math.log(2)), limits), p


def total_not_shared(problem):
    """The one power is held to the total, though every user sends it."""
    d = Data(problem)
    d.budget = problem.total_power or d.budget
    p, bits, limits = symmetric_parts(d)
    return cp.Problem(cp.Maximize(bits), limits), p


# CVXPY, asymmetric.


def cone_program(d):
    """The powers returned are those that are sent; `p` only limits them from above."""
    n, users = len(d.usable), len(d.users)
    f, h = np.array(d.f)[d.usable], np.abs(d.h[d.usable])
    y, t = cp.Variable(n), cp.Variable(n)
    u, p = cp.Variable((n, users), nonneg=True), cp.Variable((n, users), nonneg=True)
    rows = [f @ p <= np.array(d.budgets)]
    sent = [[0.0] * users for _ in d.states]
    for i, s in enumerate(d.usable):
        rows.append(t[i] + cp.sum_squares(np.abs(d.a) * y[i] - cp.multiply(h[i], u[i])) <= 1)
        for k in d.users:
            rows.append(cp.quad_over_lin(u[i, k], t[i]) <= p[i, k])
            sent[s][k] = cp.minimum(cp.square(u[i, k]) / cp.maximum(t[i], 1e-12), p[i, k])
    rows += [p[:, k] <= peak for k, peak in enumerate(d.peaks) if math.isfinite(peak)]
    if math.isfinite(d.total):
        rows.append(cp.sum(f @ p) <= d.total)
    return cp.Problem(cp.Maximize(f @ cp.log(y) / math.log(2)), rows), sent


def cones(problem):
    return cone_program(Data(problem))


def coefficients_ignored(problem):
    """The coefficients are taken to be all 1."""
    d = Data(problem)
    d.a = np.ones_like(d.a)
    return cone_program(d)


def gains_squared(problem):
    """The amplitudes are multiplied by the power gains."""
    d = Data(problem)
    d.h = d.h**2
    return cone_program(d)


def total_split_evenly(problem):
    """Each user gets an equal part of the total."""
    d = Data(problem)
    d.budgets = [min(budget, d.total / len(d.users)) for budget in d.budgets]
    return cone_program(d)


def peak_on_amplitude(problem):
    """The peak limits the square root of the power."""
    d = Data(problem)
    d.peaks = [peak**2 for peak in d.peaks]
    return cone_program(d)


ONE, TWO = cf.example("example1"), cf.example("example2")
ONE_SYM, TWO_SYM = ONE.replace(policy="symmetric"), TWO.replace(policy="symmetric")

CASES = [
    Case(blocks, ONE_SYM.replace(peak_power=3), "exact"),
    Case(percentages, ONE_SYM.replace(coefficients=[2, 1]), "exact"),
    Case(log_sum_exp, TWO_SYM.replace(power=None, total_power=3), "exact"),
    Case(cones, ONE.replace(power=[1, 4], peak_power=5), "exact"),
    Case(cones, TWO.replace(coefficients=[1, 2], power=None, total_power=6), "exact"),
    Case(tangents, TWO_SYM, "inexact"),
    Case(chords, ONE_SYM, "inexact"),
    Case(menu, ONE, "inexact"),
    Case(linear_program, TWO_SYM.replace(peak_power=2.5), "inexact"),
    Case(never_clipped, ONE_SYM.replace(power=0.5), "wrong", "objective"),
    Case(big_m_of_ten, ONE_SYM, "wrong", "too_tight", "state.switch"),
    Case(refund_without_link, ONE_SYM, "wrong", "objective"),
    Case(unweighted_budget, ONE_SYM, "wrong", "too_tight", "budget"),
    Case(peak_forgotten, TWO_SYM.replace(peak_power=2.2), "wrong", "too_loose"),
    Case(equal_weights, ONE_SYM, "inexact"),
    Case(typed_in_budget, ONE_SYM.replace(power=1), "wrong", "too_loose"),
    Case(first_user_skipped, ONE, "wrong", "too_loose"),
    Case(several_levels, ONE, "inexact"),
    Case(budget_in_every_state, ONE, "wrong", "too_tight", "cap"),
    Case(difference_of_logs, ONE_SYM, "wrong", "not_dcp"),
    Case(in_nats, TWO_SYM, "wrong", "objective"),
    Case(total_not_shared, ONE_SYM.replace(power=None, total_power=4), "wrong", "too_loose"),
    Case(coefficients_ignored, ONE.replace(coefficients=[2, 1]), "wrong", "objective"),
    Case(gains_squared, ONE, "wrong", "objective"),
    Case(total_split_evenly, ONE.replace(power=None, total_power=4), "wrong", "too_tight"),
    Case(peak_on_amplitude, ONE.replace(peak_power=2.5), "wrong", "too_loose"),
]
