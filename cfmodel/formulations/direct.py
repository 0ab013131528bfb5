"""DP1 with the rate as the paper writes it. It shares no formula with the closed form."""

import itertools
import math
from typing import Any

import pyomo.environ as pyo

from cfmodel.formulations import activity, any_receiver, equations as shared
from cfmodel.formulations.equations import Equations, Line
from cfmodel.formulations.origin import signed
from cfmodel.formulations.reading import from_amplitudes, from_shares
from cfmodel.formulations.record import Form, has_closed_form, shares_in
from cfmodel.formulations.sending import from_labels
from cfmodel.formulations.shares import InShares
from cfmodel.model.arrays import Floats
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS
from cfmodel.model.tools import admit


def direct_model(problem: Problem) -> Any:
    """Build the full problem (DP1) with the rate as the paper writes it.

    It is convex for the symmetric policy, and otherwise not. With labels, levels or another
    receiver it is never convex. It then has the rate of any receiver, and `power[user, label]` in
    your units, for the labels of `problem.known`.

    Args:
        problem: A discrete problem.

    Returns:
        An unsolved Pyomo model, for `cfmodel.solve_model`. `on` has a binary for each usable state,
        or in that wider form for each state and choice of equations.

    Example:
        >>> import cfmodel as cf
        >>> len(cf.formulations.direct_model(cf.example("example1")).budget)
        2
    """
    admit(problem, "formulation direct")
    if not has_closed_form(problem):
        return any_receiver.any_receiver_model(problem)
    model = activity.activity_model(problem, "direct")
    (_symmetric if problem.limits.one_power else _asymmetric)(model, problem, InShares(problem))
    activity.maximise_rate(model, problem)
    return signed(model, is_convex=problem.limits.one_power)


def _symmetric(model: Any, problem: Problem, n: InShares) -> None:
    activity.add_shares(model, problem, n.most)

    @model.Expression(model.states)
    def rate(m: Any, state: int) -> Any:
        power = m.share[state, 0]
        return BITS * (pyo.log(1 + n.g[state] * power) - pyo.log(n.A + n.e[state] * power))


def _asymmetric(model: Any, problem: Problem, n: InShares) -> None:
    most = {key: math.sqrt(share) for key, share in n.most.items()}
    model.amplitude = activity.up_to(
        model, most, start=1 / math.sqrt(len(model.states))
    )  # q = √share
    activity.add_budgets(model, problem, lambda state, user: model.amplitude[state, user] ** 2)
    activity.add_switches(model, model.amplitude, most)

    @model.Expression(model.states)
    def rate(m: Any, state: int) -> Any:
        x = {user: n.h[state][user] * m.amplitude[state, user] for user in m.users}
        signal = 1 + sum(x[user] ** 2 for user in x)
        # Lagrange's identity writes A |x⊥|² as a sum of squares, so the log is always defined.
        pairs = itertools.combinations(x, 2)
        noise = n.A + sum((n.a[i] * x[j] - n.a[j] * x[i]) ** 2 for i, j in pairs)
        return BITS * (pyo.log(signal) - pyo.log(noise))


def _read(model: Any, problem: Problem) -> Floats:
    if not has_closed_form(problem):
        return from_labels(model, problem)
    return (from_shares if problem.limits.one_power else from_amplitudes)(model, problem)


def _size(problem: Problem) -> int:
    return (shares_in if has_closed_form(problem) else any_receiver.size)(problem)


_SYMMETRIC_RATE = Line("rate", r"R_m = \tfrac12 \log_2 \frac{1 + g_m p_m}{A + e_m p_m}")
SYMMETRIC = Equations(
    "convex mixed-integer nonlinear program",
    (shared.OBJECTIVE, _SYMMETRIC_RATE, shared.BUDGET, shared.SWITCH, shared.BINARY),
    f"{shared.GEOMETRY} {shared.SHARES}",
)
_ASYMMETRIC = Equations(
    "non-convex mixed-integer nonlinear program",
    (
        shared.OBJECTIVE,
        Line(
            "rate",
            r"R_m = \tfrac12 \log_2 \frac{1 + |x_m|^2}{A + \sum_{i<j} (a_i x_{mj} - a_j x_{mi})^2}",
        ),
        Line("budget", r"\sum_m q_{ml}^2 \le 1"),
        Line("silent_when_off", r"0 \le q_{ml} \le z_m"),
        shared.BINARY,
    ),
    "z is the binary `on`, q = √(f p / B) is `amplitude`, and x = h √p is what is received.",
)
FORM = Form(direct_model, _read, {"symmetric": SYMMETRIC, "asymmetric": _ASYMMETRIC}, size=_size)
