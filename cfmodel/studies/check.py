"""DP2 by the KKT solution and by conic solvers, which should confirm each other."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.continuous.grid import Cells, discretise
from cfmodel.layout import check as layout
from cfmodel.layout.display import FORMAT, Displayable, Records, Section
from cfmodel.methods.solve import solve_support
from cfmodel.model.arrays import Floats, Indices, as_floats
from cfmodel.model.errors import InputError, LicenceError, SolverError
from cfmodel.model.job import options_in_force
from cfmodel.model.options import DEFAULT_TOLERANCE, OptionValues, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.support import as_support
from cfmodel.model.tools import admit
from cfmodel.pricing.residuals import Residuals, kkt_residuals
from cfmodel.search.holding import with_equations_held

GRID_STATES = 400  # about so many, if a continuous channel comes with no number of cells


@dataclass(frozen=True)
class Answer:
    """One solver's answer, set against the KKT solution. A failed solver has only an `error`."""

    solver: str
    agrees: bool
    tolerance: float
    objective: float | None = None
    objective_difference: float | None = None  # in bits
    power_difference: float | None = None  # the mean absolute difference, as a part of the budget
    price_difference: float | None = None  # as a part of what the budgets are worth
    prices: tuple[float, ...] | None = None
    residuals: Residuals | None = None
    attempts: tuple[str, ...] = ()
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the JSON document."""
        return vars(self) | {"residuals": self.residuals and self.residuals._asdict()}


@dataclass(frozen=True, repr=False)
class Check(Displayable):
    """The KKT solution on one support, and every other answer beside it.

    Attributes:
        problem: The discrete problem that was checked.
        support: The states that may be on.
        objective: The closed form's average rate, without clipping.
        kkt: The closed form's answer.
        results: The other answers, each with its `solver`, `objective` and whether it `agrees`.
        integral: CP2's objective, if the problem is a grid over a density.
        integration_error: An estimate of that integral's error.
        notes: Every warning.
    """

    problem: Problem
    support: tuple[int, ...]
    objective: float
    kkt: Answer
    results: tuple[Answer, ...]
    integral: float | None = None
    integration_error: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def agrees(self) -> bool:
        """Whether every answer is within its tolerance."""
        return all(answer.agrees for answer in (self.kkt, *self.results))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        document = {
            "format": FORMAT,
            "agrees": self.agrees,
            "objective": self.objective,
            "support": list(self.support),
            "kkt": self.kkt.to_dict(),
            "results": [answer.to_dict() for answer in self.results],
            "notes": list(self.notes),
        }
        if self.integral is not None:
            document["integral"] = self.integral
            document["grid_error"] = self.objective - self.integral
            document["integration_error"] = self.integration_error
        return document

    def to_records(self) -> Records:
        """A row for each answer, with its KKT residuals."""
        differences = (f"{name}_difference" for name in ("objective", "power", "price"))
        keys = ("solver", "agrees", "objective", *differences, "tolerance", "error")
        return [
            {key: getattr(answer, key) for key in keys}
            | {
                f"{name}_residual": getattr(answer.residuals, name, None)
                for name in Residuals._fields
            }
            for answer in (self.kkt, *self.results)
        ]

    def sections(self) -> list[Section]:
        return layout.sections(self)


def check(
    problem: Problem,
    support: ArrayLike | None = None,
    *,
    allocations: Mapping[str, ArrayLike] | None = None,
    cells: Cells = None,
    settings: Settings | None = None,
    **options: Unpack[OptionValues],
) -> Check:
    """Solve for the powers on a fixed support (DP2) by the closed form and by conic solvers.

    Every installed conic solver runs, unless `convex_solver` names one.

    Args:
        problem: A continuous one is discretised first.
        support: The numbers of the states that are on; by default all that are usable.
        allocations: Powers of your own, by name, to be judged in the same way.
        cells: How many cells per user a continuous channel gets.
        settings: From `load_settings`. Without them, no settings file is read.
        **options: The keys of `Options`, such as `solver`, `tolerance` and `time_limit`.

    Returns:
        A `Check`, with each answer's differences and residuals.

    Example:
        >>> import cfmodel as cf
        >>> cf.check(cf.example("example2"), convex_solver="clarabel").agrees
        True
    """
    from cfmodel.solvers.conic import ConicSolver, capable_solvers

    admit(problem, "check")
    if problem.is_continuous or cells is not None:
        per_user = max(round(GRID_STATES ** (1 / problem.channel.users)), 2)
        grid = discretise(problem, per_user if cells is None else cells)
        result = check(grid, support, allocations=allocations, settings=settings, **options)
        if support is not None:  # some cells of a grid have no integral to set beside them
            return result
        exact = solve_support(problem, convex_solver="kkt")
        return replace(result, integral=exact.objective, integration_error=exact.integration_error)

    in_force, states = options_in_force(problem, settings, options), as_support(problem, support)
    kkt = solve_support(problem, states, convex_solver="kkt")
    assert kkt.powers is not None and kkt.prices is not None
    held = with_equations_held(problem, states)
    reference = _Reference(held, states, kkt.powers, kkt.prices)
    names = (
        capable_solvers() if in_force.convex_solver in (None, "kkt") else [in_force.convex_solver]
    )
    results, notes, seconds = [], kkt.notes, in_force.time_limit or math.inf
    for name in names if len(states) else ():
        solver = ConicSolver(held, str(name), settings or Settings())
        tolerance = in_force.tolerance or solver.tolerance
        started = time.perf_counter()
        try:
            found = solver.solve(states, reference.objective, seconds)
        except SolverError as error:
            if isinstance(error, LicenceError) and name != in_force.convex_solver:
                notes += (f"{error} It is left out.",)
            else:
                results.append(Answer(solver.name, False, tolerance, error=str(error)))
            continue
        judged = reference.judge(solver.name, found.powers, found.prices, tolerance)
        results.append(replace(judged, attempts=found.attempts))
        if not judged.agrees and time.perf_counter() - started >= seconds:
            notes += (f"{name} reached the time limit, which may be why it differs.",)
    tolerance = in_force.tolerance or DEFAULT_TOLERANCE
    for name, powers in (allocations or {}).items():
        judged = reference.judge(name, _as_powers(problem, name, powers), kkt.prices, tolerance)
        results.append(replace(judged, prices=None, price_difference=None))  # it brings none
    own = reference.judge("kkt", kkt.powers, kkt.prices, DEFAULT_TOLERANCE)
    own = replace(
        own, agrees=own.residuals is not None and own.residuals.duality_gap <= own.tolerance
    )
    if allocations:
        notes += ("An allocation has no prices, so its residuals use those of the KKT solution.",)
    if not len(states):
        notes += ("The support is empty, so there was no program to solve.",)
    elif problem.is_adaptive:
        notes += (
            "In every answer, each state's equation is fixed to the one that the KKT solution "
            "uses.",
        )
    return Check(
        problem, tuple(states.tolist()), reference.objective, own, tuple(results), notes=notes
    )


class _Reference:
    """The KKT solution, against which the others are measured."""

    def __init__(self, problem: Problem, support: Indices, powers: Floats, prices: Floats) -> None:
        self._problem, self._support, self._powers, self._prices = problem, support, powers, prices
        self.objective = problem.unclipped_rate(powers, support)

    def judge(self, name: str, powers: Floats, prices: Floats, tolerance: float) -> Answer:
        problem = self._problem
        budgets = np.where(problem.budgets > 0, problem.budgets, 1)
        objective = problem.unclipped_rate(powers, self._support)
        residuals = kkt_residuals(problem, self._support, powers, prices)
        worth = budgets[: len(prices)]
        return Answer(
            solver=name,
            agrees=abs(objective - self.objective) <= tolerance
            and residuals.overspend <= tolerance,
            tolerance=tolerance,
            objective=objective,
            objective_difference=objective - self.objective,
            power_difference=float(
                (problem.spending(np.abs(powers - self._powers)) / budgets).max()
            ),
            price_difference=float(
                np.abs(prices - self._prices) @ worth / (self._prices @ worth or 1)
            ),
            prices=tuple(prices.tolist()),
            residuals=residuals,
        )


def _as_powers(problem: Problem, name: str, powers: ArrayLike) -> Floats:
    values, shape = as_floats(name, powers), problem.discrete.shape
    if values.shape != shape or values.min() < 0:
        raise InputError(f"{name}: give powers of shape {shape}, none of them negative.")
    if problem.limits.one_power and np.ptp(values, axis=1).any():
        raise InputError(f"{name}: under the symmetric policy, give all users the same power.")
    return values
