"""How to solve: the keys of a `[solve]` table, and the settings of each solver."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from cfmodel.model.arrays import as_floats, as_positive
from cfmodel.model.errors import InputError, excerpt, one_of, suggestion

METHODS = (
    "constant",
    "waterfilling",
    "ordered",
    "exhaustive",
    "local",
    "profit",
    "nominal",
    "optimal",
)
ORDERINGS = ("1", "2", "paper", "blend", "profit")
FORMULATIONS = ("direct", "conic", "perspective", "cuts", "levels")
DEFAULT_TOLERANCE = 1e-6
FINEST_TOLERANCE = 1e-10

Scorer = Callable[[Any], ArrayLike]  # from a Problem to a score per state; higher is better


class OptionValues(TypedDict, total=False):
    """The keyword arguments that `solve` and the studies share. See `Options`."""

    solver: str | None
    formulation: str | None
    convex_solver: str | None
    ordering: int | str | Scorer | None
    blend: float | None
    step: float | None
    tolerance: float | None
    time_limit: float | None
    rescale: bool | None


@dataclass(frozen=True)
class Options:
    """How to solve: the keys of a `[solve]` table, and the `**options` of `solve` and the studies.

    `None` leaves a key to the next source, and then to the default.

    Args:
        method: optimal (the default), constant, waterfilling, ordered, profit, exhaustive, local
            or nominal.
        solver: Who proves the optimum: native (the default), highs, glpk, cbc, scip, bonmin,
            couenne, gurobi, cplex, xpress, or one that the settings add.
        formulation: The model that an outside solver gets: cuts, perspective, conic, direct, or
            levels for a problem with `power_levels`.
        convex_solver: Who finds the powers on a fixed support: kkt (the closed form, and the
            default), clarabel, scs or ecos.
        ordering: How `ordered` ranks the states: paper (the default), 1, 2, blend, profit, or a
            function from a `Problem` to a score for each state.
        blend: The weight of ordering 2 in the ordering blend; 0.5 by default.
        step: The step of the threshold that `ordered` raises on a density; 0.1 by default.
        tolerance: How near the optimum counts as optimal, in bits; 1e-6 by default.
        time_limit: Seconds of wall time for each solve; none by default.
        rescale: Whether a heuristic of your own that overspends is scaled down to its limits, and
            judged. By default it is invalid.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("example1").replace(options=cf.Options(method="waterfilling"))
        >>> cf.solve(problem).method
        'waterfilling'
    """

    method: str | None = None
    solver: str | None = None  # for DP1
    formulation: str | None = None
    convex_solver: str | None = None  # for DP2
    ordering: str | Scorer | None = None
    blend: float | None = None  # the weight of ordering 2 in the ordering `blend`
    step: float | None = None  # of A4's threshold
    tolerance: float | None = None  # absolute gap in bits
    time_limit: float | None = None  # seconds of wall time
    rescale: bool | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            object.__setattr__(self, name, _checked(name, value))

    def given(self) -> dict[str, Any]:
        """The keys that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def updated(self, changes: Mapping[str, Any]) -> Options:
        """These options with `changes` on top."""
        keys = [each.name for each in dataclasses.fields(self)]  # an old pickle lacks newer ones
        if unknown := changes.keys() - keys:
            name = min(unknown)
            raise InputError(f"{excerpt(name)} is not an option. {suggestion(name, keys)}")
        given = {name: value for name, value in changes.items() if value is not None}
        if "solver" in given and _checked("solver", given["solver"]) == "native":
            given.setdefault("formulation", None)  # it takes none, so it inherits none
        return dataclasses.replace(self, **given)


@dataclass(frozen=True)
class SolverSettings:
    """The settings of one solver.

    Args:
        executable: The path of its program, if that is not on the PATH.
        options: Raw options to hand to it. One that may spoil its bound costs the proof.
        pyomo: A name that Pyomo's `SolverFactory` knows. This adds a solver of your own.
        trust_bound: Whether the bound of such a solver counts as a proof.

    Example:
        >>> import cfmodel as cf
        >>> settings = cf.Settings(solvers={"highs": cf.SolverSettings(options={"random_seed": 7})})
        >>> cf.solve(cf.example("example1"), solver="highs", settings=settings).status
        'optimal'
    """

    executable: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    pyomo: str | None = None
    trust_bound: bool = False


@dataclass(frozen=True)
class Settings:
    """What belongs to a user's machine, and so never to a problem file.

    Args:
        defaults: `Options` for whatever neither the arguments nor the problem set.
        solvers: `SolverSettings`, by the solver's name.
        verbose: Whether to copy the solvers' logs to standard error.

    Example:
        >>> import cfmodel as cf
        >>> settings = cf.Settings(defaults=cf.Options(solver="highs"))
        >>> cf.solve(cf.example("example1"), settings=settings).solver
        'highs'
    """

    defaults: Options = Options()
    solvers: Mapping[str, SolverSettings] = field(default_factory=dict)
    verbose: bool = False  # copy the solvers' logs to standard error

    def of(self, solver: str) -> SolverSettings:
        """The settings of one solver."""
        return self.solvers.get(solver, SolverSettings())


def _checked(name: str, value: Any) -> Any:
    match name:
        case "method":
            return one_of(name, value, METHODS)
        case "formulation":
            return one_of(name, value, FORMULATIONS)
        case "ordering":
            spelt = str(int(value)) if value in (1, 2) and value is not True else value
            return value if callable(value) else one_of(name, spelt, ORDERINGS)
        case "solver" | "convex_solver":  # the tables of solvers know the valid names
            if not isinstance(value, str):
                raise InputError(f"{name}: {excerpt(value)} is not a name. Give a solver's name.")
            return value.strip().lower()
        case "rescale":
            if not isinstance(value, bool):
                raise InputError(f"rescale: {excerpt(value)} is not allowed. Give true or false.")
            return value
        case "blend":
            weight = as_floats(name, value)
            if weight.ndim or not 0 <= weight <= 1:
                raise InputError(
                    f"blend: {excerpt(value)} is not a weight. Give a number from 0 to 1."
                )
            return float(weight)
        case "tolerance" if as_positive(name, value) < FINEST_TOLERANCE:
            raise InputError(
                f"tolerance: {value:g} is lost in rounding error. Give {FINEST_TOLERANCE:g} or "
                "more."
            )
    return as_positive(name, value)
