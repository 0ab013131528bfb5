"""The powers in a solved Pyomo form."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cfmodel.formulations.origin import origin_of, parts_as_built
from cfmodel.formulations.record import form_named
from cfmodel.formulations.shares import power_per_share
from cfmodel.formulations.slack import KEPT_WITHIN, powers_that_keep
from cfmodel.model.arrays import Floats
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit


def solved_powers(model: Any, problem: Problem) -> Floats:
    """Read the powers from a solved `direct`, `conic`, `perspective` or `levels` model.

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
    origin = origin_of(model)
    admit(problem, f"formulation {origin.form if origin else 'cuts'}")
    return (form_named(origin.form).read if origin else from_shares)(model, problem)


def from_shares(model: Any, problem: Problem) -> Floats:
    """p = s B / f."""
    return _powers(model, problem, lambda key: model.share[key].value)


def from_amplitudes(model: Any, problem: Problem) -> Floats:
    """s = q²."""
    return _powers(model, problem, lambda key: model.amplitude[key].value ** 2)


def from_cones(model: Any, problem: Problem) -> Floats:
    """s = u² / t, since slack in a cone would misalign the users. One power needs no cone."""
    if problem.limits.one_power:
        return from_shares(model, problem)

    def needed(key: tuple[int, int]) -> Any:
        share = model.amplitude[key].value ** 2 / max(model.level[key[0]].value, 1e-30)
        return min(share, model.share[key].value)

    units, allowed = power_per_share(problem).clip(1e-300), from_shares(model, problem)
    sent = _powers(model, problem, needed)
    return powers_that_keep(problem, sent, allowed, lambda p: _first_broken(model, p / units))


def _powers(model: Any, problem: Problem, share: Callable[[tuple[int, int]], float]) -> Floats:
    shares = np.zeros((len(problem.discrete.states), len(model.users)))
    for state in model.states:
        if model.on[state].value >= 0.5:
            shares[state] = [share((state, user)) for user in model.users]
    return np.asarray(shares.clip(0) @ problem.limits.spread * power_per_share(problem))


def _first_broken(model: Any, shares: Floats) -> str | None:
    """A bound or an added constraint that these shares keep less well than the solver's own."""
    for key, share in model.share.items():
        least = share.value if share.fixed else share.lb or 0
        if shares[key] < least * (1 - KEPT_WITHIN):
            return f"the lower bound of {share.name}"
        if not share.is_continuous() and shares[key] < share.value * (1 - KEPT_WITHIN) - 1e-12:
            return f"the domain of {share.name}"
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
