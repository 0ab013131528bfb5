"""What the Pyomo forms of DP1 share: a binary for each state, and the limits on power.

A power p is held as its share s = f p / B of the user's budget. shares.py has the numbers for that.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from cfmodel.formulations.record import NothingToEarnError
from cfmodel.model.problem import Problem
from cfmodel.model.rate import fixed_charge

Limits = Mapping[tuple[Any, int], float]  # for each state and user


class _Model(pyo.ConcreteModel):  # type: ignore[misc]
    """`total` is the released name of `total_power`."""

    def _real(self, name: Any) -> Any:
        is_alias = isinstance(name, str) and name == "total" and name not in vars(self)
        return "total_power" if is_alias else name

    def component(self, name: Any) -> Any:
        return super().component(self._real(name))

    def del_component(self, name: Any) -> None:
        super().del_component(self._real(name))

    def __getattr__(self, name: str) -> Any:
        return self.total_power if self._real(name) != name else super().__getattr__(name)


def activity_model(problem: Problem, name: str, states: Sequence[Any] | None = None) -> Any:
    """The sets `states` and `users`, and the binaries `on`. With one power, user 0 is all."""
    states = problem.candidates.tolist() if states is None else states
    if not len(states):
        raise NothingToEarnError
    model = _Model(name=name)
    model.states = pyo.Set(initialize=states)
    model.users = pyo.Set(initialize=problem.limits.senders.tolist())
    model.on = pyo.Var(model.states, domain=pyo.Binary, initialize=1)  # z
    return model


def add_shares(model: Any, problem: Problem, most: Limits) -> None:
    """Add the variable `share`, with its budgets and its link to `on`."""
    model.share = up_to(model, most, start=1 / len(model.states))
    add_budgets(model, problem, lambda state, user: model.share[state, user])
    add_switches(model, model.share, most)


def up_to(model: Any, most: Limits, start: float) -> Any:
    """A variable for each state and user, from 0 to `most`."""
    bounds = {key: (0, limit) for key, limit in most.items()}
    starts = {key: min(start, limit) for key, limit in most.items()}
    return pyo.Var(model.states, model.users, bounds=bounds, initialize=starts)


def add_budgets(model: Any, problem: Problem, share: Callable[[Any, int], Any]) -> None:
    """Add each user's `budget`, and `total_power` if the users share one."""
    spent = {user: sum(share(state, user) for state in model.states) for user in model.users}
    limit_spending(model, problem, spent)


def limit_spending(model: Any, problem: Problem, spent: Mapping[int, Any], most: float = 1) -> None:
    """The same, from the part of its budget that each user spends."""

    @model.Constraint(model.users)
    def budget(m: Any, user: int) -> Any:
        return spent[user] <= most

    if (limits := problem.limits).shares_total:
        part = (limits.budgets / limits.total).tolist()

        @model.Constraint()
        def total_power(m: Any) -> Any:
            return sum(part[user] * spent[user] for user in m.users) <= most


def add_switches(model: Any, sent: Any, most: Limits) -> None:
    """A state that is off sends nothing. `most` is the big M, and holds the peaks too."""

    @model.Constraint(model.states, model.users)
    def silent_when_off(m: Any, state: Any, user: int) -> Any:
        return sent[state, user] <= most[state, user] * m.on[state]


def maximise_rate(model: Any, problem: Problem, time_when_off: float = 1.0) -> None:
    """A state that is off earns R(0) = −½ log2 A. Handing that back does the work of the clip."""
    refund = time_when_off * fixed_charge(problem.vector)
    f = problem.discrete.probabilities.tolist()

    @model.Objective(sense=pyo.maximize)
    def average_rate(m: Any) -> Any:
        return sum(f[state] * (m.rate[state] + refund * (1 - m.on[state])) for state in m.states)
