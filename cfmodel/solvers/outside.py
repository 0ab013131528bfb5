"""DP1 on an outside solver."""

from dataclasses import replace

from cfmodel.layout.display import announce
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.menu import market_of
from cfmodel.search.branch_and_bound import solve_natively
from cfmodel.solvers.table import Solver, default_tolerance, require


def solve_outside(job: Job, solver: Solver, form: str) -> Claim:
    """Solve one form on one solver."""
    require(solver, job.settings)
    finest = default_tolerance(solver, form)
    job = replace(job, options=replace(job.options, tolerance=job.options.tolerance or finest))
    if not market_of(job.problem).is_on.any():
        note = f"No state can earn a rate, so {solver.name} had nothing to solve."
        return replace(solve_natively(job), tolerance=finest, notes=(note,))

    if not solver.finishes(form, job.problem):
        states, better = len(job.problem.candidates), solver.default_form(job.problem)
        announce(
            f"{solver.name} is unlikely to finish the {form} form on {states:,} states. It can "
            f"finish with --formulation {better}: choose that, or leave the formulation out."
        )

    # Pyomo takes a while to load, so the errors above come first.
    from cfmodel.solvers.attempt import Attempt, solve_in_one_run
    from cfmodel.solvers.cutting import solve_by_cuts

    solve = solve_by_cuts if form == "cuts" else solve_in_one_run
    return replace(solve(Attempt(job, solver, form)), tolerance=finest)
