"""DP1 with each rate replaced by its perspective. It shares no formula with the closed form.

In `direct` and `conic`, a state with a fractional z pays only that part of its fixed charge and
keeps its whole rate. The perspective z R(p / z) makes z a part of the time instead, so the
relaxation is at most the time-sharing rate, and a solver has little left to branch on.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cfmodel.formulations.activity import activity_model, add_shares
from cfmodel.formulations.direct import full_amplitudes, symmetric_gains
from cfmodel.formulations.origin import signed
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, fixed_charge, squared_norm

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
    model = activity_model(problem, "perspective", problem.candidates.tolist())
    add_shares(model, problem)
    model.time = pyo.Expression(  # w
        model.states, rule=lambda m, state: (1 - LEAST_TIME) * m.on[state] + LEAST_TIME
    )
    is_symmetric = problem.limits.one_power
    rate = _symmetric_rate(problem) if is_symmetric else _asymmetric_rate(model, problem)
    model.rate = pyo.Expression(model.states, rule=rate)
    # A state that is off still earns R(0) for the time ε, so that charge is handed back.
    refund = LEAST_TIME * fixed_charge(problem.vector)
    probability = problem.discrete.probabilities.tolist()
    model.average_rate = pyo.Objective(
        expr=sum(
            probability[state] * (model.rate[state] + refund * (1 - model.on[state]))
            for state in model.states
        ),
        sense=pyo.maximize,
    )
    return signed(model, problem)


def _symmetric_rate(problem: Problem) -> Callable[[Any, int], Any]:
    norm, (strength, misalignment) = squared_norm(problem.vector), symmetric_gains(problem)

    def rate(m: Any, state: int) -> Any:
        time, share = m.time[state], m.share[state, 0]
        signal, noise = time + strength[state] * share, norm * time + misalignment[state] * share
        return time * BITS * pyo.log(signal / noise)

    return rate


def _asymmetric_rate(model: Any, problem: Problem) -> Callable[[Any, int], Any]:
    """The variables are those of `conic`, but the distortion is a cost and not a constraint.

    At the best y the two agree. Ipopt cannot follow a constraint that shrinks to the size of ε.
    """
    reach, sizes = np.abs(full_amplitudes(problem)).tolist(), np.abs(problem.vector).tolist()
    silent = 1 / math.sqrt(squared_norm(problem.vector))  # y at R(0)

    def quality_range(m: Any, state: int) -> tuple[float, float]:
        highest = min(math.hypot(1, reach[state][user]) / sizes[user] for user in m.users)
        return 1e-3 * LEAST_TIME * silent, 2 * highest  # wide enough never to bind

    model.quality = pyo.Var(model.states, bounds=quality_range, initialize=silent)  # y
    model.level = pyo.Var(model.states, bounds=(0, 1), initialize=0.5)  # t
    model.amplitude = pyo.Var(model.states, model.users, bounds=(0, 1), initialize=0)  # u

    def cone(m: Any, state: int, user: int) -> Any:
        scale = max(reach[state][user] / sizes[user], 1) ** 2  # as in `conic`
        power = scale * m.amplitude[state, user] ** 2 / (m.level[state] + LEAST_LEVEL)
        return power <= scale * m.share[state, user]

    model.cone = pyo.Constraint(model.states, model.users, rule=cone)

    def rate(m: Any, state: int) -> Any:
        time, quality = m.time[state], m.quality[state]
        mismatches = (
            sizes[user] * quality - reach[state][user] * m.amplitude[state, user]
            for user in m.users
        )
        distortion = m.level[state] + sum(mismatch**2 for mismatch in mismatches) / time
        return BITS * (time * (1 + 2 * pyo.log(quality / time)) - distortion)

    return rate
