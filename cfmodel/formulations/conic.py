"""DP1 with R = log2 y over a convex set. It shares no formula with the closed form."""

from typing import Any

import pyomo.environ as pyo

from cfmodel.formulations import equations as shared
from cfmodel.formulations.activity import activity_model, add_shares, maximise_rate
from cfmodel.formulations.direct import SYMMETRIC, direct_model
from cfmodel.formulations.equations import Equations, Line
from cfmodel.formulations.origin import signed
from cfmodel.formulations.reading import from_cones
from cfmodel.formulations.record import Form
from cfmodel.formulations.shares import InShares
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS
from cfmodel.model.tools import admit

# A state that is off would sit at the tip of its cone, and at the least y. With no interior there,
# Ipopt calls feasible nodes infeasible. The room is gone once the state is on.
ROOM_IN_CONE, ROOM_BELOW = 0.01, 0.5


def conic_model(problem: Problem) -> Any:
    """Build the full problem (DP1) with R = log2 y over a convex set.

    The symmetric `direct` form is convex already, and is used in its place.

    Args:
        problem: A discrete problem.

    Returns:
        An unsolved Pyomo model, for `cfmodel.solve_model`. `on` has a binary for each usable state.

    Example:
        >>> import cfmodel as cf
        >>> len(cf.formulations.conic_model(cf.example("example1")).on)
        4
    """
    admit(problem, "formulation conic")
    if problem.limits.one_power:
        return direct_model(problem)
    model, n = activity_model(problem, "conic"), InShares(problem)
    add_shares(model, problem, n.most)
    add_cone_variables(model, n, lowest=ROOM_BELOW, highest=1)

    @model.Constraint(model.states)
    def distortion(m: Any, state: int) -> Any:
        return m.level[state] + squared_mismatch(m, n, state) <= 1

    @model.Constraint(model.states, model.users)
    def cone(m: Any, state: int, user: int) -> Any:
        scale, room = n.cone_scale(state, user), ROOM_IN_CONE * (1 - m.on[state])
        u, t, p = m.amplitude[state, user], m.level[state], m.share[state, user]
        return scale * u**2 <= t * (scale * p + room)

    @model.Constraint(model.states, model.users)
    def still_when_off(m: Any, state: int, user: int) -> Any:
        return m.amplitude[state, user] <= m.on[state]

    @model.Expression(model.states)
    def rate(m: Any, state: int) -> Any:
        return 2 * BITS * pyo.log(m.quality[state])

    maximise_rate(model, problem)
    return signed(model, is_convex=True)


def add_cone_variables(model: Any, n: InShares, lowest: float, highest: float) -> None:
    """Add y, t and u. The two factors widen the range of y."""
    ranges = {s: (lowest * n.silent_quality, highest * n.highest_quality(s)) for s in model.states}
    model.quality = pyo.Var(model.states, bounds=ranges, initialize=n.silent_quality)  # y
    model.level = pyo.Var(model.states, bounds=(0, 1), initialize=0.5)  # t
    model.amplitude = pyo.Var(model.states, model.users, bounds=(0, 1), initialize=0)  # u


def squared_mismatch(m: Any, n: InShares, state: int) -> Any:
    """Σ (|a| y − |h| u)²."""
    y, u, h = m.quality[state], m.amplitude, n.h[state]
    return sum((abs(n.a[user]) * y - abs(h[user]) * u[state, user]) ** 2 for user in m.users)


_ASYMMETRIC = Equations(
    "mixed-integer program over a convex set",
    (
        shared.OBJECTIVE,
        Line("rate", r"R_m = \log_2 y_m"),
        shared.DISTORTION,
        Line("cone", r"u_{ml}^2 \le t_m (p_{ml} + \rho_{ml} (1 - z_m))"),
        Line("still_when_off", r"u_{ml} \le z_m \sqrt{B_l / f_m}"),
        shared.BUDGETS,
        shared.SWITCHES,
        shared.BINARY,
    ),
    "y is `quality`, t is `level` and u is `amplitude`. ρ = 0.01 min(B / f, a² / h²) only keeps "
    f"the cones' interior non-empty when a state is off. {shared.SHARES}",
)
FORM = Form(conic_model, from_cones, {"symmetric": SYMMETRIC, "asymmetric": _ASYMMETRIC})
