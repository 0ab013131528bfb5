"""Solvers × forms on one problem."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cfmodel.formulations.record import NothingToEarnError, can_express, form_named
from cfmodel.layout.display import numbers
from cfmodel.methods.solve import solve
from cfmodel.methods.user import name_of
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import CfmodelError, InputError, excerpt, one_of
from cfmodel.model.job import Adder, Constraints, Job, named_constraints, options_in_force
from cfmodel.model.options import FORMULATIONS, Options, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import LAST_DIGITS, Interrupted, Solution
from cfmodel.model.tools import admit
from cfmodel.processes.pool import Ticker
from cfmodel.solvers.ledger import Refutation
from cfmodel.solvers.table import (
    DEFAULT_SOLVER,
    LINEAR_FORMS,
    Solver,
    default_tolerance,
    solver_named,
    solvers_in,
)
from cfmodel.studies.own_model import Builder, OwnModel
from cfmodel.studies.solver_table import SolverComparison, SolverRun

SECONDS_EACH, SECONDS_TO_RELAX = 10.0, 5.0


def compare_solvers(
    problem: Problem,
    solvers: Sequence[str] | None = None,
    formulations: Sequence[str] | None = None,
    *,
    models: Builder | Sequence[Builder] | Mapping[str, Builder] = (),
    constraints: Constraints = (),
    time_limit: float | None = None,
    tolerance: float | None = None,
    settings: Settings | None = None,
    progress: Ticker | None = None,
) -> SolverComparison:
    """Run several solvers on several forms of one problem, and set the results side by side.

    Args:
        problem: A discrete problem.
        solvers: By default, all that are installed.
        formulations: By default, all that each solver can take.
        models: Your own: functions from a `Problem` to a Pyomo model and its powers. The powers are
            expressions, states × users or one for each state. A dictionary gives them names.
        constraints: Your own, as in `solve`. Only the `cuts` form takes them.
        time_limit: Seconds for each pair; by default the problem's or the settings', or else 10.
        tolerance: The gap to prove, in bits; by default the finest that each pair proves reliably.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told how many pairs are done, and of how many.

    Returns:
        A `SolverComparison`. A pair that fails is one of its `results`, with the reason.

    Raises:
        Interrupted: On Ctrl-C. Its `solution` is the comparison of the pairs that had finished.

    Example:
        >>> import cfmodel as cf
        >>> table = cf.compare_solvers(cf.example("example2"), ["native", "highs"])
        >>> [(run.label, run.status) for run in table.results], table.agrees
        ([('native', 'optimal'), ('highs on cuts', 'optimal')], True)
    """
    admit(problem, "compare_solvers", constraints)
    given = options_in_force(problem, settings, {"time_limit": time_limit, "tolerance": tolerance})
    settings, seconds = settings or Settings(), given.time_limit or SECONDS_EACH
    # The problem's and the settings' own choice of solver and form must not leak into the pairs.
    bench = _Bench(
        problem.replace(options=Options(tolerance=given.tolerance, time_limit=seconds)),
        replace(settings, defaults=Options()),
        dict(named_constraints(constraints)),
    )
    if bench.constraints:
        if models:
            raise InputError(
                "constraints: they cannot be added to a model of your own. Write them into it."
            )
        formulations = formulations or ["cuts"]
        _ = bench.reference  # a constraint that is refused or cannot be kept ends the run here
    everyone = (
        solver for solver in solvers_in(settings).values() if _is_installed(solver, settings)
    )
    chosen = (
        [*everyone] if solvers is None else [solver_named(n, settings) for n in _listed(solvers)]
    )
    forms = (
        None
        if formulations is None
        else [one_of("formulation", f, FORMULATIONS) for f in _listed(formulations)]
    )
    runs: list[Callable[[], SolverRun | None]] = [
        functools.partial(bench.run_form, solver.name, form)
        for solver in chosen
        for form in _forms_for(solver, forms, problem, is_named=solvers is not None)
    ]
    runs += [
        functools.partial(bench.run_own, solver, name, build, is_named=solvers is not None)
        for name, build in _named_models(models).items()
        for solver in chosen
        if solver.forms
    ]
    if not runs:
        raise InputError(
            "solver: none of these solvers supports any of these formulations here. Name others, "
            "or leave both choices out."
        )
    results: list[SolverRun] = []
    names = tuple(bench.constraints)
    try:
        for done, run in enumerate(runs, 1):
            results += filter(None, [run()])
            if progress:
                progress(done, len(runs))
        known = [bench.reference_row(), *results]
    except KeyboardInterrupt:
        if not results:
            raise
        judged = bench.confronted(results, results)
        finished = SolverComparison(problem, *judged, seconds, names, interrupted=True)
        raise Interrupted(finished) from None
    return SolverComparison(problem, *bench.confronted(results, known), seconds, names)


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _is_installed(solver: Solver, settings: Settings) -> bool:
    """One that the user added counts, so that its row can say what it lacks."""
    return bool(solver.added or solver.find(settings))


def _forms_for(
    solver: Solver, forms: list[str] | None, problem: Problem, *, is_named: bool
) -> list[str | None]:
    """A pair that was asked for in full gets a row, even if that can only say why it fails."""
    if not solver.forms:
        return [None] if is_named or forms is None else []
    if forms is not None:
        return [form for form in forms if is_named or form in solver.forms]
    own = LINEAR_FORMS if solver.added else solver.forms  # nothing says what else it takes
    repeats = "conic" if problem.limits.one_power else None  # which is `direct` then
    return [form for form in own if form != repeats and can_express(form, problem)] or [None]


def _named_models(models: Any) -> dict[str, Builder]:
    listed = [models] if callable(models) or isinstance(models, str) else models
    pairs = listed.items() if isinstance(listed, Mapping) else ((name_of(m), m) for m in listed)
    named: dict[str, Builder] = {}
    for name, build in pairs:
        if not callable(build):
            raise InputError(f"models: {excerpt(build)} is not a function of a Problem. Give one.")
        while name in named or name in FORMULATIONS:
            name += "'"
        named[name] = build
    return named


@dataclass
class _Bench:
    """Runs pairs on one problem, whose options hold the time limit and the tolerance."""

    problem: Problem
    settings: Settings
    constraints: Mapping[str, Adder]

    def __post_init__(self) -> None:
        self._measures: dict[str, dict[str, Any]] = {}  # of each form, whoever solves it
        self._unkept: list[str] = []  # contradictions by users' models that break a limit

    @functools.cached_property
    def reference(self) -> Solution:
        """The default solver's result, against which the others are held."""
        return self._solve()

    def reference_row(self) -> SolverRun:
        return _row(self.reference, str(self.reference.solver), self.reference.formulation)

    def run_form(self, solver: str, form: str | None) -> SolverRun:
        try:
            if form is None and solver == DEFAULT_SOLVER and not self.constraints:
                return _row(self.reference, solver, None)
            solution = self._solve(solver=solver, formulation=form)
            form = form or solution.formulation
            measures = self._measure(str(form), lambda: self._build(str(form)))
        except NothingToEarnError:
            measures = {}
        except CfmodelError as error:
            return SolverRun(solver, form, "failed", error=str(error))
        return replace(_row(solution, solver, form), **measures)

    def run_own(
        self, solver: Solver, name: str, build: Builder, *, is_named: bool
    ) -> SolverRun | None:
        """None if nobody named the solver, and it cannot take the model."""
        from cfmodel.solvers.any_model import UnsuitedError, solve_model

        options, run = self.problem.options, SolverRun(solver.name, name, "failed")
        try:
            run = replace(
                run, **self._measure(name, lambda: OwnModel(name, build, self.problem).model)
            )
            started, own = time.perf_counter(), OwnModel(name, build, self.problem)
            found = solve_model(own.model, solver.name, settings=self.settings, **options.given())
            run = replace(
                run, nodes=found.nodes, seconds=time.perf_counter() - started, notes=found.notes
            )
            if found.objective is None:
                if found.status == "infeasible":
                    self._unkept.append(
                        f"{run.label} is infeasible, though silence is always allowed."
                    )
                return replace(run, error=f"it found no point, and its status is {found.status}.")
            return self._judged(run, own, found, solver)
        except UnsuitedError as error:
            return replace(run, error=str(error)) if is_named else None
        except CfmodelError as error:
            return replace(run, error=str(error))

    def _judged(self, run: SolverRun, own: OwnModel, found: Any, solver: Solver) -> SolverRun:
        """The bound of a user's model speaks for that model, so `optimal` needs ours too."""
        from pyomo.environ import Objective

        sense = -int(next(own.model.component_data_objects(Objective, active=True)).sense)
        best, powers = self.reference, own.powers()
        tolerance = self.problem.options.tolerance or default_tolerance(solver, "direct")
        ceiling = best.upper_bound or 0.0

        def model(_: Problem) -> Any:
            return powers

        model.__name__ = "its allocation"
        try:
            rate = solve(self.problem, model).rate
        except InputError as error:
            if sense * found.objective > ceiling + tolerance:
                self._unkept.append(
                    f"{run.label} reaches {sense * found.objective:.7f} with powers that break a "
                    f"limit, and native proves at most {ceiling:.7f}."
                )
            seen = _overspending(self.problem, powers) or str(error).removesuffix(".")
            return replace(run, error=f"{seen}. To find the cause, use `cfmodel check --model`.")
        if found.bound is None:
            return replace(run, status="feasible", rate=rate)
        bound = sense * found.bound
        is_optimal = max(bound, ceiling) - rate <= tolerance
        run = replace(run, rate=rate, upper_bound=bound, bound_source=solver.name)
        return replace(run, status="optimal" if is_optimal else "limit")

    def confronted(
        self, runs: list[SolverRun], known: list[SolverRun]
    ) -> tuple[tuple[SolverRun, ...], tuple[str, ...]]:
        """The runs, less each bound that a known rate refutes; and the contradictions."""
        found = [
            f"{run.label}: {note}"
            for run in runs
            for note in run.notes
            if isinstance(note, Refutation)
        ]
        best = max(known, key=lambda run: run.rate or 0)
        for place, run in enumerate(runs):
            is_own = run.formulation not in (None, *FORMULATIONS)  # nobody added its solver's slack
            margin = Job(self.problem).tolerance if is_own else LAST_DIGITS
            if run.upper_bound is not None and run.upper_bound + margin < (best.rate or 0):
                found.append(
                    f"{run.label} bounds the rate by {run.upper_bound:.7f}, but {best.label} "
                    f"reaches {best.rate:.7f}. That bound is void."
                )
                runs[place] = replace(run, status="feasible", upper_bound=None, bound_source=None)
        return tuple(runs), (*found, *self._unkept)

    def _solve(self, **choice: Any) -> Solution:
        try:
            return solve(
                self.problem,
                "optimal",
                constraints=self.constraints,
                settings=self.settings,
                **choice,
            )
        except Interrupted:
            raise KeyboardInterrupt from None  # one allocation is no result of a comparison

    def _build(self, form: str) -> Any:
        if not self.constraints:
            return form_named(form).build(self.problem)
        from cfmodel.constraints.solving import constrained_model

        job = Job(self.problem, constraints=named_constraints(self.constraints))
        return constrained_model(job, form, exact=False)

    def _measure(self, name: str, build: Callable[[], Any]) -> dict[str, Any]:
        """A form's size, and its relaxation if some installed solver proves it in good time."""
        if name not in self._measures:
            from cfmodel.solvers.attempt import SECONDS_PER_SHARE

            limit = self.problem.options.time_limit or 0
            if name in FORMULATIONS and not (
                0 < form_named(name).size(self.problem) * SECONDS_PER_SHARE <= limit
            ):
                return {}  # there is no model, or no time to build all of it
            model = build()
            size = {"variables": model.nvariables(), "constraints": model.nconstraints()}
            seconds = min(limit, SECONDS_TO_RELAX)
            self._measures[name] = size | {
                "relaxation": relaxation_of(model, seconds, self.settings)
            }
        return self._measures[name]


def _overspending(problem: Problem, powers: Floats) -> str | None:
    """A heuristic's error would advise rescaling, which is no remedy for a model."""
    if not problem.limits.load(spent := problem.spending(powers)) > 1 + 1e-6:
        return None
    limits = problem.limits_in_words()
    return f"its allocation overspends: the users use {numbers(spent)}, with {limits}"


def relaxation_of(model: Any, seconds: float, settings: Settings) -> float | None:
    """The best rate of a model with its integers relaxed, in place. None if that is not proved."""
    import pyomo.environ as pyo

    from cfmodel.solvers.any_model import solve_model

    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    # An interior-point method is by far the quickest where the model is curved but convex.
    for solver in ("highs", "bonmin", "scip"):
        with contextlib.suppress(CfmodelError):
            found = solve_model(model, solver, time_limit=seconds, settings=settings)
            if found.status == "optimal" and found.objective is not None:
                goal = next(model.component_data_objects(pyo.Objective, active=True))
                return -int(goal.sense) * found.objective
    return None


def _row(solution: Solution, solver: str, form: str | None) -> SolverRun:
    shared = {*solution.problem.channel.notes}
    return SolverRun(
        *(
            solver,
            form,
            solution.status,
            solution.rate,
            solution.upper_bound,
            solution.bound_source,
        ),
        nodes=solution.nodes,
        seconds=solution.seconds,
        notes=tuple(note for note in solution.notes if note not in shared),
    )
