"""DP1 as mixed-integer nonlinear programs. They share no formula with the closed form.

A state that is off has no power, so its rate is R(0) = −½ log2 A. The objective hands that
fixed charge back, which does the work of the clipping at zero.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cfmodel.formulations.activity import activity_model, add_budgets, add_shares, largest_shares
from cfmodel.formulations.origin import parts_as_built, signed
from cfmodel.formulations.slack import KEPT_WITHIN, powers_that_keep
from cfmodel.model.arrays import Floats
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS, fixed_charge, geometry, squared_norm

# A state that is off would sit at the tip of its cone. With no interior there, Ipopt calls
# feasible nodes infeasible. The room is gone once the state is on, so the model stays exact.
ROOM_WHEN_OFF = 0.01
NEGLIGIBLE = 1e-8  # dropping so small a misalignment can only raise the rate, by less than this


def direct_model(problem: Problem) -> Any:
    """Build the full problem (DP1) with the rate as the paper writes it.

    It is convex for the symmetric policy, and otherwise not.

    Args:
        problem: A discrete problem.

    Returns:
        An unsolved Pyomo model, for `cfmodel.solve_model`. `on` has a binary for each usable state.

    Example:
        >>> import cfmodel as cf
        >>> len(cf.formulations.direct_model(cf.example("example1")).budget)
        2
    """
    model = activity_model(problem, "direct", problem.candidates.tolist())
    norm, reach = squared_norm(problem.vector), full_amplitudes(problem)
    if problem.limits.one_power:
        add_shares(model, problem)
        strength, misalignment = symmetric_gains(problem)

        def rate(state: int) -> Any:
            share = model.share[state, 0]
            signal, noise = 1 + strength[state] * share, norm + misalignment[state] * share
            return BITS * (pyo.log(signal) - pyo.log(noise))

        return _maximise(model, problem, rate)

    even = 1 / math.sqrt(len(model.states))
    most = {key: math.sqrt(share) for key, share in largest_shares(model, problem).items()}
    model.amplitude = pyo.Var(  # √share
        model.states,
        model.users,
        bounds=lambda _, state, user: (0, most[state, user]),
        initialize=lambda _, state, user: min(even, most[state, user]),
    )
    add_budgets(model, problem, lambda state, user: model.amplitude[state, user] ** 2)
    model.silent_when_off = pyo.Constraint(
        model.states,
        model.users,
        rule=lambda m, state, user: m.amplitude[state, user] <= most[state, user] * m.on[state],
    )
    a = problem.vector.tolist()

    def amplitude_rate(state: int) -> Any:
        x = {user: float(reach[state, user]) * model.amplitude[state, user] for user in model.users}
        signal = 1 + sum(received**2 for received in x.values())
        # Lagrange's identity writes A |x⊥|² as a sum of squares, so the log is always defined.
        pairs = itertools.combinations(x, 2)
        noise = norm + sum((a[i] * x[j] - a[j] * x[i]) ** 2 for i, j in pairs)
        return BITS * (pyo.log(signal) - pyo.log(noise))

    return _maximise(model, problem, amplitude_rate)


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
    if problem.limits.one_power:
        return direct_model(problem)
    model = activity_model(problem, "conic", problem.candidates.tolist())
    add_shares(model, problem)
    reach, sizes = np.abs(full_amplitudes(problem)), np.abs(problem.vector).tolist()
    silent = 1 / math.sqrt(squared_norm(problem.vector))  # y at R(0)

    def quality_range(m: Any, state: int) -> tuple[float, float]:
        highest = min(math.hypot(1, reach[state, user]) / sizes[user] for user in m.users)
        return silent / 2, highest  # room below R(0), for the same reason as in the cone

    model.quality = pyo.Var(model.states, bounds=quality_range, initialize=silent)  # y
    model.level = pyo.Var(model.states, bounds=(0, 1), initialize=0.5)  # t
    model.amplitude = pyo.Var(model.states, model.users, bounds=(0, 1), initialize=0)  # u

    def distortion(m: Any, state: int) -> Any:
        mismatches = (
            sizes[user] * m.quality[state] - float(reach[state, user]) * m.amplitude[state, user]
            for user in m.users
        )
        return m.level[state] + sum(mismatch**2 for mismatch in mismatches) <= 1

    model.distortion = pyo.Constraint(model.states, rule=distortion)

    def cone(m: Any, state: int, user: int) -> Any:
        room = ROOM_WHEN_OFF * (1 - m.on[state])
        # A strong user's terms are tiny unless they are scaled, and Ipopt then stops short.
        scale = max(float(reach[state, user]) / sizes[user], 1) ** 2
        power = scale * m.share[state, user] + room
        return scale * m.amplitude[state, user] ** 2 <= m.level[state] * power

    model.cone = pyo.Constraint(model.states, model.users, rule=cone)
    model.still_when_off = pyo.Constraint(
        model.states, model.users, rule=lambda m, s, user: m.amplitude[s, user] <= m.on[s]
    )
    return _maximise(model, problem, lambda state: 2 * BITS * pyo.log(model.quality[state]))


def solved_powers(model: Any, problem: Problem) -> Floats:
    """Read the powers from a solved `direct`, `conic` or `perspective` model.

    Args:
        model: The model, with values in its variables.
        problem: The problem that it was built for.

    Returns:
        The powers, states × users.

    Raises:
        InputError: If they break a constraint of yours that holds an asymmetric `share` up.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("example1")
        >>> model = cf.formulations.perspective_model(problem)
        >>> _ = cf.solve_model(model, solver="bonmin")
        >>> powers = cf.formulations.solved_powers(model, problem)
        >>> abs(problem.rate(powers) - cf.solve(problem).rate) < 1e-4
        True
    """
    shares = np.zeros(problem.discrete.states.shape)
    for state, user in itertools.product(model.states, model.users):
        if model.on[state].value < 0.5:
            continue
        if not hasattr(model, "amplitude"):
            shares[state] = model.share[state, user].value
        elif hasattr(model, "level"):  # slack in the cone would misalign the users
            needed = model.amplitude[state, user].value ** 2 / max(model.level[state].value, 1e-30)
            shares[state, user] = min(needed, model.share[state, user].value)
        else:
            shares[state, user] = model.amplitude[state, user].value ** 2
    units = problem.budgets / _occurring(problem)
    if not hasattr(model, "level"):
        return shares * units
    allowed = np.zeros(shares.shape)
    for key, share in model.share.items():
        allowed[key] = max(share.value, 0)
    return powers_that_keep(
        problem,
        shares * units,
        allowed * units,
        lambda powers: _first_broken(model, powers / units.clip(1e-300)),
    )


def _first_broken(model: Any, shares: Floats) -> str | None:
    """A bound or an added constraint that these shares keep less well than the solver's own."""
    for key, share in model.share.items():
        least = share.value if share.fixed else share.lb or 0
        if shares[key] < least * (1 - KEPT_WITHIN):
            return f"the lower bound of {share.name}"
    ours = {id(part) for part in parts_as_built(model)}
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    added = [constraint for constraint in constraints if id(constraint) not in ours]
    sizes = [max(abs(each.body()), abs(each.lb or 0), abs(each.ub or 0)) for each in added]
    floors = [min(each.slack(), 0) - KEPT_WITHIN * s for each, s in zip(added, sizes, strict=True)]
    solved = model.share.extract_values()
    model.share.set_values({key: float(shares[key]) for key in solved}, skip_validation=True)
    try:
        broken = (each for each, floor in zip(added, floors, strict=True) if each.slack() < floor)
        return next((str(constraint.name) for constraint in broken), None)
    finally:
        model.share.set_values(solved, skip_validation=True)


def symmetric_gains(problem: Problem) -> tuple[list[float], list[float]]:
    """g and e for each state, at the power of the whole budget."""
    strength, _, misalignment = geometry(full_amplitudes(problem), problem.vector)
    # Couenne calls a model infeasible if a collinear state leaves e as a rounding error.
    return strength.tolist(), np.where(misalignment > NEGLIGIBLE, misalignment, 0).tolist()


def full_amplitudes(problem: Problem) -> Floats:
    """The received amplitude of each user in each state, if that state took the whole budget."""
    gains = problem.earning.facing(problem.discrete.states)
    return gains * np.sqrt(problem.budgets / _occurring(problem))


def _occurring(problem: Problem) -> Floats:
    return np.maximum(problem.discrete.probabilities, 1e-100)[:, None]


def _maximise(model: Any, problem: Problem, rate: Callable[[int], Any]) -> Any:
    charge, probability = fixed_charge(problem.vector), problem.discrete.probabilities
    model.rate = pyo.Expression(model.states, rule=lambda _, state: rate(state))
    model.average_rate = pyo.Objective(
        expr=sum(
            float(probability[state]) * (model.rate[state] + charge * (1 - model.on[state]))
            for state in model.states
        ),
        sense=pyo.maximize,
    )
    return signed(model, problem)
