"""DP1 with each rate replaced by its perspective. It shares no formula with the closed form.

In `direct` and `conic`, a state with a fractional z pays only that part of its fixed charge and
keeps its whole rate. The perspective z R(p / z) makes z a part of the time instead, so the
relaxation is at most the time-sharing rate, and a solver has little left to branch on.
"""

from typing import Any

import pyomo.environ as pyo

from cfmodel.formulations import equations as shared
from cfmodel.formulations.activity import activity_model, add_shares, maximise_rate
from cfmodel.formulations.conic import add_cone_variables, squared_mismatch
from cfmodel.formulations.equations import Equations, Line
from cfmodel.formulations.origin import signed
from cfmodel.formulations.reading import from_cones
from cfmodel.formulations.record import Form
from cfmodel.formulations.shares import InShares
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS
from cfmodel.model.tools import admit

LEAST_TIME = 1e-6  # ε: it keeps the perspective smooth at z = 0, and loosens the relaxation by less
LEAST_LEVEL = 1e-9  # keeps u² / t finite, and adds less than itself to the rate


def perspective_model(problem: Problem) -> Any:
    """Build the full problem (DP1) in the tight nonlinear form: convex, but for the binaries.

    Args:
        problem: A discrete problem.

    Returns:
        An unsolved Pyomo model, for `cfmodel.solve_model`. `on` has a binary for each usable state.

    Example:
        >>> import cfmodel as cf
        >>> len(cf.formulations.perspective_model(cf.example("example3")).on)
        100
    """
    admit(problem, "formulation perspective")
    model, n = activity_model(problem, "perspective"), InShares(problem)
    add_shares(model, problem, n.most)

    @model.Expression(model.states)
    def time(m: Any, state: int) -> Any:  # w
        return (1 - LEAST_TIME) * m.on[state] + LEAST_TIME

    (_symmetric if problem.limits.one_power else _asymmetric)(model, n)
    maximise_rate(model, problem, time_when_off=LEAST_TIME)
    return signed(model, is_convex=True)


def _symmetric(model: Any, n: InShares) -> None:
    @model.Expression(model.states)
    def rate(m: Any, state: int) -> Any:
        w, p = m.time[state], m.share[state, 0]
        return w * BITS * pyo.log((w + n.g[state] * p) / (n.A * w + n.e[state] * p))


def _asymmetric(model: Any, n: InShares) -> None:
    """The variables are those of `conic`, but the distortion is a cost and not a constraint.

    At the best y the two agree. Ipopt cannot follow a constraint that shrinks to the size of ε.
    """
    add_cone_variables(model, n, lowest=1e-3 * LEAST_TIME, highest=2)  # too wide to bind

    @model.Constraint(model.states, model.users)
    def cone(m: Any, state: int, user: int) -> Any:
        scale = n.cone_scale(state, user)
        u, t, p = m.amplitude[state, user], m.level[state], m.share[state, user]
        return scale * u**2 / (t + LEAST_LEVEL) <= scale * p

    @model.Expression(model.states)
    def rate(m: Any, state: int) -> Any:
        w, y = m.time[state], m.quality[state]
        distortion = m.level[state] + squared_mismatch(m, n, state) / w
        return BITS * (w * (1 + 2 * pyo.log(y / w)) - distortion)


_KIND = "convex mixed-integer nonlinear program"
_TIME_SHARE = "w is the fraction of time that a state is on, and ε = 1e-6."
_OPENING = (
    Line(
        "average_rate", r"\max\ \sum_m f_m \bigl(R_m + \epsilon (1 - z_m) \tfrac12 \log_2 A\bigr)"
    ),
    Line("time", r"w_m = (1 - \epsilon) z_m + \epsilon"),
)
_SYMMETRIC_RATE = Line("rate", r"R_m = w_m \tfrac12 \log_2 \frac{w_m + g_m p_m}{A w_m + e_m p_m}")
_ASYMMETRIC_RATE = Line(
    "rate",
    r"2 \ln 2 \, R_m = w_m \bigl(1 + 2 \ln (y_m / w_m)\bigr) - t_m"
    r" - \sum_l (|a_l| y_m - |h_{ml}| u_{ml})^2 / w_m",
)
_CONE = Line("cone", r"u_{ml}^2 / (t_m + \delta) \le p_{ml}")
_SYMMETRIC = Equations(
    _KIND,
    (*_OPENING, _SYMMETRIC_RATE, shared.BUDGET, shared.SWITCH, shared.BINARY),
    f"{shared.GEOMETRY} {_TIME_SHARE} {shared.SHARES}",
)
_ASYMMETRIC = Equations(
    _KIND,
    (*_OPENING, _ASYMMETRIC_RATE, _CONE, shared.BUDGETS, shared.SWITCHES, shared.BINARY),
    f"y is `quality`, t is `level`, u is `amplitude` and δ = 1e-9. {_TIME_SHARE} {shared.SHARES}",
)
FORM = Form(perspective_model, from_cones, {"symmetric": _SYMMETRIC, "asymmetric": _ASYMMETRIC})
