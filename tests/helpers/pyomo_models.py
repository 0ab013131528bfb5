"""Seeded small Pyomo models with answers that are known apart from any of our solvers."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import optimize

import cfmodel as cf


class Case(NamedTuple):
    """`best` is an objective that some point reaches: None if there is no point, ±inf if no end."""

    model: object
    best: float | None


# Each takes NumPy or Pyomo, two variables and a number. All are defined everywhere.
CONVEX_TERMS = [
    lambda f, x, y, c: (x - c) ** 2,
    lambda f, x, y, c: x * x - x * y + y * y,
    lambda f, x, y, c: f.exp(0.3 * (x - y)),
    lambda f, x, y, c: abs(x - c),
    lambda f, x, y, c: f.sqrt(1 + x**2 + (y - c) ** 2),
    lambda f, x, y, c: f.log(f.exp(x) + f.exp(c - y)),
    lambda f, x, y, c: -f.log(x + 13),
    lambda f, x, y, c: (x - c) ** 2 / (y + 13),
    lambda f, x, y, c: f.log(x + 20) - f.log(x + 13),
]
OTHER_TERMS = [
    lambda f, x, y, c: x * y,
    lambda f, x, y, c: -((x - c) ** 2),
    lambda f, x, y, c: 3 * f.sin(2 * x + c),
    lambda f, x, y, c: 0.1 * x**3,
    lambda f, x, y, c: -abs(x - c),
    lambda f, x, y, c: 5 / (1 + (x - c) ** 2),
    lambda f, x, y, c: f.log(1 + (x - y) ** 2),
    lambda f, x, y, c: 0.05 * (x**2 - 4) ** 2,
    lambda f, x, y, c: -4 * f.exp(-((x - c) ** 2)),
]


def _discrete_variable(rng):
    low = int(rng.integers(-4, 2))
    listed = sorted(rng.choice(np.arange(-8, 9) / 2, 3, replace=False).tolist())
    return [
        ({"domain": pyo.Binary}, [0, 1]),
        ({"domain": pyo.Integers, "bounds": (low - 0.5, low + 4.5)}, range(low, low + 5)),
        ({"domain": pyo.PositiveIntegers, "bounds": (None, 3.2)}, [1, 2, 3]),
        ({"domain": pyo.RangeSet(low, low + 6, 2)}, range(low, low + 7, 2)),
        ({"domain": pyo.RangeSet(low + 0.5, low + 3.5)}, np.arange(4) + low + 0.5),
        ({"domain": pyo.Set(initialize=listed)}, listed),
    ][rng.integers(6)]


def enumerated(rng, terms):
    """Three discrete variables, and in half of the models a real one on a fine grid."""
    model, axes, variables = pyo.ConcreteModel(), [], []
    kinds = [_discrete_variable(rng) for _ in range(3)]
    if rng.random() < 0.5:
        start = float(rng.uniform(-3, 4))
        kinds.append(({"bounds": (-3, 4), "initialize": start}, np.linspace(-3, 4, 1401)))
    for number, (arguments, values) in enumerate(kinds):
        if not arguments.get("domain", pyo.Reals).is_constructed():
            model.add_component(f"domain{number}", arguments["domain"])
        model.add_component(f"x{number}", variable := pyo.Var(**arguments))
        variables.append(variable)
        axes.append(np.array(values, dtype=float))
    grid = [axis.ravel() for axis in np.meshgrid(*axes)]

    def expression(curved):
        weights = rng.integers(-4, 5, len(variables)).tolist()
        picks = [
            (terms[rng.integers(len(terms))], *rng.permutation(len(variables))[:2], rng.normal())
            for _ in range(curved if terms else 0)
        ]
        return [
            sum(weight * x for weight, x in zip(weights, xs, strict=True))
            + sum(term(f, xs[i], xs[j], float(c)) for term, i, j, c in picks)
            for f, xs in ((pyo, variables), (np, grid))
        ]

    model.limits, allowed = pyo.ConstraintList(), np.ones(len(grid[0]), dtype=bool)
    for _ in range(rng.integers(1, 4)):
        body, values = expression(int(rng.integers(2)))
        limit = float(np.quantile(values, rng.uniform(0.05, 0.7))) + 0.0137
        scale = 1e-9 if rng.random() < 0.15 else 1  # as with gains and powers in watts
        model.limits.add(scale * body <= scale * limit)
        allowed &= values <= limit
    (loss, losses), sense = expression(2), int(rng.choice([1, -1]))
    model.goal = pyo.Objective(expr=sense * loss, sense=sense)
    return Case(model, sense * losses[allowed].min() if allowed.any() else None)


def ordered_sets(rng):
    """A linear program under two sets that share members, against each choice of non-zeros."""
    model, size, lowest = pyo.ConcreteModel(), 5, float(rng.choice([0, 0, -1]))
    model.x = pyo.Var(range(size), bounds=(lowest, 2))
    costs, rows = rng.integers(-5, 3, size), rng.integers(-3, 4, (2, size))
    limits, choices = rng.integers(-2, 5, 2), []
    model.limits = pyo.ConstraintList()
    for row, limit in zip(rows.tolist(), limits.tolist(), strict=True):
        model.limits.add(pyo.sum_product(row, model.x, index=range(size)) <= limit)
    model.goal = pyo.Objective(expr=pyo.sum_product(costs.tolist(), model.x, index=range(size)))
    for number in range(2):
        order, level = rng.permutation(size)[:4].tolist(), int(rng.integers(1, 3))
        weights = {member: 1 + place for place, member in enumerate(order)}
        chosen = pyo.SOSConstraint(var=model.x, index=sorted(order), weights=weights, sos=level)
        model.add_component(f"set{number}", chosen)
        choices.append([{*order} - {*order[at : at + level]} for at in range(5 - level)])
    found = []
    for zeros in itertools.product(*choices):
        bounds = [(0, 0) if any(i in each for each in zeros) else (lowest, 2) for i in range(size)]
        found.append(optimize.linprog(costs, rows, limits, bounds=bounds).fun)
    return Case(model, min((value for value in found if value is not None), default=None))


def piecewise(rng):
    """The highest point of a broken line over an interval is at an end or at a corner."""
    model, heights = pyo.ConcreteModel(), rng.integers(-5, 6, 5).tolist()
    low, high = np.sort(rng.uniform(0, 4, 2)).tolist()
    model.x, model.y = pyo.Var(bounds=(0, 4)), pyo.Var()
    shape = {"pw_pts": [0, 1, 2, 3, 4], "f_rule": heights, "warning_tol": -1.0}
    kind = str(rng.choice(["SOS2", "DCC", "INC", "MC"]))
    model.line = pyo.Piecewise(model.y, model.x, pw_constr_type="EQ", pw_repn=kind, **shape)
    model.within = pyo.Constraint(expr=(low, model.x, high))
    model.goal = pyo.Objective(expr=model.y, sense=pyo.maximize)
    return Case(model, np.interp(np.clip(range(5), low, high), range(5), heights).max())


def large_m(rng, exponent=None):
    """Plants that cost something to open, with x ≤ M z, against each choice of plants."""
    model, big = pyo.ConcreteModel(), 10.0 ** (exponent or rng.integers(3, 13))
    opening, unit = rng.uniform(1, 5, 4).tolist(), rng.uniform(0, 3, 4).tolist()
    room = [6, 1e15][rng.integers(2)]  # from the first, a presolver can shrink M
    rows, needs = rng.integers(0, 4, (2, 4)), rng.uniform(0.2, 3, 2)
    model.x, model.z = pyo.Var(range(4), bounds=(0, None)), pyo.Var(range(4), domain=pyo.Binary)
    model.link = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] <= big * m.z[i])
    model.room = pyo.Constraint(expr=sum(model.x.values()) <= room)
    if room > big:
        model.room.deactivate()
    model.needs = pyo.Constraint(
        range(2), rule=lambda m, n: sum(int(rows[n, i]) * m.x[i] for i in m.x) >= needs[n]
    )
    model.goal = pyo.Objective(
        expr=sum(opening[i] * model.z[i] + unit[i] * model.x[i] for i in range(4))
    )
    found = []
    for z in itertools.product((0, 1), repeat=4):
        bounds = [(0, None if is_open else 0) for is_open in z]
        cost = optimize.linprog(
            unit, [*-rows, [1] * 4], [*-needs, min(room, 1e3)], bounds=bounds
        ).fun
        found += [] if cost is None else [cost + np.dot(opening, z)]
    return Case(model, min(found, default=None))


def far_reaching(rng):
    """Variables with no bound or a huge one, steep and flat objectives, and a large M."""
    model, c = pyo.ConcreteModel(), float(rng.uniform(1, 3))
    model.x, model.y = x, y = pyo.Var(bounds=(1, None), initialize=1), pyo.Var()
    model.z = z = pyo.Var(domain=pyo.Binary)
    goal, limits, best = [
        (c * pyo.log(x), [], math.inf),
        (1e-4 * pyo.log(x), [], math.inf),
        (y, [y <= 1e-4 * c * pyo.log(x)], math.inf),
        (pyo.sqrt(x) + z, [], math.inf),
        (pyo.log(x) + pyo.log(y + 1), [x == y], math.inf),
        (-pyo.log(x - 1), [x <= c + 1], math.inf),
        (1 / (x - 1), [x <= c + 1], math.inf),
        (x * y, [y <= c, y >= 0], math.inf),
        (x - c * y + z, [y >= 0.1 * x / c], math.inf),
        (1e-10 * x - z, [], math.inf),
        (c * pyo.log(x), [x <= 1e13], c * math.log(1e13)),
        (x, [x <= c * 1e13], c * 1e13),
        (x, [1e-13 * x <= c], c * 1e13),
        (-x, [pyo.log(x) >= 50 + c], -math.exp(50 + c)),
        (-(x**-0.01), [], -(1e300**-0.01)),
        (c * pyo.log(x) - x, [], c * math.log(c) - c),
        (c * y - pyo.exp(y), [], c * math.log(c) - c),
        (-((y - 300 * c) ** 2), [], 0),
        (-(y**4) + 2 * c * y**2, [], c**2),
        (y - c * z, [y <= 1e9 * z, y <= 2], max(2 - c, 0)),
        (y - c * z, [y <= 1e6 * z, y <= 2], max(2 - c, 0)),
        (x * pyo.exp(-x / c), [], c / math.e),
        (-pyo.exp(40 * (2 - x)) - x, [], -2 - (1 + math.log(40)) / 40),
        (z, [x**2 + y**2 <= 1 / c], None),
    ][rng.integers(24)]
    model.goal, model.limits = pyo.Objective(expr=goal, sense=pyo.maximize), pyo.ConstraintList()
    for limit in limits:
        model.limits.add(limit)
    return Case(model, best)


def physical_units(rng):
    """Gains and powers in watts. The answers do not depend on the unit."""
    model, unit, c = pyo.ConcreteModel(), 10.0 ** -rng.integers(3, 14), float(rng.uniform(1, 3))
    model.x, model.y, model.t = x, y, t = [pyo.Var(bounds=(0, most)) for most in (1, 1, 100)]
    sinr = [(c + 0.1) * unit * p >= t * (0.1 * unit + unit * q) for p, q in ((x, y), (y, x))]
    goal, limits, best = [
        (t, sinr, (c + 0.1) / 1.1),
        (pyo.log(unit + c * unit * x) - math.log(unit), [], math.log(1 + c)),
        (pyo.log(1 + c * unit * x / (unit + unit * y)), [y >= x], math.log(1 + c / 2)),
        (pyo.sqrt(unit * x) / math.sqrt(unit) - c * x, [], 1 / (4 * c)),
        (-x - y, [x + y <= unit, x >= (1 + c) * unit], None),
        (x / unit + 2 * y / unit, [x + y <= c * unit], 2 * c),
        (
            pyo.log(1 + x / unit) + pyo.log(1 + y / unit),
            [x + y <= c * unit],
            2 * math.log(1 + c / 2),
        ),
    ][rng.integers(7)]
    model.goal, model.limits = pyo.Objective(expr=goal, sense=pyo.maximize), pyo.ConstraintList()
    for limit in limits:
        model.limits.add(limit)
    return Case(model, best)


def mixed_units(rng):
    """Hertz beside watts: a tame model, with each variable and row in a unit of its own."""
    model, units = pyo.ConcreteModel(), (10.0 ** rng.integers(-4, 8, 4)).tolist()
    rows, sides = rng.integers(-3, 9, (3, 4)), rng.integers(3, 15, 3)
    gains, charges = rng.integers(1, 9, 4), rng.integers(0, 6, 4) * (rng.random(4) < 0.6)
    model.x, model.z = pyo.Var(range(4), bounds=(0, None)), pyo.Var(range(4), domain=pyo.Binary)
    tame, model.limits = [model.x[i] / units[i] for i in range(4)], pyo.ConstraintList()
    for row, side in zip(rows.tolist(), sides.tolist(), strict=True):
        factor = 10.0 ** int(rng.integers(-3, 4))
        model.limits.add(factor * pyo.sum_product(row, tame, index=range(4)) <= factor * side)
    model.row_units = pyo.ComponentMap()  # of the rows that have no right side to show theirs
    for i, is_bounded in enumerate(rng.random(4) < 0.5):
        model.x[i].setub(3 * units[i] if is_bounded or not charges[i] else None)
        if charges[i]:
            model.limits.add(model.x[i] <= 3 * units[i] * model.z[i])
            model.row_units[model.limits[len(model.limits)]] = units[i]
    earned = sum(int(gains[i]) * tame[i] - int(charges[i]) * model.z[i] for i in range(4))
    model.goal = pyo.Objective(expr=earned, sense=pyo.maximize)
    found = (
        -optimize.linprog(-gains, rows, sides, bounds=[(0, 3 * on) for on in z]).fun - charges @ z
        for z in itertools.product((0, 1), repeat=4)
    )
    return Case(model, max(found))


def least_squares(rng):
    """A fit whose unknowns differ in size, some within bounds, against SciPy's own method."""
    model, size = pyo.ConcreteModel(), int(rng.integers(1, 5))
    units, rows = 10.0 ** rng.integers(-2, 6, size), rng.normal(size=(size + 2, size))
    wanted, ends = 3 * rng.normal(size=size + 2), rng.choice([1, 5, np.inf], (2, size))
    low, high = -ends[0], ends[1]
    limits = np.transpose([low * units, high * units]).tolist()
    model.x = pyo.Var(range(size), bounds=lambda _, i: tuple(limits[i]))
    misses = (
        pyo.sum_product(row, model.x, index=range(size)) - side
        for row, side in zip((rows / units).tolist(), wanted.tolist(), strict=True)
    )
    model.goal = pyo.Objective(expr=sum(miss**2 for miss in misses))
    return Case(model, 2 * optimize.lsq_linear(rows, wanted, (low, high), method="bvls").cost)


def edited_form(rng):
    """One of our forms with an equation on its binaries, against each support that keeps it."""
    policy, form = rng.choice(["symmetric", "asymmetric"]), rng.choice(["conic", "perspective"])
    channel = cf.DiscreteChannel(rng.uniform(0.8, 2, (3, 2)))
    problem = cf.Problem(channel, [1, 1], float(rng.uniform(0.5, 4)), policy=str(policy))
    model = getattr(cf.formulations, f"{form}_model")(problem)
    weights = dict(zip(model.states, rng.integers(1, 4, 3).tolist(), strict=False))
    total = int(rng.integers(1, 6))
    model.chosen = pyo.Constraint(expr=sum(weights[s] * model.on[s] for s in weights) == total)
    supports = (s for n in (1, 2, 3) for s in itertools.combinations(weights, n))
    kept = [list(s) for s in supports if sum(weights[state] for state in s) == total]
    return Case(model, max((cf.solve_support(problem, s).objective for s in kept), default=None))


FAMILIES = {
    "linear": lambda rng: enumerated(rng, []),
    "convex": lambda rng: enumerated(rng, CONVEX_TERMS),
    "not convex": lambda rng: enumerated(rng, OTHER_TERMS + CONVEX_TERMS[:3]),
    "ordered sets": ordered_sets,
    "piecewise": piecewise,
    "large M": large_m,
    "far reaching": far_reaching,
    "our forms, edited": edited_form,
    "physical units": physical_units,
    "mixed units": mixed_units,
    "least squares": least_squares,
}


def seeded_case(family, seed):
    return FAMILIES[family](np.random.default_rng([seed, list(FAMILIES).index(family)]))


def fault_in(case, result):
    """What is false about a result, if anything."""
    model, best = case
    (goal,) = model.component_data_objects(pyo.Objective, active=True)
    sense = int(goal.sense)
    if result.status == "infeasible":
        return None if best is None else "it is feasible"
    if result.status == "unbounded":
        return None if best is not None and math.isinf(best) else "it is not unbounded"
    if result.objective is not None and (broken := _broken_part(model, goal, result.objective)):
        return f"the point breaks {broken}"
    if best is None and result.status == "optimal" and not hasattr(model, "x3"):
        return "it is infeasible"  # only a grid over a real variable can miss a point
    if best is None or result.bound is None:
        return "optimal with no bound" if result.status == "optimal" and best is not None else None
    if math.isinf(best) or sense * (result.bound - best) > 1e-6 * max(abs(best), 1):
        return f"the bound is {result.bound}, and {best} can be reached"
    shortfall = sense * ((result.objective or 0) - best)
    shortfall = shortfall if hasattr(model, "x3") else abs(shortfall)
    if result.status == "optimal" and shortfall > 1e-4 * max(abs(best), 1):
        return f"the objective is {result.objective}, and {best} can be reached"
    return None


def _broken_part(model, goal, objective):
    if not math.isclose(goal(), objective, abs_tol=1e-9):
        return goal.name
    for variable in model.component_data_objects(pyo.Var):
        if (value := variable.value) is not None:
            is_within = variable.bounds[0] is None or value >= variable.bounds[0]
            is_within &= variable.bounds[1] is None or value <= variable.bounds[1]
            if not (is_within and (value in variable.domain or not variable.domain.isdiscrete())):
                return variable.name
    for limit in model.component_data_objects(pyo.Constraint, active=True):
        sides = [abs(side) for side in (limit.lb, limit.ub) if side]
        size = max(sides, default=1) if max(sides, default=1) > 1e-6 else 1e-8
        size = max(size, getattr(model, "row_units", {}).get(limit, 0))
        if limit.slack() < -1e-5 * (size if size < 1e-6 else max(size, 10)):
            return limit.name
    for chosen in model.component_data_objects(pyo.SOSConstraint, active=True):
        members = sorted(chosen.get_items(), key=lambda item: item[1])
        places = [place for place, (x, _) in enumerate(members) if abs(x.value) > 1e-5]
        if places and places[-1] - places[0] >= chosen.level:
            return chosen.name
    return None
