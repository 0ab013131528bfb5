"""Seeded problems with constraints, and a brute force that shares no code with the method.

Constraints are given as the `limits` of data/constrained.json, with one more kind: `mixed` has the
weights of on, power and rate in one row, and its right side.
"""

import itertools
import json

import numpy as np
import pyomo.environ as pyo
from scipy import optimize

import cfmodel as cf
from tests.helpers.reference import DATA
from tests.helpers.support import paper_rates


def reference_cases():
    for entry in json.loads((DATA / "constrained.json").read_text()):
        keys = dict(entry["problem"])
        problem = cf.Problem(cf.DiscreteChannel(**keys.pop("channel")), **keys)
        yield problem, entry["limits"], entry["optimum"]


def seeded_case(seed):
    """2 to 5 states and 2 or 3 users, under one or two limits, some with a peak or a total."""
    rng = np.random.default_rng([25, seed])
    count, users = rng.integers(2, 6), rng.choice([2, 2, 3])
    coefficients = rng.choice([1, 1, 1, 2, -1], users)
    shape = np.abs(1 + 0.3 * rng.normal(size=(count, users))) * rng.uniform(0.5, 3, (count, 1))
    channel = cf.DiscreteChannel(shape * coefficients, rng.dirichlet(3 * np.ones(count)))
    power = 10 ** rng.uniform(-0.5, 1.5)
    problem = cf.Problem(
        channel,
        coefficients,
        power,
        ("symmetric", "asymmetric")[seed % 2],
        total_power=power * users * rng.uniform(0.5, 1) if rng.random() < 0.25 else None,
        peak_power=power * rng.uniform(1, 3, users) if rng.random() < 0.25 else None,
    )
    free, weights = cf.solve(problem), rng.uniform(0, 2, (count, users))
    on, rate = rng.uniform(0, 0.3, count), rng.uniform(0, 2, count) * (rng.random(count) < 0.6)
    kinds = [
        {"floor": rng.uniform(0.3, 1.3) * max(free.rate, 0.05), "outage": rng.uniform(0.05, 0.6)},
        {"duty": rng.uniform(0.2, 0.9)},
        {"weights": weights, "interference": power * rng.uniform(0.3, 1.5)},
        {"mixed": (on, weights / power / count, rate, rng.uniform(-0.5, 1))},
    ]
    kinds[0]["marks_outage"] = seed % 16 >= 8
    return problem, kinds[seed // 2 % 4] | (kinds[rng.integers(4)] if seed % 3 == 0 else {})


def as_constraint(limits):
    def limit(m, problem):
        f = problem.channel.probabilities

        def weighted(weights, s):
            return sum(weights[s][user] * m.power[s, user] for user in m.users)

        if limits.get("marks_outage"):  # the same limit, with the binary the other way round
            m.out = pyo.Var(m.states, domain=pyo.Binary)
            m.floor = pyo.Constraint(
                m.states, rule=lambda m, s: m.rate[s] >= limits["floor"] * (1 - m.out[s])
            )
            m.seldom = pyo.Constraint(
                expr=sum(f[s] * m.out[s] for s in m.states) <= limits["outage"]
            )
        elif "floor" in limits:
            m.served = pyo.Var(m.states, domain=pyo.Binary)
            m.floor = pyo.Constraint(
                m.states, rule=lambda m, s: m.rate[s] >= limits["floor"] * m.served[s]
            )
            served = sum(f[s] * m.served[s] for s in m.states)
            m.mostly = pyo.Constraint(expr=served >= 1 - limits["outage"])
        if "duty" in limits:
            m.duty = pyo.Constraint(expr=sum(f[s] * m.on[s] for s in m.states) <= limits["duty"])
        if "weights" in limits:
            heard = sum(f[s] * weighted(limits["weights"], s) for s in m.states)
            m.interference = pyo.Constraint(expr=heard <= limits["interference"])
        if "mixed" in limits:
            on, power, rate, most = limits["mixed"]
            terms = (on[s] * m.on[s] + weighted(power, s) - rate[s] * m.rate[s] for s in m.states)
            m.mixed = pyo.Constraint(expr=sum(terms) <= most)

    return limit


def keeps(problem, limits, powers):
    """Whether these powers keep every limit, by the paper's formula for the rate."""
    f, on = problem.channel.probabilities, powers.any(axis=1)
    rates = paper_rates(problem.channel.states, problem.vector, powers)
    served = rates >= limits.get("floor", 0) - 1e-11
    return (
        _allows(f, limits, on, served) and min(_room(problem, limits, on, powers, rates)) > -1e-11
    )


def brute_force(problem, limits):
    """The best over all supports and sets of served states; None if none is feasible."""
    f, found = problem.channel.probabilities, []
    for roles in itertools.product(range(3 if "floor" in limits else 2), repeat=len(f)):
        on, served = np.array(roles) > 0, np.array(roles) > 1
        has_spare = any(
            _allows(f, limits, on, served & (np.arange(len(f)) != s)) for s in served.nonzero()[0]
        )
        if _allows(f, limits, on, served) and not has_spare:
            found += _best_rates(problem, limits, on, served)
    return max(found, default=None)


def _allows(f, limits, on, served):
    in_outage = 1 - f[served].sum()
    return f[on].sum() <= limits.get("duty", 1) + 1e-12 and (
        in_outage <= limits.get("outage", 1) + 1e-12
    )


def _room(problem, limits, on, powers, rates):
    f = problem.channel.probabilities
    room = [*(1 - f @ powers / problem.power)]
    if problem.total_power:
        room.append(1 - (f @ powers).sum() / problem.total_power)
    if problem.peak_power is not None:
        room += [*(1 - powers / problem.peak_power).ravel()]
    if "weights" in limits:
        room.append(1 - f @ (limits["weights"] * powers).sum(axis=1) / limits["interference"])
    if "mixed" in limits:
        for_on, for_power, for_rate, most = limits["mixed"]
        room.append(most - for_on @ on - (for_power * powers).sum() + for_rate @ rates)
    return room


def _best_rates(problem, limits, on, served):
    """SLSQP over the square roots of the powers, from two starts."""
    f, gains, a = problem.channel.probabilities, problem.channel.states, problem.vector
    senders = 1 if problem.policy == "symmetric" else len(a)

    def sent(roots):
        powers = np.zeros(gains.shape)
        powers[on] = problem.power * roots.reshape(-1, senders) ** 2
        x = np.sqrt(powers) * gains
        return powers, on * -0.5 * np.log2(a @ a - (x @ a) ** 2 / (1 + (x**2).sum(axis=1)))

    def room(roots):
        powers, rates = sent(roots)
        return [*_room(problem, limits, on, powers, rates), *rates[served] - limits.get("floor", 0)]

    aligned = np.abs(a / gains[on])[:, :senders]
    for start in (np.full(aligned.shape, 0.5), aligned / aligned.max(axis=1, keepdims=True)):
        roots = start.ravel()
        if on.any():
            roots = optimize.minimize(
                lambda roots: -f @ sent(roots)[1],
                roots,
                method="SLSQP",
                bounds=[(1e-6, None)] * len(roots),
                constraints={"type": "ineq", "fun": room},
                options={"ftol": 1e-13, "maxiter": 200},
            ).x
        if min(room(roots)) > -1e-9:
            yield f @ sent(roots)[1]


def fault_in(problem, limits, optimum, **options):
    """What is wrong with our answer, if anything."""
    try:
        found = cf.solve(problem, constraints=[as_constraint(limits)], **options)
    except cf.InfeasibleError:
        return None if optimum is None else "falsely infeasible"
    if not keeps(problem, limits, found.powers):
        return "breaks a constraint"
    if optimum is None or abs(found.rate - optimum) > 1e-6:
        return f"earns {found.rate}, against {optimum}"
    if found.status != "optimal" or found.upper_bound < optimum - 3e-8:  # the reference's own error
        return f"is {found.status}, with the bound {found.upper_bound} against {optimum}"
    return None
