"""`solve_model`: any Pyomo model, on any of our outside solvers that can take it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, InvalidValueError
from pyomo.common.modeling import unique_component_name

from cfmodel.formulations.origin import foreign_parts, origin_of
from cfmodel.model.display import FORMAT, Displayable, Section, duration
from cfmodel.model.errors import InputError, SolverError, excerpt, one_of
from cfmodel.model.options import Options, Settings
from cfmodel.solvers import inspection
from cfmodel.solvers.adapters.bonmin import DROPPED_NODE
from cfmodel.solvers.adapters.protocol import Outcome
from cfmodel.solvers.exchange import Run
from cfmodel.solvers.table import SOLVERS, Solver, default_tolerance, require

ModelStatus = Literal["optimal", "limit", "feasible", "infeasible", "unbounded"]

NONLINEAR_SOLVERS = ("scip", "bonmin", "couenne")
RUNAWAY = 1e12  # Couenne follows an unbounded objective about this far, and calls it optimal


@dataclass(frozen=True, repr=False)
class ModelResult(Displayable):
    """What a solver made of a model. The values are in the model's own variables.

    Attributes:
        status: "optimal", "limit", "feasible", "infeasible" or "unbounded".
        solver: The solver that ran.
        objective: The objective at the point that it found.
        bound: No point has a better objective.
        nodes: How many nodes it searched.
        seconds: The wall time.
        notes: Every warning.
    """

    status: ModelStatus
    solver: str
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    seconds: float = 0.0
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {"format": FORMAT, **vars(self), "notes": list(self.notes)}

    def sections(self) -> list[Section]:
        known = {"objective": self.objective, "bound": self.bound, "nodes": self.nodes}
        parts = [f"{name} {value:.8g}" for name, value in known.items() if value is not None]
        return [", ".join([f"{self.solver}: {self.status}", *parts, duration(self.seconds)]) + "."]


class _Trust(NamedTuple):
    """How far a solver's bound can be believed."""

    has_bound: bool = True
    is_global: bool = True
    notes: tuple[str, ...] = ()


def solve_model(
    model: Any,
    solver: str | None = None,
    *,
    time_limit: float | None = None,
    tolerance: float | None = None,
    settings: Settings | None = None,
) -> ModelResult:
    """Solve any Pyomo model with one objective, and load the values into its variables.

    Args:
        model: Yours, or one from `cfmodel.formulations`.
        solver: highs, glpk, cbc, scip, bonmin or couenne. The default is HiGHS for a linear model,
            Bonmin for `perspective`, and else SCIP.
        time_limit: Seconds of wall time.
        tolerance: The gap to prove: absolute, or relative if the objective is above 1 in size.
        settings: From `load_settings`. Without them, no settings file is read.

    Returns:
        A `ModelResult`, with `status`, `objective`, `bound` and `nodes`.

    Example:
        >>> import cfmodel as cf
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 2.5))
        >>> model.most = pyo.Objective(expr=model.x, sense=pyo.maximize)
        >>> cf.solve_model(model).status, model.x.value
        ('optimal', 2.0)
    """
    started = time.perf_counter()
    if not isinstance(settings, Settings | None):
        raise InputError("settings: give the result of cfmodel.load_settings(path).")
    settings = settings or Settings()
    asked = {"solver": solver, "time_limit": time_limit, "tolerance": tolerance}
    options = settings.defaults.updated(asked)
    parts = [_only_objective(model), *inspection.constraints(model)]
    is_linear = all(inspection.degree(part) <= 1 for part in parts)
    chosen = _choose(solver, options, model, parts, is_linear)
    gap = options.tolerance or default_tolerance(chosen, "cuts" if is_linear else "direct")
    deadline = started + (options.time_limit or math.inf)
    run = Run(
        chosen, require(chosen, settings), settings, gap / 4, lambda: deadline - time.perf_counter()
    )
    result = _solve(run, model, parts, gap)
    return replace(result, seconds=time.perf_counter() - started)


def _only_objective(model: Any) -> Any:
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"model: {excerpt(model)} is not a Pyomo model. Give a ConcreteModel.")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"model: it has {len(objectives)} active objectives. Leave exactly one.")
    return objectives[0]


def _choose(
    named: str | None, options: Options, model: Any, parts: list[Any], is_linear: bool
) -> Solver:
    name, origin = options.solver, origin_of(model)
    if name is None or (name == "native" and named is None):
        curved = "bonmin" if origin and origin.form == "perspective" else "scip"
        name = "highs" if is_linear else curved
    name = one_of("solver", name, SOLVERS)
    if name == "native":
        raise InputError("solver: native takes no model. Choose another, or use cfmodel.solve.")
    if not (is_linear or name in NONLINEAR_SOLVERS or (name == "highs" and _is_quadratic(parts))):
        curved = next(part.name for part in parts if inspection.degree(part) > 1)
        raise InputError(
            f"solver: {name} cannot take this model, since {curved} is not linear. "
            f"Choose from: {', '.join(NONLINEAR_SOLVERS)}."
        )
    return SOLVERS[name]


def _is_quadratic(parts: list[Any]) -> bool:
    """Whether it is a continuous and seemingly convex quadratic program, which HiGHS takes too."""
    objective, *constraints = parts
    return (
        inspection.degree(objective) == 2
        and all(inspection.degree(constraint) <= 1 for constraint in constraints)
        and all(variable.is_continuous() for variable in inspection.variables(parts))
        and not inspection.first_nonconvex(parts)
    )


def _solve(run: Run, model: Any, parts: list[Any], tolerance: float) -> ModelResult:
    objective, free = parts[0], inspection.variables(parts)
    before = [variable.value for variable in free]
    outcome = _minimise(run, model, int(objective.sense) * objective.expr, parts)
    has_run_away = outcome.values is not None and objective.sense * objective() < -RUNAWAY
    if has_run_away and outcome.lower_bound is None:
        outcome = Outcome(verdict="unbounded")
    elif outcome.verdict == "infeasible or unbounded":
        any_point = _minimise(run, model, 0, parts)
        outcome = any_point if any_point.values is None else Outcome(verdict="unbounded")
        outcome = replace(outcome, lower_bound=None)

    trust = _trust(run.solver, model, outcome)
    lowest = outcome.lower_bound if trust.has_bound else None
    bound = None if lowest is None else objective.sense * (lowest - run.solver.slack)
    result = ModelResult("limit", run.solver.name, None, bound, outcome.nodes, notes=trust.notes)
    if outcome.values is None:
        inspection.assign(free, before)
        statuses: dict[Any, ModelStatus] = {"infeasible": "infeasible", "unbounded": "unbounded"}
        verdict = None if outcome.doubt else outcome.verdict  # a raw cutoff empties any model
        return replace(result, status=statuses.get(verdict, "limit"))
    if broken := inspection.first_broken(parts):
        inspection.assign(free, before)
        if outcome.stopped:
            return result
        raise SolverError(
            f"{run.solver.name} returned a point that breaks {broken}. Rescale the model, or "
            "choose another solver."
        )
    return _judged(replace(result, objective=float(objective())), objective.sense, tolerance, trust)


def _judged(result: ModelResult, sense: int, tolerance: float, trust: _Trust) -> ModelResult:
    """The status follows from the objective and the bound, and not from the solver's word."""
    assert result.objective is not None
    if result.bound is None or not trust.is_global:
        return replace(result, status="feasible")
    gap = sense * (result.objective - result.bound) / max(abs(result.objective), 1)
    if gap < -inspection.FEASIBLE_WITHIN:
        note = f"The bound of {result.bound:.8g} is void, since the solver's own point beats it."
        return replace(result, status="feasible", bound=None, notes=(*result.notes, note))
    return replace(result, status="optimal" if gap <= tolerance else "limit")


def _minimise(run: Run, model: Any, loss: Any, parts: list[Any]) -> Outcome:
    is_linear = all(inspection.degree(part) <= 1 for part in parts)
    # With no integer, most programs take another route and print no bound. HiGHS needs none.
    spare = pyo.Var(domain=pyo.Reals if run.solver.name == "highs" else pyo.Binary, bounds=(0, 1))
    model.add_component(unique_component_name(model, "spare"), spare)
    try:
        return run.minimise(model, loss + spare, is_linear=is_linear or run.solver.name == "highs")
    except InfeasibleConstraintException:  # its writer found a constraint that cannot hold
        return Outcome(verdict="infeasible")
    except (ValueError, InvalidValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"model: Pyomo cannot write it for {run.solver.name}: {error}") from None
    finally:
        model.del_component(spare)


def _trust(solver: Solver, model: Any, outcome: Outcome) -> _Trust:
    origin, foreign, name = origin_of(model), foreign_parts(model), solver.name
    if origin and origin.form in solver.forms and not solver.proves(origin.form, origin.policy):
        note = f"{name} is only a heuristic on this {origin.form} form, so there is no bound."
        return _Trust(has_bound=False, notes=(note,))
    # Every node of our forms is feasible, but that need not be so in a user's model.
    if outcome.doubt and not (foreign and outcome.doubt == DROPPED_NODE):
        return _Trust(has_bound=False, notes=(f"No bound is taken from {name}: {outcome.doubt}.",))
    if name != "bonmin" or not foreign:
        return _Trust()
    claim = "verdict" if outcome.verdict else "bound"
    note = f"Bonmin's {claim} holds only if the model is convex."
    if culprit := inspection.first_nonconvex(foreign):
        return _Trust(is_global=False, notes=(f"{note} {culprit} is not; try scip or couenne.",))
    return _Trust(notes=(note,))
