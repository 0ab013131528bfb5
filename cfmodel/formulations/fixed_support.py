"""DP2 as disciplined convex programs.

Each variable is measured against its size at typical powers, and each equation is divided through
to match. scaling.py works out those numbers. A conic solver needs them near 1 to reach 1e-6 bits.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
from numpy.typing import ArrayLike

from cfmodel.formulations import equations as shared
from cfmodel.formulations.convex import Program
from cfmodel.formulations.equations import Equations, Line
from cfmodel.formulations.record import Form
from cfmodel.formulations.scaling import Numbers, scaled_numbers
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS
from cfmodel.model.support import as_support
from cfmodel.model.tools import admit
from cfmodel.search.holding import with_equations_held


def symmetric_program(problem: Problem, support: ArrayLike | None = None) -> Program:
    """Build the symmetric problem on a fixed support (DP2), in log-ratio form.

    Args:
        problem: A discrete problem. Its own policy is ignored.
        support: The numbers of the states that are on; by default all that are usable.

    Returns:
        An unsolved `Program`, which is a CVXPY problem that knows your units.

    Example:
        >>> import cfmodel as cf
        >>> program = cf.formulations.symmetric_program(cf.example("example1"))
        >>> capped = program.with_constraints(peak=program.power <= 2)
        >>> _ = capped.solve(solver="CLARABEL")
        >>> float(capped.powers().max().round(3))
        2.0
    """
    return _program(problem.replace(policy="symmetric"), support)


def asymmetric_program(problem: Problem, support: ArrayLike | None = None) -> Program:
    """Build the asymmetric problem on a fixed support (DP2), in an exact convex form.

    Args:
        problem: A discrete problem. Its own policy is ignored.
        support: The numbers of the states that are on; by default all that are usable.

    Returns:
        An unsolved `Program`, which is a CVXPY problem that knows your units.

    Example:
        >>> import cfmodel as cf
        >>> program = cf.formulations.asymmetric_program(cf.example("example1"))
        >>> _ = program.solve(solver="CLARABEL")
        >>> program.powers().shape
        (4, 2)
    """
    return _program(problem.replace(policy="asymmetric"), support)


def _symmetric(n: Numbers) -> Program:
    """R = R(P₀) − ½ log2(θ + (1 − θ) / N), where N = (1 + gP) / (1 + gP₀).

    A ratio of affine terms has no DCP rule. A log-sum-exp that rises in the convex −ln N has.
    """
    power = cp.Variable(n.share.shape, nonneg=True, name="power")
    rate = cp.Variable(n.f.shape, name="rate")
    signal = n.noise_part + cp.multiply(n.signal_part, power[:, 0])  # N
    loss = cp.log_sum_exp(cp.vstack([n.log_theta, n.log_rest - cp.log(signal)]), axis=0)
    constraints = {"rate": rate / BITS <= n.typical_rate / BITS - loss}
    return Program(cp.Maximize(n.f @ rate), constraints | _limits(n, power))


def _asymmetric(n: Numbers) -> Program:
    """R = log2 y, where w = |a| y − |h| u, t + Σ w² ≤ 1 and u² ≤ t p."""
    p, u, w = (cp.Variable(n.share.shape, name=name) for name in ("power", "amplitude", "mismatch"))
    t, y, rate = (cp.Variable(n.f.shape, name=name) for name in ("level", "quality", "rate"))
    each_t, each_y = (cp.vstack([vector] * p.shape[1]).T for vector in (t, y))  # for each user
    constraints = {
        "rate": rate / (2 * BITS) <= n.log_typical_y + cp.log(y),
        "mismatch": cp.multiply(n.per_ay, w) == each_y - cp.multiply(n.hu_per_ay, u),
        "distortion": cp.multiply(n.typical_t, t) + cp.sum(cp.square(w), axis=1) <= 1,
        "cone": _square_at_most(u, each_t, p),
    }
    return Program(cp.Maximize(n.f @ rate), constraints | _limits(n, p))


def _square_at_most(u: Any, t: Any, p: Any) -> Any:
    """u² ≤ t p for each entry, as the cone |(t − p, 2u)| ≤ t + p."""
    total, difference, amplitude = (cp.vec(matrix, order="C") for matrix in (t + p, t - p, u))
    return cp.SOC(total, cp.vstack([difference, 2 * amplitude]), axis=0)


def _limits(n: Numbers, power: Any) -> dict[str, Any]:
    """Each share is the part of a limit that one unit of `power` takes."""
    limits = {"budget": cp.sum(cp.multiply(n.share, power), axis=0) <= 1}
    if n.total_share is not None:
        limits["total_power"] = cp.sum(cp.multiply(n.total_share, power)) <= 1
    if n.peak_share is not None:
        limits["peak_power"] = cp.multiply(n.peak_share, power) <= 1
    return limits


def program_with(problem: Problem, numbers: Numbers) -> Program:
    """The program that suits the problem's policy."""
    return (_symmetric if problem.limits.one_power else _asymmetric)(numbers)


def _program(problem: Problem, support: ArrayLike | None = None) -> Program:
    admit(problem, "formulation convex")
    states = as_support(problem, support)
    if not len(states):
        raise InputError("support: it is empty, so there is no program. Its rate is 0.")
    problem = with_equations_held(problem, states)
    numbers, units = scaled_numbers(problem, states, problem.discrete.probabilities[states])
    return program_with(problem, numbers).bind(problem, states, units)


_OBJECTIVE = Line("objective", r"\max\ \sum_m f_m R_m")
_SYMMETRIC_RATE = Line(
    "rate", r"R_m \le R_m(B) - \tfrac12 \log_2 \bigl(\theta_m + (1 - \theta_m) / N_m\bigr)"
)
_ASYMMETRIC_RATE = Line("rate", r"R_m \le \log_2 y_m")
_CONE = Line("cone", r"u_{ml}^2 \le t_m p_{ml}")
_EQUATIONS = {
    "symmetric": Equations(
        "exponential-cone program, for a fixed support",
        (_OBJECTIVE, _SYMMETRIC_RATE, shared.BUDGET),
        f"{shared.GEOMETRY} N = (1 + g p) / (1 + g B), and θ = e (1 + g B) / (g (A + e B)).",
    ),
    "asymmetric": Equations(
        "exponential- and second-order-cone program, for a fixed support",
        (_OBJECTIVE, _ASYMMETRIC_RATE, shared.DISTORTION, _CONE, shared.BUDGETS),
        "y is `quality`, t is `level` and u is `amplitude`.",
    ),
}
FORM = Form(_program, lambda program, _: program.powers(), _EQUATIONS)
