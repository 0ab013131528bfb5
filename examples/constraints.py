"""Constraints of your own to start from. Try one with

cfmodel solve examples/example3.toml --constraint examples/constraints.py:outage

Each gets a Pyomo block `m` with `states`, `users`, `on[s]`, `power[s, l]` and `rate[s]`.
"""

import pyomo.environ as pyo


def outage(m, problem, floor=0.5, share=0.25):
    """The rate may fall under the floor for at most this share of the time."""
    f = problem.channel.probabilities
    m.served = pyo.Var(m.states, domain=pyo.Binary)
    m.floor = pyo.Constraint(m.states, rule=lambda m, s: m.rate[s] >= floor * m.served[s])
    m.mostly = pyo.Constraint(expr=sum(f[s] * m.served[s] for s in m.states) >= 1 - share)


def duty(m, problem, share=0.4):
    """The users may transmit for at most this share of the time."""
    f = problem.channel.probabilities
    m.cycle = pyo.Constraint(expr=sum(f[s] * m.on[s] for s in m.states) <= share)


def interference(m, problem, most=4):
    """A cap on the mean power at a third party. Each of two users has the other's gain to it."""
    f, weights = problem.channel.probabilities, problem.channel.states[:, ::-1] ** 2
    received = sum(f[s] * weights[s, user] * m.power[s, user] for s in m.states for user in m.users)
    m.cap = pyo.Constraint(expr=received <= most)
