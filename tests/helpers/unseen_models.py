"""Forty formulations as students might write them, written without sight of the checker.

Each is right, or has one slip that shows on a problem like its own. The labels are model-labelled:
they were reasoned from the mathematics. `CASES` has each one's label, function and problem.
"""

import itertools
from dataclasses import dataclass, replace
from math import log

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf

LN4 = log(4)
CASES = {}


def case(label, problem):
    def register(build):
        CASES[build.__name__] = label, build, problem
        return build

    return register


# The problems

PAIRS = cf.DiscreteChannel([[1, 1], [0.6, 1.4], [2, 1.7], [2.5, 1]], [0.4, 0.1, 0.3, 0.2])
SIGNED = cf.DiscreteChannel([[1.2, -1], [-2, 1.5], [1, 0.8], [0.9, -1.6]], [0.3, 0.2, 0.1, 0.4])
TRIPLES = cf.DiscreteChannel([[1, 1.2, 0.9], [2, 1.5, 1.8], [1.4, 2, 1.1]], [0.5, 0.2, 0.3])
EVEN = cf.DiscreteChannel([[1, 1], [1, 2], [2, 1], [2, 2]])

PLAIN = cf.Problem(PAIRS, [1, 1], 2, "symmetric")
UNIFORM = cf.Problem(EVEN, [1, 1], 1.5, "symmetric")
THREE = cf.Problem(TRIPLES, [1, 1, 1], 3, "symmetric")
ONE_TWO = cf.Problem(EVEN, [1, 2], 4, "symmetric")
NEGATIVE = cf.Problem(SIGNED, [1, -1], 2, "symmetric")
UNEQUAL = PLAIN.replace(power=[1.5, 3])
PEAK = PLAIN.replace(peak_power=5)
TOTAL = PLAIN.replace(total_power=5)
FREE = cf.Problem(PAIRS, [1, 1], [1.5, 3])
FREE_ONE_TWO = cf.Problem(EVEN, [1, 2], 4)
FREE_THREE = cf.Problem(TRIPLES, [1, 1, 1], 3)
FREE_NEGATIVE = cf.Problem(SIGNED, [1, -1], 2)
FREE_PEAK = FREE.replace(peak_power=[4, 6])
FREE_TOTAL = FREE.replace(total_power=4)


# The symmetric policy: what the models share


@dataclass(frozen=True)
class State:
    f: float
    g: float
    e: float
    A: float
    top: float  # the most that it could send

    def rate(self, power, ln=np.log):
        return (ln(1 + self.g * power) - ln(self.A + self.e * power)) / LN4

    def slope(self, power):
        return (self.g / (1 + self.g * power) - self.e / (self.A + self.e * power)) / LN4

    def grid(self, pieces):
        return (self.top * np.linspace(0, 1, pieces + 1) ** 3).tolist()

    @property
    def threshold(self):
        return (self.A - 1) / (self.g - self.e)


def read(problem, budget=None):
    """The usable states by their number, and the budget."""
    a, budget = np.array(problem.coefficients), float(budget or problem.budgets.min())
    peak = np.inf if problem.peak_power is None else np.min(problem.peak_power)
    states = {}
    for m in problem.usable.tolist():
        h, f = problem.channel.states[m], float(problem.channel.probabilities[m])
        e = sum((h[i] * a[j] - h[j] * a[i]) ** 2 for i in range(len(a)) for j in range(i))
        states[m] = State(f, float(h @ h), float(e), float(a @ a), float(min(budget / f, peak)))
    return states, budget


def changed(states, change):
    return {m: replace(s, **change(m, s)) for m, s in states.items()}


def skeleton(states, budget, sense=pyo.maximize):
    model = pyo.ConcreteModel()
    model.on = pyo.Var(list(states), domain=pyo.Binary)
    model.power = pyo.Var(list(states), bounds=lambda _, m: (0, states[m].top))
    model.rate = pyo.Var(list(states))
    model.rules = pyo.ConstraintList()
    if states:
        model.budget = pyo.Constraint(
            expr=sum(s.f * model.power[m] for m, s in states.items()) <= budget
        )
    sign = 1 if sense == pyo.maximize else -1
    earned = sum(s.f * model.rate[m] for m, s in states.items())
    model.goal = pyo.Objective(expr=sign * earned, sense=sense)
    for m, s in states.items():
        model.rules.add(model.power[m] <= s.top * model.on[m])
    return model


def by_tangents(states, budget, pieces):
    model = skeleton(states, budget)
    for m, s in states.items():
        for x in s.grid(pieces):
            start = s.rate(x) - s.slope(x) * x
            model.rules.add(model.rate[m] <= start * model.on[m] + s.slope(x) * model.power[m])
    return model, model.power


def by_big_m(states, budget, pieces, cap):
    model = skeleton(states, budget)
    for m, s in states.items():
        model.rules.add(model.rate[m] <= cap(s) * model.on[m])
        for x in s.grid(pieces):
            line = s.rate(x) + s.slope(x) * (model.power[m] - x)
            model.rules.add(model.rate[m] <= line - s.rate(0) * (1 - model.on[m]))
    return model, model.power


def by_points(states, budget, points, domain=pyo.NonNegativeReals):
    """Mix the points of each state; with binary weights, pick one of them."""
    model, grids = skeleton(states, budget), {m: points(s) for m, s in states.items()}
    model.weight = pyo.Var([(m, k) for m in states for k in range(len(grids[m]))], domain=domain)
    for m, s in states.items():
        mix = [(model.weight[m, k], float(x)) for k, x in enumerate(grids[m])]
        model.rules.add(sum(w for w, _ in mix) == model.on[m])
        model.rules.add(model.power[m] == sum(w * x for w, x in mix))
        model.rules.add(model.rate[m] == sum(w * s.rate(x) for w, x in mix))
    return model, model.power


def by_increments(states, budget, pieces):
    model = skeleton(states, budget, pyo.minimize)
    model.fill = pyo.Var(list(states), range(pieces), bounds=(0, 1))
    for m, s in states.items():
        x = np.array(s.grid(pieces))
        power = sum(d * model.fill[m, k] for k, d in enumerate(np.diff(x).tolist()))
        gain = sum(d * model.fill[m, k] for k, d in enumerate(np.diff(s.rate(x)).tolist()))
        model.rules.add(model.power[m] == power)
        model.rules.add(model.rate[m] == s.rate(0) * model.on[m] + gain)
    return model, model.power


def by_logarithms(states, budget):
    model = skeleton(states, budget)
    for m, s in states.items():
        refund = -s.rate(0) * (1 - model.on[m])
        model.rules.add(model.rate[m] <= s.rate(model.power[m], pyo.log) + refund)
    return model, model.power


def program(states, budget, rate, more=lambda power: ()):
    """DP2. `rate(state, power, rules)` is concave, and may add to the rules."""
    power = cp.Variable(len(states), nonneg=True)
    f = np.array([s.f for s in states.values()])
    rules = [f @ power <= budget, power <= [s.top for s in states.values()], *more(power)]
    earned = sum(s.f * rate(s, power[k], rules) for k, s in enumerate(states.values()))
    return cp.Problem(cp.Maximize(earned), rules), power


def cone_rate(s, power, rules):
    root, floor = cp.Variable(), s.e / s.g
    rules.append(floor * root**2 + (s.A - floor) * cp.quad_over_lin(root, 1 + s.g * power) <= 1)
    return cp.log(root) / log(2)


# The asymmetric policy: what the models share


def peaks_of(problem):
    peak = np.inf if problem.peak_power is None else problem.peak_power
    return np.broadcast_to(peak, problem.budgets.shape)


def vector_rate(h, a, amplitudes, ln=np.log):
    x = [float(gain) * q for gain, q in zip(h, amplitudes, strict=True)]
    cross = sum((x[i] * a[j] - x[j] * a[i]) ** 2 for i in range(len(a)) for j in range(i))
    return (ln(1 + sum(v**2 for v in x)) - ln(sum(c**2 for c in a) + cross)) / LN4


def by_mesh(problem, pieces, budgets):
    """Mix points of a mesh. The most that powers up to p can earn is concave in p."""
    a, f = np.array(problem.coefficients).tolist(), problem.channel.probabilities.tolist()
    states, users = problem.usable.tolist(), range(len(a))
    mesh = list(itertools.product(np.linspace(0, 1, pieces + 1) ** 3, repeat=len(a)))
    model = pyo.ConcreteModel()
    model.on = pyo.Var(states, domain=pyo.Binary)
    model.weight = pyo.Var(states, range(len(mesh)), bounds=(0, 1))
    model.power = pyo.Var(states, users, domain=pyo.NonNegativeReals)
    model.rules, earned = pyo.ConstraintList(), 0
    for m in states:
        points = np.array(mesh) * np.minimum(budgets / f[m], peaks_of(problem))
        weights = [model.weight[m, k] for k in range(len(mesh))]
        rates = vector_rate(problem.channel.states[m], a, np.sqrt(points.T))
        earned += f[m] * pyo.sum_product(rates.tolist(), weights, index=range(len(mesh)))
        model.rules.add(sum(weights) == model.on[m])
        for u in users:
            sent = pyo.sum_product(points[:, u].tolist(), weights, index=range(len(mesh)))
            model.rules.add(model.power[m, u] == sent)
    model.goal = pyo.Objective(expr=earned, sense=pyo.maximize)
    return within_budgets(model, problem, model.power, budgets), model.power


def within_budgets(model, problem, power, budgets):
    f, states = problem.channel.probabilities.tolist(), problem.usable.tolist()
    if states:
        spent = [sum(f[m] * power[m, u] for m in states) for u in range(len(budgets))]
        model.budget = pyo.Constraint(range(len(spent)), rule=lambda _, u: spent[u] <= budgets[u])
        if problem.total_power is not None:
            model.total = pyo.Constraint(expr=sum(spent) <= problem.total_power)
    return model


def cones(problem, a=None, peaks=None, total=None, penalty=False):
    h = np.abs(problem.channel.states[problem.usable])
    f = problem.channel.probabilities[problem.usable]
    a = np.abs(problem.coefficients) if a is None else a
    peaks, total = peaks_of(problem) if peaks is None else peaks, total or problem.total_power
    power, u = cp.Variable(h.shape, nonneg=True), cp.Variable(h.shape, nonneg=True)
    y, t = cp.Variable(len(f)), cp.Variable(len(f))
    rules, rates = [f @ power <= problem.budgets], []
    if total is not None:
        rules.append(cp.sum(f @ power) <= total)
    for m in range(len(f)):
        distortion = t[m] + cp.sum_squares(a * y[m] - cp.multiply(h[m], u[m]))
        rules += [cp.quad_over_lin(u[m, k], t[m]) <= power[m, k] for k in range(len(a))]
        if problem.peak_power is not None:
            rules.append(power[m] <= peaks)
        if not penalty:
            rules.append(distortion <= 1)
        rates.append(2 * cp.log(y[m]) + (1 - distortion if penalty else 0))
    return cp.Problem(cp.Maximize(f @ cp.hstack(rates) / LN4), rules), power


# The right ones


@case("right", THREE)
def tangents(problem, pieces=12):
    return by_tangents(*read(problem), pieces)


@case("right", NEGATIVE)
def sixty_tangents(problem):
    return by_tangents(*read(problem), 60)


@case("right", PEAK)
def tangents_with_a_computed_big_m(problem, pieces=10):
    return by_big_m(*read(problem), pieces, lambda s: max(s.rate(s.top), 0))


@case("right", ONE_TWO)
def evenly_spaced_chords(problem, pieces=8):
    return by_points(*read(problem), lambda s: np.linspace(0, s.top, pieces + 1))


@case("right", UNEQUAL)
def chords_from_the_threshold(problem, pieces=6):
    def points(s):
        return np.geomspace(1 + s.g * min(s.threshold, s.top), 1 + s.g * s.top, pieces + 1)

    return by_points(*read(problem), lambda s: (points(s) - 1) / s.g)


@case("right", PLAIN)
def five_chords(problem):
    return by_points(*read(problem), lambda s: s.grid(5))


@case("right", TOTAL)
def increments(problem, pieces=20):
    return by_increments(*read(problem), pieces)


@case("right", UNIFORM)
def power_levels(problem, pieces=10):
    return by_points(*read(problem), lambda s: np.linspace(0, s.top, pieces + 1), pyo.Binary)


@case("right", PEAK)
def rate_levels(problem, pieces=16):
    def points(s):
        ratios = 4 ** np.linspace(s.rate(0), s.rate(s.top), pieces + 1)
        return np.clip((s.A * ratios - 1) / (s.g - s.e * ratios), 0, s.top)

    return by_points(*read(problem), points, pyo.Binary)


@case("right", ONE_TWO)
def refunded_charge(problem):
    return by_logarithms(*read(problem))


@case("right", NEGATIVE)
def switch_times_rate(problem):
    states, budget = read(problem)
    model = skeleton(states, budget)
    for m, s in states.items():
        model.rules.add(model.rate[m] == model.on[m] * s.rate(model.power[m], pyo.log))
    return model, model.power


@case("right", TOTAL)
def no_logarithm(problem):
    states, budget = read(problem)
    model = skeleton(states, budget)
    for m, s in states.items():
        power, room = model.power[m], (s.A - 1) * (1 - model.on[m])
        model.rate[m].bounds = 0, max(s.rate(s.top), 0)
        needed = pyo.exp(LN4 * model.rate[m]) * (s.A + s.e * power)
        model.rules.add(needed <= 1 + s.g * power + room)
    return model, model.power


@case("right", THREE)
def one_cone(problem):
    return program(*read(problem), cone_rate)


@case("right", PEAK)
def log_sum_exp(problem):
    def rate(s, power, rules):
        fading = log(s.A - s.e / s.g) - cp.log(1 + s.g * power)
        return -(cp.log_sum_exp(cp.hstack([log(s.e / s.g), fading])) if s.e else fading) / LN4

    return program(*read(problem), rate)


@case("right", ONE_TWO)
def least_of_tangents(problem, pieces=16):
    def rate(s, power, rules):
        x = np.array(s.grid(pieces))
        return cp.min(s.rate(x) + cp.multiply(s.slope(x), power - x))

    return program(*read(problem), rate)


@case("right", UNEQUAL)
def mixed_points(problem, pieces=16):
    def rate(s, power, rules):
        x, weights = np.array(s.grid(pieces)), cp.Variable(pieces + 1, nonneg=True)
        rules += [cp.sum(weights) == 1, x @ weights <= power]
        return s.rate(x) @ weights

    return program(*read(problem), rate)


@case("right", FREE_THREE.replace(total_power=7))
def two_cones(problem):
    return cones(problem)


@case("right", FREE_NEGATIVE.replace(peak_power=[3, 5]))
def distortion_as_a_cost(problem):
    return cones(problem, penalty=True)


@case("right", FREE)
def mesh(problem, pieces=8):
    return by_mesh(problem, pieces, problem.budgets)


@case("right", FREE_ONE_TWO)
def amplitudes(problem):
    a, f = np.array(problem.coefficients).tolist(), problem.channel.probabilities.tolist()
    states, users, peaks = problem.usable.tolist(), range(len(a)), peaks_of(problem)
    model = pyo.ConcreteModel()
    model.on = pyo.Var(states, domain=pyo.Binary)
    model.q = pyo.Var(
        states, users, bounds=lambda _, m, u: (0, min(problem.budgets[u] / f[m], peaks[u]) ** 0.5)
    )
    model.power = pyo.Expression(states, users, rule=lambda _, m, u: model.q[m, u] ** 2)
    rates = {m: vector_rate(problem.channel.states[m], a, model.q[m, :], pyo.log) for m in states}
    earned = sum(f[m] * model.on[m] * rates[m] for m in states)
    model.goal = pyo.Objective(expr=earned, sense=pyo.maximize)
    return within_budgets(model, problem, model.power, problem.budgets), model.power


@case("right", PLAIN)
def unsigned_gains(problem, pieces=16):
    """It drops the signs of the gains. In a usable state they agree with the coefficients'."""
    states, budget = read(problem)
    along = np.abs(problem.channel.states) @ np.abs(problem.coefficients)
    states = changed(states, lambda m, s: {"e": max(s.g * s.A - along[m] ** 2, 0)})
    return by_tangents(states, budget, pieces)


# The slips


@case("slip", PLAIN)
def short_grid(problem, pieces=16):
    """The points end at five times the budget, though a rare state may want more."""
    states, budget = read(problem)
    return by_points(states, budget, lambda s: np.linspace(0, min(s.top, 5 * budget), pieces + 1))


@case("slip", UNIFORM)
def late_tangents(problem, pieces=16):
    """The first tangent is at half the budget, so lower powers are overrated for any `pieces`."""
    states, budget = read(problem)
    model = skeleton(states, budget)
    for m, s in states.items():
        for x in np.geomspace(budget / 2, s.top, pieces).tolist():
            start = s.rate(x) - s.slope(x) * x
            model.rules.add(model.rate[m] <= start * model.on[m] + s.slope(x) * model.power[m])
    return model, model.power


@case("slip", THREE)
def six_bits_are_enough(problem, pieces=16):
    """The big M caps a state's rate at 6 bits."""
    return by_big_m(*read(problem), pieces, lambda s: 6)


@case("slip", ONE_TWO)
def charge_of_the_sum(problem, pieces=16):
    """The fixed charge takes the sum of |a| for the sum of its squares."""
    states, budget = read(problem)
    charge = float(np.abs(problem.coefficients).sum())
    return by_increments(changed(states, lambda m, s: {"A": charge}), budget, pieces)


@case("slip", THREE)
def neighbours_only(problem):
    """The misalignment sums over neighbouring users, and not over all pairs."""
    (states, budget), h, a = read(problem), problem.channel.states, np.array(problem.coefficients)
    e = ((h[:, 1:] * a[:-1] - h[:, :-1] * a[1:]) ** 2).sum(axis=1)
    return by_logarithms(changed(states, lambda m, s: {"e": float(e[m])}), budget)


@case("slip", PEAK)
def peak_on_the_average(problem, pieces=16):
    """The peak limits f P, and not P."""
    states, budget = read(problem)
    peak = peaks_of(problem).min()
    states = changed(states, lambda m, s: {"top": float(min(budget, peak) / s.f)})
    return by_increments(states, budget, pieces)


@case("slip", UNEQUAL)
def first_users_budget(problem):
    """The budget is the first user's, and not the smallest."""
    budget = problem.budgets.min() if problem.power is None else np.ravel(problem.power)[0]
    share = (problem.total_power or np.inf) / len(problem.budgets)
    return by_logarithms(*read(problem, min(budget, share)))


@case("slip", TOTAL)
def total_for_each(problem):
    """The total is not divided among the users."""
    own = np.inf if problem.power is None else np.min(problem.power)
    return program(*read(problem, min(own, problem.total_power or np.inf)), cone_rate)


@case("slip", UNIFORM)
def ordered_states(problem, pieces=16):
    """A state may be on only if all those with a lower threshold are."""
    states, budget = read(problem)
    model, power = by_tangents(states, budget, pieces)
    for better, worse in itertools.pairwise(sorted(states, key=lambda m: states[m].threshold)):
        model.rules.add(model.on[worse] <= model.on[better])
    return model, power


@case("slip", PLAIN)
def weak_states_fixed_off(problem):
    """A state is fixed off if twice the budget would earn nothing in it."""
    states, budget = read(problem)
    model, power = by_logarithms(states, budget)
    for m, s in states.items():
        if s.rate(2 * budget) <= 0:
            model.on[m].fix(0)
    return model, power


@case("slip", NEGATIVE)
def someone_must_send(problem, pieces=16):
    """One state at least must be on, even where all would lose."""
    states, budget = read(problem)
    model, power = by_points(states, budget, lambda s: s.grid(pieces))
    if states:
        model.rules.add(sum(model.on.values()) >= 1)
    return model, power


@case("slip", PLAIN)
def rounded_data(problem):
    """The strength and the misalignment are rounded to one decimal."""
    states, budget = read(problem)
    states = changed(states, lambda m, s: {"g": round(s.g, 1), "e": round(s.e, 1)})
    return by_logarithms(states, budget)


@case("slip", cf.marking_problems()["unusable_state"])
def renormalised(problem, pieces=12):
    """The probabilities are rescaled to sum to 1 over the usable states."""
    states, budget = read(problem)
    mass = sum(s.f for s in states.values())
    states = changed(states, lambda m, s: {"f": s.f / mass})
    return by_points(states, budget, lambda s: s.grid(pieces), pyo.Binary)


@case("slip", PEAK)
def spends_it_all(problem):
    """The budget is an equality, which a low peak does not allow."""
    states, budget = read(problem)
    f = np.array([s.f for s in states.values()])
    return program(states, budget, cone_rate, lambda power: [f @ power == budget])


@case("slip", FREE_TOTAL)
def total_split_evenly(problem):
    """Each user may spend only an equal part of the total."""
    model, power = cones(problem)
    f = problem.channel.probabilities[problem.usable]
    part = (problem.total_power or np.inf) / len(problem.budgets)
    even = f @ power <= np.minimum(problem.budgets, part)
    return cp.Problem(model.objective, [*model.constraints, even]), power


@case("slip", FREE_PEAK)
def lowest_peak_for_all(problem):
    """Every user gets the lowest of the peaks."""
    return cones(problem, peaks=peaks_of(problem).min())


@case("slip", cf.marking_problems("asymmetric")["negative_gains"])
def signed_coefficients(problem):
    """The gains lose their signs, but the coefficients keep theirs."""
    return cones(problem, a=np.array(problem.coefficients), penalty=True)


@case("slip", FREE)
def mean_budget(problem, pieces=8):
    """Every user gets the mean of the budgets."""
    return by_mesh(problem, pieces, np.full(len(problem.budgets), problem.budgets.mean()))


@case("slip", ONE_TWO)
def no_negative_rates(problem, pieces=16):
    """In DP2, each state's rate is made to be at least 0."""

    def rate(s, power, rules):
        x, earned = np.array(s.grid(pieces)), cp.Variable(nonneg=True)
        rules.append(earned <= s.rate(x) + cp.multiply(s.slope(x), power - x))
        return earned

    return program(*read(problem), rate)
