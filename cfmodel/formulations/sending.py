"""What the forms for labels, levels and any receiver share: a power for each user and label."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cfmodel.formulations.activity import limit_spending
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.problem import Problem
from cfmodel.model.variables import Variables

Key = tuple[int, int]  # a user, and a label of its own from `problem.known`
HAIR = 1 + 1e-14  # so that no rounding of ours rules out a level that the budgets allow


class Sending:
    """The numbers of the powers. Arrays have an entry for each *place*, which is a key's number."""

    def __init__(self, problem: Problem) -> None:
        variables, limits = Variables.of(problem), problem.limits
        users = limits.senders[variables.senders]
        firsts = np.unique(variables.places, return_index=True)[1] % len(problem.discrete.states)
        self.problem, self.places = problem, variables.places  # senders × states
        self.keys: list[Key] = list(
            zip(users.tolist(), problem.known[firsts, users].tolist(), strict=True)
        )
        self.units = variables.units  # the power that takes a whole budget
        room = limits.most_load * HAIR if limits.has_levels else 1
        self.highest = limits.level_below(np.minimum(room * self.units, limits.peaks[users]))

    @property
    def highest_by_state(self) -> Floats:
        """The most power that the limits allow, states × users."""
        return np.asarray(self.highest[self.places].T @ self.problem.limits.spread)

    def level_counts(self) -> Indices:
        """How many levels each can afford, with 0."""
        return np.searchsorted(self.levels, self.highest, "right")

    @property
    def levels(self) -> Floats:
        """The powers that may be sent, rising from 0."""
        assert self.problem.limits.levels is not None
        return self.problem.limits.levels

    def add_labels(self, model: Any, states: Indices) -> list[int]:
        """Add the sets `users` and `labels`, for these states. Returns the labels' places."""
        places: list[int] = np.unique(self.places[:, states]).tolist()
        model.users = pyo.Set(initialize=self.problem.limits.senders.tolist())
        model.labels = pyo.Set(initialize=[self.keys[place] for place in places], dimen=2)
        return places

    def add_levels(self, model: Any, places: Iterable[int]) -> None:
        """Add the binaries `sends`, the expressions `power`, and the budgets."""
        counts, levels = self.level_counts(), self.levels.tolist()
        options = {self.keys[place]: range(counts[place]) for place in places}
        model.sends = pyo.Var(  # s
            [(*key, level) for key in options for level in options[key]],
            domain=pyo.Binary,
            initialize=lambda _, user, label, level: int(level == 0),
        )

        @model.Constraint(model.labels)
        def one_level(m: Any, user: int, label: int) -> Any:
            return sum(m.sends[user, label, level] for level in options[user, label]) == 1

        @model.Expression(model.labels)
        def power(m: Any, user: int, label: int) -> Any:
            return sum(levels[i] * m.sends[user, label, i] for i in options[user, label])

        spent = dict.fromkeys(model.users, 0)
        for (user, label, level), share in self.shares(model).items():
            spent[user] += share * model.sends[user, label, level]
        limit_spending(model, self.problem, spent, self.problem.limits.most_load)

    def shares(self, model: Any) -> dict[tuple[int, int, int], float]:
        """The part of its user's budget that each binary of `sends` takes."""
        units = dict(zip(self.keys, self.units.clip(1e-300).tolist(), strict=True))
        return {key: float(self.levels[key[2]]) / units[key[:2]] for key in model.sends}


def from_labels(model: Any, problem: Problem) -> Floats:
    """The powers of a solved model. A label that it leaves out earns nothing, and is silent."""
    sending = Sending(problem)
    if problem.limits.has_levels:
        sent = {key[:2]: sending.levels[key[2]] for key in chosen_levels(model)}
    else:
        sent = {key: pyo.value(power) for key, power in model.power.items()}
    powers = np.array([sent.get(key, 0.0) for key in sending.keys])
    return np.asarray(powers[sending.places].T @ problem.limits.spread)


def chosen_levels(model: Any) -> list[tuple[int, int, int]]:
    """The keys of `sends` that are on."""
    return [key for key, binary in model.sends.items() if binary.value > 0.5]


def forbid_overspending(model: Any, problem: Problem) -> None:
    """Cut off the model's point, which overspends by less than its solver can see.

    A group is the binaries that take equal parts of one user's budget. Any choice with as many on
    in each group overspends too, so some group must have fewer.
    """
    limits, shares = problem.limits, Sending(problem).shares(model)
    loads = problem.spending(from_labels(model, problem)) / limits.budgets.clip(1e-300)
    worst = int(loads[limits.senders].argmax())
    is_own = loads[limits.senders[worst]] > limits.most_load
    guilty = {*limits.senders[[worst] if is_own else slice(None)].tolist()}  # or else the total
    groups: dict[tuple[int, float], list[Any]] = {}
    for key, share in shares.items():
        if share and key[0] in guilty:
            groups.setdefault((key[0], share), []).append(model.sends[key])

    cut = pyo.Block(concrete=True)
    model.add_component(f"overspent_{len(list(model.component_objects(pyo.Block)))}", cut)
    cut.has_fewer, cut.rows = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    for binaries in groups.values():
        if count := sum(binary.value > 0.5 for binary in binaries):
            excess = len(binaries) - count + 1
            cut.rows.add(sum(binaries) <= len(binaries) - excess * cut.has_fewer.add())
    cut.rows.add(sum(cut.has_fewer.values()) >= 1)
