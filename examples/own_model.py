"""A model of your own, for `--policy symmetric --model` in `check` and `compare-solvers`."""

import math

import pyomo.environ as pyo


def big_m(problem):
    """One power for all users. A binary switches each state on, through a big M."""
    gains, f = problem.channel.states, problem.channel.probabilities.tolist()
    a, budget, states = problem.coefficients, float(problem.budgets[0]), problem.usable.tolist()
    norm, g = float(a @ a), (gains**2).sum(axis=1)
    g, e = g.tolist(), (g * norm - (gains @ a) ** 2).clip(0).tolist()

    model = pyo.ConcreteModel()
    model.power = pyo.Var(states, bounds=lambda _, s: (0, budget / f[s]))
    model.on = pyo.Var(states, domain=pyo.Binary)
    model.budget = pyo.Constraint(expr=sum(f[s] * model.power[s] for s in states) <= budget)

    @model.Constraint(states)
    def silent_when_off(m, s):
        return m.power[s] <= budget / f[s] * m.on[s]

    @model.Objective(sense=pyo.maximize)
    def average_rate(m):
        # A state that is off would earn −½ log2 A, so that is handed back.
        def nats(s):
            rate = pyo.log(1 + g[s] * m.power[s]) - pyo.log(norm + e[s] * m.power[s])
            return rate + math.log(norm) * (1 - m.on[s])

        return sum(f[s] * nats(s) for s in states) / math.log(4)

    return model, model.power
