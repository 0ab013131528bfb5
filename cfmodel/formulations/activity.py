"""What the Pyomo forms of DP1 share: a binary per state, and a budget per price."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem


def activity_model(problem: Problem, name: str, states: Sequence[Any]) -> Any:
    """A model with the sets `states` and `users`, and the binaries `on` (z).

    Under the symmetric policy, user 0 stands for all of them.
    """
    if not len(states):
        raise InputError("No state can earn a rate, so there is no model. The optimum is 0.")
    model = pyo.ConcreteModel(name=name)
    model.states = pyo.Set(initialize=states)
    model.users = pyo.Set(initialize=problem.limits.senders.tolist())
    model.on = pyo.Var(model.states, domain=pyo.Binary, initialize=1)
    return model


def add_shares(model: Any) -> None:
    """Add `share` (f p / B), the part of a user's budget that a state takes, and its limits."""
    even = 1 / len(model.states)
    model.share = pyo.Var(model.states, model.users, bounds=(0, 1), initialize=even)
    model.budget = pyo.Constraint(
        model.users, rule=lambda m, user: sum(m.share[state, user] for state in m.states) <= 1
    )
    model.silent_when_off = pyo.Constraint(
        model.states, model.users, rule=lambda m, state, user: m.share[state, user] <= m.on[state]
    )
