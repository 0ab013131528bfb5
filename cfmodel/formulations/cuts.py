"""DP1 as a mixed-integer linear program, from tangents to each state's rate.

At any prices λ, R(p) ≤ φ(λ) + λ·p. With φ multiplied by the binary, the cut also holds for a
state that is off. Any list of prices gives an upper bound, and it is exact for the supports
whose own DP2 prices are in the list.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from cfmodel.formulations.activity import activity_model, add_shares
from cfmodel.model.arrays import Floats, Indices, as_floats
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.market import Market, user_prices
from cfmodel.pricing.step import LOWEST_PRICE

MILLIBITS = 1000  # LP tolerances are near the gap wanted, so earnings are counted in a finer unit
POOL = "pool"


def cuts_model(
    problem: Problem,
    prices: Iterable[ArrayLike] | None = None,
    *,
    states: Indices | None = None,
    pooled: Indices | None = None,
) -> Any:
    """The `cuts` form, by default at the time-sharing prices times ½, 1 and 2.

    A large problem can give binaries to some `states` only. The `pooled` states are then held
    on as one, and all others are off.
    """
    states = problem.candidates if states is None else states
    members = {state: [state] for state in states.tolist()}
    if pooled is not None and len(pooled):
        members[POOL] = pooled
    model = activity_model(problem, "cuts", list(members))
    add_shares(model)
    model.members = members
    if POOL in members:
        model.on[POOL].fix(1)
    model.earning = pyo.Var(model.states, initialize=0)  # f R, in millibits
    model.cuts = pyo.ConstraintList()
    model.average_rate = pyo.Objective(
        expr=sum(model.earning.values()) / MILLIBITS, sense=pyo.maximize
    )
    if prices is None:
        prices = opening_cuts(problem, relax_market(Market.of(problem)).response.prices)
    for each in prices:
        add_cuts(model, problem, each)
    return model


def opening_cuts(problem: Problem, root_prices: Floats) -> list[Floats]:
    """The prices of the first cuts, in the user's units."""
    return [user_prices(problem, factor * root_prices) for factor in (0.5, 1, 2)]


def add_cuts(model: Any, problem: Problem, prices: ArrayLike) -> None:
    """Add r ≤ f φ(λ) z + λ·(f p) for every state. Prices are in bits per unit of power."""
    users, given = list(model.users), np.atleast_1d(as_floats("prices", prices))
    expected = 1 if problem.policy == "symmetric" else problem.channel.users
    if given.shape != (expected,) or given.min() < 0 or not given[users].any():
        raise InputError(f"prices: give {expected}, none negative and not all zero.")
    per_budget = given[users] * problem.budgets[users]
    per_budget = np.maximum(per_budget, LOWEST_PRICE * per_budget.sum())

    market = Market.of(problem, np.concatenate(list(model.members.values())))
    values = market.weights * market.policy.respond(per_budget).profits
    # The pool comes last, so it takes the sum of all that remains.
    profits = np.add.reduceat(values, np.arange(len(model.states))).tolist()
    for state, profit in zip(model.states, profits, strict=True):
        bill = sum(float(p) * model.share[state, u] for u, p in zip(users, per_budget, strict=True))
        model.cuts.add(model.earning[state] <= MILLIBITS * (profit * model.on[state] + bill))


def chosen_states(model: Any) -> Indices:
    """The states that a solved model has switched on."""
    chosen = [model.members[state] for state in model.states if model.on[state].value > 0.5]
    return np.sort(np.concatenate([np.zeros(0, dtype=np.intp), *chosen]))
