"""`solve_model`: any Pyomo model, on any of our outside solvers that can take it."""

from __future__ import annotations

import contextlib
import math
import time
from dataclasses import dataclass, replace
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException

from cfmodel.layout.display import FORMAT, Displayable, Section, duration
from cfmodel.model.errors import InputError, SolverError, excerpt
from cfmodel.model.options import Settings
from cfmodel.solvers.adapters.protocol import Outcome
from cfmodel.solvers.exchange import Run
from cfmodel.solvers.inspection import points, reach
from cfmodel.solvers.inspection.algebra import degree, span, value_of
from cfmodel.solvers.inspection.balancing import balancing_units, in_units
from cfmodel.solvers.inspection.doubts import RUNAWAY, Doubts, unproved_parts
from cfmodel.solvers.inspection.quadratic_bound import lowest_loss
from cfmodel.solvers.inspection.working_copy import WorkingCopy
from cfmodel.solvers.ledger import Ledger
from cfmodel.solvers.table import (
    DEFAULT_SOLVER,
    SOLVERS,
    Solver,
    default_tolerance,
    require,
    solver_named,
)

ModelStatus = Literal["optimal", "limit", "feasible", "infeasible", "unbounded"]

SECOND_RUN = 2.0  # seconds
VOUCHED = "You vouched that the model is convex. Any claim here rests on your word."


class UnsuitedError(InputError):
    """The solver cannot take this kind of model."""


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
        notes: Every warning, and the reason why a claim is missing.
        vouched: Whether you vouched that the model is convex.
    """

    status: ModelStatus
    solver: str
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    seconds: float = 0.0
    notes: tuple[str, ...] = ()
    vouched: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {"format": FORMAT, **vars(self), "notes": list(self.notes)}

    def sections(self) -> list[Section]:
        known = {"objective": self.objective, "bound": self.bound, "nodes": self.nodes}
        parts = [f"{name} {value:.8g}" for name, value in known.items() if value is not None]
        return [", ".join([f"{self.solver}: {self.status}", *parts, duration(self.seconds)]) + "."]


def solve_model(
    model: Any,
    solver: str | None = None,
    *,
    time_limit: float | None = None,
    tolerance: float | None = None,
    settings: Settings | None = None,
    convex: bool = False,
) -> ModelResult:
    """Solve any Pyomo model with one objective, and load the values into its variables.

    It claims an optimum, a bound or infeasibility only where this solver is known to prove that
    for this kind of model. Otherwise a note says what is missing.

    Args:
        model: Yours, or one from `cfmodel.formulations`.
        solver: Any outside solver, or one that the settings add. The default is HiGHS for a linear
            model, Bonmin for `perspective`, and else SCIP, or the next one that is installed.
        time_limit: Seconds of wall time.
        tolerance: The gap to prove: absolute, or relative if the objective is above 1 in size.
        settings: From `load_settings`. Without them, no settings file is read.
        convex: Vouch that the model is convex once its integers are relaxed. Bonmin needs that
            for a proof where the model's structure does not show it.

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
    if convex not in (True, False):
        raise InputError(f"convex: {excerpt(convex)} is not True or False. Give one of them.")
    settings, vouched = settings or Settings(), bool(convex)
    asked = {"solver": solver, "time_limit": time_limit, "tolerance": tolerance}
    options, copy = settings.defaults.updated(asked), WorkingCopy(model)
    is_default = options.solver is None or (options.solver == DEFAULT_SOLVER and solver is None)
    chosen = (
        _default_solver(copy, settings) if is_default else solver_named(options.solver, settings)
    )
    _check_able(chosen, copy)
    gap = options.tolerance or default_tolerance(chosen, "direct" if copy.curved else "cuts")
    deadline = started + (options.time_limit or math.inf)
    run = Run(
        chosen, require(chosen, settings), settings, gap / 4, lambda: deadline - time.perf_counter()
    )
    result = _ModelRuns(run, copy, gap, vouched=vouched).result()
    notes = (*result.notes, *[VOUCHED] * vouched, *copy.notes)
    return replace(result, seconds=time.perf_counter() - started, notes=notes, vouched=vouched)


def _default_solver(copy: WorkingCopy, settings: Settings) -> Solver:
    """The first that suits. A model that is not linear goes to one that takes more, if possible."""
    able = _able_solvers(copy)
    if not able:
        return next(solver for solver in SOLVERS.values() if solver.takes.functions)
    if copy.curved or copy.sos:
        able.sort(key=lambda solver: not solver.takes.functions)
    if copy.origin and (own := [solver for solver in able if copy.origin.form in solver.forms]):
        able = own
    return next((solver for solver in able if solver.find(settings)), able[0])


def _able_solvers(copy: WorkingCopy) -> list[Solver]:
    return [solver for solver in SOLVERS.values() if solver.forms and not _obstacle(solver, copy)]


def _check_able(solver: Solver, copy: WorkingCopy) -> None:
    name = solver.name
    if not solver.forms:
        raise InputError(f"solver: {name} takes no model. Choose another, or use cfmodel.solve.")
    if obstacle := _obstacle(solver, copy):
        able = ", ".join(other.name for other in _able_solvers(copy))
        remedy = f"Choose from: {able}" if able else "No solver here takes it; rewrite it"
        raise UnsuitedError(f"solver: {name} cannot take this model, since {obstacle}. {remedy}.")


def _obstacle(solver: Solver, copy: WorkingCopy) -> str | None:
    """Why the solver cannot take the model."""
    takes = solver.takes
    for name, _, members in copy.sos:
        if not takes.sos:
            return f"{name} is a special ordered set (SOS)"
        if takes.sos != "any" and any(span(member)[0] < 0 for member in members):
            return f"the special ordered set {name} has a member that may be negative"
    if takes.functions:
        unknown = [function for function in copy.functions if function not in takes.functions]
        return f"{copy.functions[unknown[0]]} uses {unknown[0]}" if unknown else None
    if not copy.curved or (takes.convex_quadratic and _is_convex_quadratic(copy)):
        return None
    return f"{copy.curved[0].name} is not linear"


def _is_convex_quadratic(copy: WorkingCopy) -> bool:
    """Whether it has such an objective, with linear rows over continuous variables."""
    is_quadratic = degree(copy.goal.body) == 2 and copy.curved[-1] is copy.goal
    is_continuous = not (copy.sos or any(variable.is_integer() for variable in copy.names))
    return is_quadratic and is_continuous and not unproved_parts(copy)


class _ModelRuns:
    """The runs of a solver on one model. Its ledger counts the negated loss of the working copy."""

    def __init__(self, run: Run, copy: WorkingCopy, tolerance: float, *, vouched: bool) -> None:
        self.run, self.copy, self.tolerance, solver = run, copy, tolerance, run.solver
        # HiGHS has no bound on a quadratic program, and a solver from the settings may be HiGHS.
        may_be_highs = bool(solver.takes.convex_quadratic or solver.added)
        self.needs_second_bound = may_be_highs and _is_convex_quadratic(copy)
        is_plain = not copy.curved or self.needs_second_bound
        self.units = balancing_units(copy) if is_plain and not copy.contradiction else None
        self.doubts = Doubts(solver, copy, vouched=vouched)
        self.ledger = Ledger(solver, leeway=points.FEASIBLE_WITHIN)

    def result(self) -> ModelResult:
        copy, solver = self.copy, self.run.solver
        if copy.contradiction:
            note = f"{copy.contradiction} So {solver.name} had nothing to solve."
            return ModelResult("infeasible", solver.name, notes=(note,))
        outcome = self._minimise(copy.goal.body)
        if outcome.values is not None and not outcome.stopped:
            points.tidy(copy)
            if not self.units and points.first_broken(copy) and copy.magnify_small_rows():
                outcome = self._minimise(copy.goal.body)
        is_claim = outcome.verdict == "infeasible" or outcome.lower_bound is not None
        if is_claim and not outcome.stopped and (solver.takes.second_run or self.units):
            self._run_again()
        return self._without_optimum(outcome) if outcome.verdict else self._judged(outcome)

    def _run_again(self) -> None:
        """A short run with other settings, or in the model's own units, may beat the first."""
        end = time.perf_counter() + min(SECOND_RUN, self.run.remaining())
        options = self.run.solver.takes.second_run
        run = replace(self.run, remaining=lambda: end - time.perf_counter(), own_options=options)
        with points.values_kept(list(self.copy.names)), contextlib.suppress(SolverError):
            if self._minimise(self.copy.goal.body, run).values is not None:
                points.tidy(self.copy)
                if not points.first_broken(self.copy):
                    self.ledger.reach(-value_of(self.copy.goal.body))

    def _without_optimum(self, outcome: Outcome) -> ModelResult:
        """Solvers mix up "infeasible" and "unbounded", so look for any point at all."""
        solver, ledger, verdict = self.run.solver, self.ledger, outcome.verdict
        is_plain = not self.copy.curved and math.isfinite(span(self.copy.goal.body)[0])
        is_doubted = outcome.doubt or outcome.dropped or math.isfinite(ledger.reached)
        if is_doubted or not (is_plain and verdict == "infeasible"):
            outcome = self._minimise(0)
        if not outcome.verdict:
            unconfirmed = f"it called the model {verdict}, which could not be confirmed"
            return self._judged(replace(outcome, lower_bound=None, doubt=unconfirmed))
        ledger.enter(outcome, -math.inf, self.doubts.about_infeasibility(outcome))
        if ledger.bound is None:
            doubt = ledger.doubt or "a second run, with other settings, found one"
            note = (
                f"{solver.name} found no point, which does not prove that there is none: {doubt}."
            )
            return ModelResult("limit", solver.name, notes=(note,))
        return ModelResult("infeasible", solver.name, notes=solver.caveats)

    def _judged(self, outcome: Outcome) -> ModelResult:
        """The status follows from the objective and the bound, and not from the solver's word."""
        copy, solver, ledger = self.copy, self.run.solver, self.ledger
        has_point = outcome.values is not None and self._settle(outcome)
        self._enter(outcome, has_point=has_point)
        may_be_endless = has_point and (ledger.bound is None or ledger.reached > RUNAWAY)
        if may_be_endless and self.run.remaining() > 0 and reach.has_ray(copy):
            return ModelResult("unbounded", solver.name)

        to_objective, notes = -int(copy.objective.sense) / copy.scale, ledger.notes()
        if ledger.claimed is not None and ledger.is_refuted:
            claimed, reached = to_objective * ledger.claimed, to_objective * ledger.reached
            notes = [f"The bound of {claimed:.8g} is void, since a point reaches {reached:.8g}."]
        bound = None if ledger.bound is None else to_objective * ledger.bound
        result = ModelResult("limit", solver.name, None, bound, ledger.nodes, notes=tuple(notes))
        if not has_point:
            return result
        copy.load()
        objective = value_of(copy.objective.expr)
        if math.isnan(objective):  # as 0 · log x is at x = 0
            objective = -to_objective * value_of(copy.goal.body)
        if bound is None:
            return replace(result, objective=objective, status="feasible")
        gap = int(copy.objective.sense) * (objective - bound) / max(abs(objective), 1)
        if gap > self.tolerance and not outcome.stopped:
            notes.insert(
                0,
                f"{solver.name} finished, but its tolerances leave a gap of {gap:.1e}. Rescale the "
                "model, shrink any big M, or raise the tolerance.",
            )
        status: ModelStatus = "optimal" if gap <= self.tolerance else "limit"
        return replace(result, objective=objective, status=status, notes=tuple(notes))

    def _enter(self, outcome: Outcome, *, has_point: bool) -> None:
        """Give the ledger the run's bound, any doubt about it, and its point."""
        lowest, doubt, ledger = outcome.lower_bound, outcome.doubt, self.ledger
        slack = ledger.solver.slack
        is_alive = lowest is not None and not doubt and not ledger.refutes(slack - lowest)
        if lowest is not None and is_alive and has_point and self.needs_second_bound:
            if (second := lowest_loss(self.copy, max(self.run.remaining(), SECOND_RUN))) is None:
                doubt = "Clarabel could not confirm it. Rescale the model, or choose another solver"
            else:
                lowest = min(lowest, second)
        outcome = replace(outcome, lower_bound=lowest, doubt=doubt)
        bound = None if lowest is None else slack - lowest
        ledger.enter(outcome, bound, self.doubts.about_bound(outcome, has_point=has_point))
        if lowest is None:
            ledger.distrust(
                "it was stopped before it had one" if outcome.stopped else "it gave none"
            )
        if has_point:
            ledger.reach(-value_of(self.copy.goal.body))

    def _settle(self, outcome: Outcome) -> bool:
        """Make the solver's point exact where it can be. False if a limit left it infeasible."""
        points.tidy(self.copy)
        broken = points.first_broken(self.copy)
        if broken and not self._refit_to_whole_numbers():
            if outcome.stopped:
                return False
            raise SolverError(
                f"{self.run.solver.name} returned a point that breaks {broken}. Rescale the model, "
                "or choose another solver."
            )
        return True

    def _refit_to_whole_numbers(self) -> bool:
        """With a large M, x ≤ M z lets x through at a z that the solver takes for 0."""
        integers = [variable for variable in self.copy.names if variable.is_integer()]
        for variable in integers:
            variable.fix()
        is_solved = bool(integers) and self._minimise(self.copy.goal.body).values is not None
        for variable in integers:
            variable.unfix()
        points.tidy(self.copy)
        return is_solved and not points.first_broken(self.copy)

    def _minimise(self, loss: Any, second_run: Run | None = None) -> Outcome:
        model, takes = self.copy.model, self.run.solver.takes
        # With no integer, most programs take another route and print no bound. HiGHS needs none.
        is_real = takes.convex_quadratic or self.needs_second_bound
        model.spare = pyo.Var(domain=pyo.Reals if is_real else pyo.Binary)
        model.spare.bounds = 0, 1
        is_linear = not (self.copy.curved and takes.functions)
        run, units = (second_run, None) if second_run else (self.run, self.units)
        try:
            with (
                in_units(self.copy, units, loss) if units else contextlib.nullcontext(loss) as loss
            ):
                return run.minimise(model, loss + model.spare, is_linear=is_linear)
        except InfeasibleConstraintException:  # its writer found a constraint that cannot hold
            return Outcome(verdict="infeasible")
        finally:
            model.del_component("spare")
