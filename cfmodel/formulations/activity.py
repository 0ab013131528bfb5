"""What the Pyomo forms of DP1 share: a binary per state, and a budget per price."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo

from cfmodel.formulations.scope import check_form
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem


def activity_model(problem: Problem, name: str, states: Sequence[Any]) -> Any:
    """A model with the sets `states` and `users`, and the binaries `on` (z).

    Under the symmetric policy, user 0 stands for all of them.
    """
    check_form(name, problem)
    if not len(states):
        raise InputError("No state can earn a rate, so there is no model. The optimum is 0.")
    model = pyo.ConcreteModel(name=name)
    model.states = pyo.Set(initialize=states)
    model.users = pyo.Set(initialize=problem.limits.senders.tolist())
    model.on = pyo.Var(model.states, domain=pyo.Binary, initialize=1)
    return model


def add_shares(model: Any, problem: Problem) -> None:
    """Add `share` (f p / B), the part of a user's budget that a state takes, and its limits."""
    most, even = largest_shares(model, problem), 1 / len(model.states)
    model.share = pyo.Var(
        model.states,
        model.users,
        bounds=lambda _, state, user: (0, most[state, user]),
        initialize=lambda _, state, user: min(even, most[state, user]),
    )
    add_budgets(model, problem, lambda state, user: model.share[state, user])
    model.silent_when_off = pyo.Constraint(
        model.states,
        model.users,
        rule=lambda m, state, user: m.share[state, user] <= most[state, user] * m.on[state],
    )


def add_budgets(model: Any, problem: Problem, share: Callable[[Any, int], Any]) -> None:
    """Add each user's `budget`, and the `total` if the users share one."""
    spent = {user: sum(share(state, user) for state in model.states) for user in model.users}
    model.budget = pyo.Constraint(model.users, rule=lambda _, user: spent[user] <= 1)
    if (limits := problem.limits).shares_total:
        parts = (limits.budgets / limits.total).tolist()
        model.total = pyo.Constraint(expr=sum(parts[user] * spent[user] for user in spent) <= 1)


def largest_shares(model: Any, problem: Problem) -> dict[tuple[Any, int], float]:
    """The most of a user's budget that each state can take: all of it, or what a peak allows."""
    limits, chances = problem.limits, problem.discrete.probabilities
    members = getattr(model, "members", None) or {state: [state] for state in model.states}
    return {
        (key, user): min(
            float(chances[states].sum() * limits.peaks[user] / limits.budgets[user]), 1
        )
        for key, states in members.items()
        for user in model.users
    }
