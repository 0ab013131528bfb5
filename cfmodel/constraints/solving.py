"""The ways in: the optimum under constraints, a method's result against them, and their model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cfmodel.constraints.checking import Checked, check
from cfmodel.constraints.reading import Restriction, read_all
from cfmodel.constraints.search import ConstrainedSearch, infeasible
from cfmodel.model.errors import HeuristicError, InputError, SolverError
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.parts import Constrained
from cfmodel.model.solution import Interrupted, Solution, make_solution
from cfmodel.model.tools import admit
from cfmodel.search.branch_and_bound import solve_natively
from cfmodel.solvers.outside import solve_outside
from cfmodel.solvers.table import Solver, default_tolerance, require, solver_name, solver_named

FREE_SHARE = 0.2  # of the time limit, for the optimum without the constraints


def constrained_optimum(job: Job) -> Solution:
    """The best allocation that keeps the job's constraints."""
    solution = _best_within(job)
    if solution.stopped == "interrupt":
        raise Interrupted(solution)
    return solution


def _best_within(job: Job) -> Solution:
    solver, restrictions = _solver_for(job), read_all(job.constraints, job.problem)
    tolerance = job.options.tolerance or default_tolerance(solver, "cuts")
    job = replace(job, options=replace(job.options, tolerance=tolerance))
    free = _free_optimum(job)
    if not len(job.problem.candidates) or _checked(restrictions, free).breach is None:
        # Nothing binds, so the plain form has the answer, unless it picks another of tied optima.
        plain = make_solution(job, solve_outside(job, solver, "cuts"), "optimal")
        slacks, breach = _checked(restrictions, plain)
        if breach is None:
            return _with_slacks(replace(plain, _proof=None), restrictions, free, slacks)
        if plain.stopped == "interrupt":
            raise KeyboardInterrupt
        if not len(job.problem.candidates):
            raise infeasible(restrictions, job)
    search = ConstrainedSearch(job, solver, restrictions, free)
    solution = make_solution(job, search.run(), "optimal")
    assert search.best is not None
    return _with_slacks(solution, restrictions, free, search.best.slacks)


def held_to_constraints(job: Job, run: Callable[[], Solution]) -> Solution:
    """A method's result with its slacks. A `HeuristicError` if it breaks a constraint."""
    restrictions, solution = read_all(job.constraints, job.problem), run()
    assert solution.powers is not None
    slacks, breach = check(restrictions, job.problem, solution.powers)
    if breach:
        raise HeuristicError(f"{solution.method} does not keep the constraints: {breach}.")
    return replace(solution, constrained=Constrained(tuple(r.name for r in restrictions), slacks))


def constrained_model(job: Job, form: str, *, exact: bool) -> Any:
    """The `cuts` form under the constraints, with its opening cuts or with those that close it."""
    restrictions = read_all(job.constraints, job.problem)
    if not len(job.problem.candidates):
        raise InputError("No state can earn a rate, so there is no model.")
    # The other half of the tolerance is for the solver that will read the model.
    limits: Any = {"tolerance": job.tolerance / 2, "time_limit": job.options.time_limit}
    job = replace(job, options=Options(formulation=form, **limits))
    search = ConstrainedSearch(job, _solver_for(job), restrictions, _free_optimum(job))
    search.refuse_hopeless()
    if not exact:
        search.open()
        return search.model
    search.cut_state_by_state()
    if not search.best or not search.ledger.proves(search.best.rate):
        raise SolverError(
            "highs did not close the gap on the cuts form, so the model is not exact. Raise the "
            "time limit."
        )
    return search.model


def _solver_for(job: Job) -> Solver:
    options = job.options
    admit(job.problem, "a constraint of your own")
    admit(job.problem, f"formulation {options.formulation or 'cuts'}", job.constraints)
    solver = solver_named(solver_name(options.solver, "cuts"), job.settings)
    admit(job.problem, "an outside solver" if solver.forms else "solver native", job.constraints)
    require(solver, job.settings)
    return solver


def _free_optimum(job: Job) -> Solution:
    limit = job.options.time_limit and FREE_SHARE * job.options.time_limit
    free = Job(job.problem, Options(tolerance=job.options.tolerance, time_limit=limit))
    if (claim := solve_natively(free)).interrupted:
        raise KeyboardInterrupt
    return make_solution(free, claim, "optimal")


def _checked(restrictions: list[Restriction], solution: Solution) -> Checked:
    assert solution.powers is not None
    return check(restrictions, solution.problem, solution.powers, exactly=True)


def _with_slacks(
    solution: Solution, restrictions: list[Restriction], free: Solution, slacks: dict[str, float]
) -> Solution:
    notes = [
        f"{restriction.name} added no constraint to its block."
        for restriction in restrictions
        if not restriction.rows
    ]
    if solution.problem.channel.in_milliwatts:
        notes.append("In your constraints, m.power is in mW.")
    is_known = free.status == solution.status == "optimal"
    cost = max(free.rate - solution.rate, 0.0) if is_known else None
    return replace(
        solution,
        constrained=Constrained(tuple(r.name for r in restrictions), slacks, cost),
        notes=(*solution.notes, *notes),
    )
