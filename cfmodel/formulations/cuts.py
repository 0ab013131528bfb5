"""DP1 as a mixed-integer linear program, from tangents to each state's rate.

At any prices λ, R(p) ≤ φ(λ) + λ·p. With φ multiplied by the binary, the cut also holds for a
state that is off. Any list of prices gives an upper bound, and it is exact for the supports
whose own DP2 prices are in the list.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from cfmodel.formulations import equations as shared
from cfmodel.formulations.activity import activity_model, add_shares
from cfmodel.formulations.equations import Equations, Line
from cfmodel.formulations.origin import signed
from cfmodel.formulations.reading import from_shares
from cfmodel.formulations.record import Form
from cfmodel.formulations.shares import largest_shares, tangents, times
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.market import Market, checked_prices, user_prices
from cfmodel.pricing.menu import market_of

MILLIBITS = 1000  # LP tolerances are near the gap wanted, so earnings are counted in a finer unit
FINE = 1.0  # bits for each state miscounted; any fine above 0 keeps the model exact
POOL = "pool"


def cuts_model(
    problem: Problem,
    prices: Iterable[ArrayLike] | None = None,
    *,
    states: Indices | None = None,
    pooled: Indices | None = None,
) -> Any:
    """Build the full problem (DP1) as a mixed-integer linear program that bounds it from above.

    Args:
        problem: A discrete problem.
        prices: Where to draw tangents; by default the time-sharing prices times ½, 1 and 2.
        states: Give binaries to these states only.
        pooled: Hold these states on, as one. States in neither list are off.

    Returns:
        An unsolved Pyomo model, for `cfmodel.solve_model`.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("example1")
        >>> found = cf.solve_model(cf.formulations.cuts_model(problem))
        >>> found.objective > cf.solve(problem).rate - 1e-6
        True
    """
    admit(problem, "formulation cuts")
    states = problem.candidates if states is None else states
    pooled = states[:0] if pooled is None else pooled
    if not (problem.earning.has_menu and len(states)):
        market = Market.of(problem, np.concatenate([states, pooled]))
        own, held_on = np.split(np.arange(len(market)), [len(states)])
        return cuts_over(market, own, held_on, prices)
    if len(pooled):
        raise InputError("pooled: a state that chooses its equation needs binaries. Leave it out.")
    menu = market_of(problem)
    return cuts_over(
        menu, np.flatnonzero(menu.is_on & np.isin(menu.states, states)), pooled, prices
    )


def cuts_over(
    market: Market, own: Indices, pooled: Indices, prices: Iterable[ArrayLike] | None
) -> Any:
    """The same model on members of a market. With a menu, a member is a state and an equation."""
    problem = market.problem
    places = dict(zip(market.labels(own), own[:, None], strict=True))
    if len(pooled):
        places[POOL] = pooled
    rivals = {state: market.labels(members) for state, members in market.rivals(own).items()}
    model = activity_model(problem, "cuts", list(places))
    model.market, model.places = market, places
    model.members = {label: market.states[members] for label, members in places.items()}
    add_shares(model, problem, largest_shares(problem, model.members))
    if POOL in places:
        model.on[POOL].fix(1)

    @model.Constraint(list(rivals))
    def one_equation(m: Any, state: int) -> Any:
        return sum(m.on[option] for option in rivals[state]) <= 1

    model.earning = pyo.Var(model.states, initialize=0)  # r = f R, in millibits
    model.cuts = pyo.ConstraintList()  # see add_cuts
    model.more = pyo.VarList(domain=pyo.Binary)  # this and the next two: see add_count
    model.miscount = pyo.VarList(domain=pyo.NonNegativeReals)
    model.counts = pyo.ConstraintList()

    @model.Objective(sense=pyo.maximize)
    def average_rate(m: Any) -> Any:
        return sum(m.earning.values()) / MILLIBITS

    if prices is None:
        prices = opening_cuts(problem, relax_market(market_of(problem)).response.prices)
    for each in prices:
        add_cuts(model, problem, each)
    return signed(model, is_convex=True)


def opening_cuts(problem: Problem, root_prices: Floats) -> list[Floats]:
    """The prices of the first cuts, in the user's units."""
    return [user_prices(problem, factor * root_prices) for factor in (0.5, 1, 2)]


def add_cuts(model: Any, problem: Problem, prices: ArrayLike) -> None:
    """Tighten a `cuts` model: add r ≤ f φ(λ) z + λ·(f p) for every state.

    Args:
        model: From `cuts_model`.
        problem: The problem that it was built for.
        prices: λ, in bits per unit of power.

    Returns:
        Nothing. The model is changed in place.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("example1")
        >>> model = cf.formulations.cuts_model(problem)
        >>> cf.formulations.add_cuts(model, problem, cf.solve(problem).prices)
        >>> len(model.cuts)
        16
    """
    admit(problem, "formulation cuts")
    profit, price = tangents(model.market, model.places, checked_prices(problem, prices))
    for state in model.states:
        paid = (times(price[user], model.share[state, user]) for user in model.users)
        tangent = sum(paid, times(profit[state], model.on[state]))
        model.cuts.add(model.earning[state] <= MILLIBITS * tangent)


def add_count(model: Any, states: Iterable[Any], count: int) -> None:
    """Add a binary for "more than `count` of these states are on".

    It changes no solution. But among similar states, a solver that branches on it settles in one
    step what branching on single states cannot. A wrong count is fined, not forbidden, so that
    every node stays feasible and a solver's "infeasible" can only be a failure.
    """
    on, more = [model.on[state] for state in states], model.more.add()
    miscount = model.miscount.add()
    model.counts.add(sum(on) <= count + (len(on) - count) * more + miscount)
    model.counts.add(sum(on) >= (count + 1) * more - miscount)
    model.average_rate.expr -= FINE * miscount


def chosen_members(model: Any) -> Indices:
    """What a solved model has switched on, by their places in its market."""
    chosen = [model.places[label] for label in model.states if model.on[label].value > 0.5]
    return np.sort(np.concatenate([np.zeros(0, dtype=np.intp), *chosen]))


_OPENING = (
    Line("average_rate", r"\max\ \sum_m r_m"),
    Line(
        "cuts",
        r"r_m \le f_m \varphi_m(\lambda) z_m + \lambda \cdot (f_m p_m),"
        r" \quad \text{for each listed } \lambda",
    ),
)
_PROFIT = "r is `earning`, and φ(λ) = max over p of R(p) − λ·p is a state's profit at prices λ."
_EQUATIONS = {
    policy: Equations(
        "mixed-integer linear program",
        (*_OPENING, *limits, shared.BINARY),
        f"{_PROFIT} {shared.SHARES}",
    )
    for policy, limits in (
        ("symmetric", (shared.BUDGET, shared.SWITCH)),
        ("asymmetric", (shared.BUDGETS, shared.SWITCHES)),
    )
}
FORM = Form(cuts_model, from_shares, _EQUATIONS, is_linear=True)
