"""Models as students write them. Each builder has switches for the usual mistakes."""

import math
from functools import partial

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf
from cfmodel.formulations.shares import power_per_share

BITS = 1 / math.log(4)


def shapes(problem):
    h, a = problem.channel.states, problem.coefficients
    g = (h**2).sum(axis=1)
    return g.tolist(), (g * (a @ a) - (h @ a) ** 2).clip(0).tolist(), float(a @ a)


def switched(problem, big_m=None, spare=1.0, weighted=True, domain=pyo.Binary, peaks=True):
    """Binaries, powers and limits. One power for all has one column."""
    f, limits, m = problem.channel.probabilities.tolist(), problem.limits, pyo.ConcreteModel()
    m.states = pyo.Set(initialize=problem.usable.tolist())
    m.users = pyo.RangeSet(0, limits.price_count - 1)
    m.on, m.p = pyo.Var(m.states, domain=domain), pyo.Var(m.states, m.users, bounds=(0, None))
    budgets = problem.budgets.tolist()

    @m.Constraint(m.users)
    def budget(m, user):
        spent = sum((f[s] if weighted else 1) * m.p[s, user] for s in m.states)
        return spent <= spare * budgets[user]

    @m.Constraint(m.states, m.users)
    def link(m, s, user):
        most = min(big_m or spare * budgets[user] / f[s], limits.peaks[user] if peaks else np.inf)
        return m.p[s, user] <= float(most) * m.on[s]

    return m, f


def powers_of(m):
    return m.p if len(m.users) > 1 else {s: m.p[s, 0] for s in m.states}


def tangents(problem, count=9, scale=1.0, extra=None, charge=True, **switches):
    """At a fixed list of prices."""
    m, f = switched(problem, **switches)
    m.r, m.cuts = pyo.Var(m.states), pyo.ConstraintList()
    middle = 0.3 / problem.budgets[: len(m.users)] / len(m.users)
    for factor in np.geomspace(0.1, 10, count):
        for tilt in ([1], [[1, 1], [1, 0.5], [0.5, 1]])[len(m.users) > 1]:
            prices = middle * factor * tilt
            profits = cf.profits(problem.replace(peak_power=None), prices) + 0.5 * (not charge)
            for s in m.states:
                paid = sum(float(price) * m.p[s, user] for user, price in enumerate(prices))
                m.cuts.add(m.r[s] <= float(profits[s]) * m.on[s] + paid)
    m.goal = pyo.Objective(expr=scale * sum(f[s] * m.r[s] for s in m.states), sense=pyo.maximize)
    if extra:
        extra(m, problem)
    return m, powers_of(m)


def touching(problem, pieces=16, scale=1.0, slope=None, charge=True, extra=None, **switches):
    """Tangents at powers from 0 to the most that a state can send, as in lesson 11."""
    (m, f), (g, e, norm) = switched(problem, **switches), shapes(problem)
    m.r, m.cuts = pyo.Var(m.states), pyo.ConstraintList()
    for s in m.states:
        for p in (
            (np.geomspace(1, 1 + g[s] * problem.budgets[0] / f[s], pieces) - 1) / g[s]
        ).tolist():
            terms = g[s] / (1 + g[s] * p), e[s] / (norm + e[s] * p)
            price = slope(*terms) if slope else BITS * (terms[0] - terms[1])
            profit = BITS * math.log((1 + g[s] * p) / (norm + e[s] * p)) - price * p
            m.cuts.add(m.r[s] <= profit * (m.on[s] if charge else 1) + price * m.p[s, 0])
    m.goal = pyo.Objective(expr=scale * sum(f[s] * m.r[s] for s in m.states), sense=pyo.maximize)
    if extra:
        extra(m, problem)
    return m, powers_of(m)


def with_pieces(build, default=8, **switches):
    def refinable(problem, pieces=default):
        return build(problem, pieces, **switches)

    return refinable


def without_pieces(build, count=16, **switches):
    def fixed(problem):
        return build(problem, count, **switches)

    return fixed


def rate_levels(problem, pieces=10):
    """One power for each step of rate that a state can afford. A bit has `pieces` steps."""
    (g, e, norm), f, m = shapes(problem), problem.channel.probabilities, pyo.ConcreteModel()
    states, budget, offers = problem.usable.tolist(), float(problem.budgets[0]), {}
    for s in states:
        most = BITS * math.log((f[s] + g[s] * budget) / (f[s] * norm + e[s] * budget))
        offers[s, 0] = 0.0
        for k in range(1, int(most * pieces) + 1):
            offers[s, k] = (norm * 4 ** (k / pieces) - 1) / (g[s] - e[s] * 4 ** (k / pieces))
    m.pick = pyo.Var(list(offers), domain=pyo.Binary)
    m.choose_one = pyo.Constraint(states, rule=lambda m, s: sum(m.pick[s, :]) <= 1)
    powers = {s: sum(p * m.pick[at] for at, p in offers.items() if at[0] == s) for s in states}
    m.spent = pyo.Var(bounds=(0, budget))
    m.budget = pyo.Constraint(expr=sum(f[s] * powers[s] for s in states) == m.spent)
    m.loss = pyo.Objective(expr=-sum(f[s] * k / pieces * m.pick[s, k] for s, k in offers))
    return m, powers


def chords(problem, count=8, clip=True, aligned=False, levels=False, bend=2, extra=None):
    """The rate at a few powers, joined by lines or chosen from."""
    (g, e, norm), f, m = shapes(problem), problem.channel.probabilities, pyo.ConcreteModel()
    states, budget = problem.usable.tolist(), float(problem.budgets[0])
    grid = {s: [budget / f[s] * (k / count) ** bend for k in range(count + 1)] for s in states}
    m.on = pyo.Var(states, domain=pyo.Binary)
    m.w = pyo.Var(states, range(count + 1), domain=pyo.Binary if levels else pyo.NonNegativeReals)
    m.mix = pyo.Constraint(states, rule=lambda m, s: sum(m.w[s, :]) == (m.on[s] if clip else 1))
    powers = {s: sum(p * m.w[s, k] for k, p in enumerate(grid[s])) for s in states}
    m.budget = pyo.Constraint(expr=sum(f[s] * powers[s] for s in states) <= budget)
    earned = (
        f[s] * m.w[s, k] * BITS * math.log((1 + g[s] * p) / (norm + e[s] * p * (not aligned)))
        for s in states
        for k, p in enumerate(grid[s])
    )
    m.loss = pyo.Objective(expr=-sum(earned))
    if extra:
        extra(m, problem)
    return m, powers


def logarithms(problem, refund=True, extra=None, **switches):
    (m, f), (g, e, norm) = switched(problem, **switches), shapes(problem)

    def nats(s):
        rate = pyo.log(1 + g[s] * m.p[s, 0]) - pyo.log(norm + e[s] * m.p[s, 0])
        return rate + math.log(norm) * (1 - m.on[s]) * int(refund)

    m.goal = pyo.Objective(expr=BITS * sum(f[s] * nats(s) for s in m.states), sense=pyo.maximize)
    if extra:
        extra(m, problem)
    return m, powers_of(m)


def one_power(problem, form="sound", extra=lambda p: [], budget=1.0, states=None, **attributes):
    (g, e, norm), usable = shapes(problem), problem.usable if states is None else states
    g, e, f = np.array(g)[usable], np.array(e)[usable], problem.channel.probabilities[usable]
    p = cp.Variable(len(usable), name="p", **attributes or {"nonneg": True})
    signal, theta = 1 + cp.multiply(g, p), np.maximum(e / g / norm, 1e-30)
    rates = {
        "difference": lambda: cp.log(signal) - cp.log(norm + cp.multiply(e, p)),
        "ratio": lambda: cp.log(signal / (norm + cp.multiply(e, p))),
        "clipped": lambda: cp.pos(cp.log(signal) - np.log(norm)),
        "aligned": lambda: cp.log(signal) - np.log(norm),
        "sound": lambda: (
            -np.log(norm)
            - cp.log_sum_exp(cp.vstack([np.log(theta), np.log1p(-theta) - cp.log(signal)]), axis=0)
        ),
    }
    limits = [f @ p <= budget * problem.budgets[0]] if budget else []
    return cp.Problem(cp.Maximize(BITS * f @ rates[form]()), limits + extra(p)), p


def own_powers(problem, pooled=False, equal=False, total=True, extra=lambda y, u: []):
    usable, a = problem.usable, np.abs(problem.coefficients)
    h, f = np.abs(problem.channel.states[usable]), problem.channel.probabilities[usable]
    p, u = cp.Variable(h.shape, name="p"), cp.Variable(h.shape)
    t, y = cp.Variable(len(f)), cp.Variable(len(f))
    rows = [cp.sum(f @ p) <= problem.budgets.sum() if pooled else f @ p <= problem.budgets]
    if total and problem.total_power:
        rows.append(cp.sum(f @ p) <= problem.total_power)
    rows += [p[:, 0] == p[:, 1]] * equal + extra(y, u)
    for s in range(len(f)):
        rows.append(t[s] + cp.sum_squares(a * y[s] - cp.multiply(h[s], u[s])) <= 1)
        rows += [cp.quad_over_lin(u[s, user], t[s]) <= p[s, user] for user in range(len(a))]
    return cp.Problem(cp.Minimize(-2 * BITS * f @ cp.log(y)), rows), p


def our_form(name, problem):
    model, units = getattr(cf.formulations, f"{name}_model")(problem), power_per_share(problem)
    if problem.limits.one_power:
        return model, {s: model.share[s, 0] * units[s, 0] for s in model.states}
    if name == "direct":
        return model, {key: q**2 * units[key] for key, q in model.amplitude.items()}
    return model, {key: share * units[key] for key, share in model.share.items()}


def our_program(problem):
    program = getattr(cf.formulations, f"{problem.policy}_program")(problem)
    return program, program.power


def on_all_states(problem):
    return one_power(problem, states=np.arange(len(problem.channel.states)))


def with_sizes(problem, *pieces):
    channel = cf.DiscreteChannel(np.abs(problem.channel.states), problem.channel.probabilities)
    return touching(problem.replace(channel=channel), *pieces)


def renormalised(build, problem, *pieces):
    model, powers = build(problem, *pieces)
    share = float(problem.channel.probabilities[problem.usable].sum())
    if hasattr(model, "goal"):
        model.goal.expr /= share
        return model, powers
    return cp.Problem(cp.Maximize(model.objective.expr / share), model.constraints), powers


def with_idle_powers(problem):
    """It declares a power for every state, and uses those of the usable ones."""
    program, used = one_power(problem)
    p = cp.Variable(len(problem.channel.states), nonneg=True)
    return cp.Problem(program.objective, [*program.constraints, p[problem.usable] == used]), p


def few_states(m, _, most=2):
    m.few = pyo.Constraint(expr=sum(m.on.values()) <= most)


def in_order(m, problem):
    g, e, _ = shapes(problem)
    ranked = sorted(m.states, key=lambda s: g[s] - e[s])
    m.order = pyo.Constraint(
        range(len(ranked) - 1), rule=lambda m, k: m.on[ranked[k]] <= m.on[ranked[k + 1]]
    )


def some_state_on(m, _):
    m.some = pyo.Constraint(expr=sum(m.on.values()) >= 1)


def capped(m, _):
    m.p.setub(6)


def least_power(m, problem):
    m.least = pyo.Constraint(m.states, rule=lambda m, s: m.p[s, 0] >= problem.power * m.on[s])


def first_always_on(m, _):
    m.forced = pyo.Constraint(expr=m.on[m.states.first()] == 1)


def unlinked(m, _):
    m.link.deactivate()


def one_budget(m, _):
    m.budget[1].deactivate()


def signed(m, _):
    m.p.setlb(None)


def low_ceiling(m, _, bits=1.5):
    m.ceiling = pyo.Constraint(m.states, rule=lambda m, s: m.r[s] <= bits)


def minimised(m, _):
    m.goal.sense = pyo.minimize


def no_cuts(m, _):
    m.cuts.deactivate()


def in_other_units(problem, unit):
    channel = cf.DiscreteChannel(problem.channel.states * unit, problem.channel.probabilities)
    return problem.replace(channel=channel, power=problem.power / unit**2)


ONE, TWO = cf.example("example1"), cf.example("example2")
SHARED, SMALL = TWO.replace(policy="symmetric"), ONE.replace(policy="symmetric", power=1)
UNEVEN = SHARED.replace(coefficients=[1, 2])
TOTAL = ONE.replace(power=[2, 3], total_power=4)

# The model, the problem, and the verdict or the fault, with the guilty part.
RIGHT = {
    "tangents": (touching, SHARED, "approximate"),
    "two tangents": (partial(touching, pieces=2), UNEVEN, "approximate"),
    "tangents under a peak": (touching, SMALL.replace(peak_power=3), "approximate"),
    "chords": (with_pieces(chords), SMALL, "approximate"),
    "levels": (with_pieces(chords, levels=True), SMALL, "approximate"),
    "many fixed tangents": (without_pieces(touching, 60), SMALL, "approximate"),
    "fixed tangents": (tangents, SMALL, "inexact"),
    "fixed tangent planes": (partial(tangents, count=3), ONE, "inexact"),
    "three fixed chords": (partial(chords, count=3), UNEVEN, "inexact"),
    "fixed levels": (partial(chords, levels=True), SMALL, "inexact"),
    "logarithms": (logarithms, SMALL, "exact"),
    "log-sum-exp": (one_power, SHARED, "exact"),
    "log-sum-exp with bad states": (one_power, UNEVEN, "exact"),
    "idle powers": (with_idle_powers, SMALL, "exact"),
    "cones": (own_powers, ONE, "exact"),
    "cones under a total": (own_powers, TOTAL, "exact"),
}
WRONG = {
    "small M": (partial(tangents, big_m=3), SHARED, "too_tight", "link"),
    "small M with pieces": (partial(touching, big_m=20), SMALL, "too_tight", "link"),
    "few states with more levels": (
        with_pieces(chords, levels=True, extra=few_states),
        *(SMALL.replace(power=4), "too_tight", "few"),
    ),
    "M for one budget": (partial(tangents, big_m=20), TWO, "too_tight", "link"),
    "small M with logarithms": (partial(logarithms, big_m=8), SMALL, "too_tight", "link"),
    "bound": (partial(tangents, extra=capped), TWO, "too_tight", "p"),
    "few states": (partial(tangents, extra=few_states), SHARED, "too_tight", "few"),
    "few states with levels": (
        partial(chords, levels=True, extra=few_states),
        SMALL.replace(power=4),
        "too_tight",
        "few",
    ),
    "least power": (partial(tangents, extra=least_power), SHARED, "too_tight", "least"),
    "unweighted budget": (partial(tangents, weighted=False), SHARED, "too_tight", "budget"),
    "loose budget": (partial(tangents, spare=1.02), SHARED, "too_loose", "budget"),
    "one budget": (partial(tangents, extra=one_budget), TWO, "too_loose", None),
    "negative powers": (partial(tangents, extra=signed), SHARED, "too_loose", "p"),
    "no peak": (partial(tangents, peaks=False), SHARED.replace(peak_power=9), "too_loose", None),
    "nats": (partial(touching, scale=math.log(2)), SMALL, "objective", None),
    "no half": (without_pieces(touching, 60, scale=2), SMALL, "objective", None),
    "no charge": (partial(touching, charge=False), SMALL, "objective", None),
    "no binaries": (partial(touching, domain=pyo.UnitInterval), SMALL, "objective", None),
    "ceiling on the rate": (partial(touching, extra=low_ceiling), SMALL, "objective", "ceiling"),
    "minimised": (partial(tangents, extra=minimised), SHARED, "objective", None),
    "no rate": (partial(tangents, extra=no_cuts), SHARED, "objective", None),
    "no clip": (partial(chords, clip=False), SHARED, "objective", "mix"),
    "no self-noise": (with_pieces(chords, aligned=True), SMALL, "objective", None),
    "no clip with logarithms": (partial(logarithms, refund=False), SMALL, "objective", None),
    "no link": (partial(logarithms, extra=unlinked), SMALL, "objective", None),
    "relaxed": (partial(logarithms, domain=pyo.UnitInterval), SMALL, "objective", None),
    "difference of logs": (partial(one_power, form="difference"), SHARED, "not_dcp", None),
    "ratio": (partial(one_power, form="ratio"), SHARED, "not_dcp", None),
    "clip in CVXPY": (partial(one_power, form="clipped"), SHARED, "not_dcp", None),
    "curved equality": (
        partial(one_power, extra=lambda p: [cp.sum_squares(p) == 9]),
        *(SHARED, "not_dcp", "constraints[1]"),
    ),
    "plain water-filling": (partial(one_power, form="aligned"), SHARED, "objective", None),
    "all states": (on_all_states, UNEVEN, "objective", None),
    "renormalised": (partial(renormalised, one_power), UNEVEN, "objective", None),
    "renormalised tangents": (
        with_pieces(partial(renormalised, touching)),
        UNEVEN,
        "objective",
        None,
    ),
    "no budget": (partial(one_power, budget=0), SHARED, "too_loose", None),
    "free sign": (partial(one_power, nonneg=False), SHARED, "too_loose", "p"),
    "cap": (partial(one_power, extra=lambda p: [p <= 10]), SHARED, "too_tight", "constraints[1]"),
    "cap on the variable": (partial(one_power, bounds=[0, 10]), SHARED, "too_tight", "p"),
    "pooled budgets": (partial(own_powers, pooled=True), ONE, "too_loose", "constraints[0]"),
    "no total": (partial(own_powers, total=False), TOTAL, "too_loose", None),
    "cap on the receiver's gain": (
        partial(own_powers, extra=lambda y, u: [y <= 2]),
        *(ONE, "too_tight", "constraints[1]"),
    ),
    "cap on each amplitude": (
        partial(own_powers, extra=lambda y, u: [u[:, 0] <= 1, u[:, 1] <= 1]),
        *(ONE, "too_tight", "constraints[1]"),
    ),
    "equal powers": (partial(own_powers, equal=True), ONE, "too_tight", "constraints[1]"),
}
# Right models that strain a solver. Each may also be undecided.
STRAINING = {
    **{
        f"{count} even chords": (with_pieces(chords, count, bend=1), SMALL, "approximate")
        for count in (2, 4, 8, 16)
    },
    **{
        f"{build.__name__} at {power:g}": (build, problem.replace(power=power), "exact")
        for build, problem in ((one_power, SMALL), (own_powers, ONE))
        for power in (1e2, 1e3, 1e4)
    },
    **{
        f"{build.__name__} in units of {unit:g}": (build, in_other_units(problem, unit), verdict)
        for build, problem, verdict in (
            (one_power, SMALL, "exact"),
            (own_powers, ONE, "exact"),
            (touching, SMALL, "approximate"),
        )
        for unit in (1e-3, 300, 1e4)
    },
}
