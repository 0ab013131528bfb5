"""DP1 on an outside solver."""

from dataclasses import replace

import numpy as np

from cfmodel.formulations.record import NothingToEarnError, form_named, has_closed_form
from cfmodel.layout.display import announce, counted
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.menu import market_of
from cfmodel.search.branch_and_bound import solve_natively
from cfmodel.solvers.table import Solver, default_tolerance, require


def solve_outside(job: Job, solver: Solver, form: str) -> Claim:
    """Solve one form on one solver."""
    require(solver, job.settings)
    problem, finest = job.problem, default_tolerance(solver, form)
    job = replace(job, options=replace(job.options, tolerance=job.options.tolerance or finest))
    nothing = f"No state can earn a rate, so {solver.name} had nothing to solve."
    if not has_closed_form(problem):
        form_named(form).size(problem)  # it refuses a model that is too large
    elif not market_of(problem).is_on.any():
        return replace(solve_natively(job), tolerance=finest, notes=(nothing,))

    if not solver.finishes(form, problem):
        states, better = counted(len(problem.candidates), "state"), solver.default_form(problem)
        remedy = (
            "The native solver reaches further: leave the solver and the formulation out"
            if better == form
            else f"It can finish with --formulation {better}: choose that, or leave the "
            "formulation out"
        )
        announce(f"{solver.name} is unlikely to finish the {form} form on {states}. {remedy}.")

    # Pyomo takes a while to load, so the errors above come first.
    from cfmodel.solvers.attempt import Attempt, solve_in_one_run
    from cfmodel.solvers.cutting import solve_by_cuts
    from cfmodel.solvers.wider import solve_wider

    solve = solve_by_cuts if form == "cuts" else solve_in_one_run
    attempt = Attempt(job, solver, form)
    try:
        claim = (solve if has_closed_form(problem) else solve_wider)(attempt)
    except NothingToEarnError:
        silence, margin = 0 * np.asarray(attempt.short_search.allocation), problem.rounding_margin
        claim = Claim(silence, "native", bound=margin, notes=(nothing,))
    except KeyboardInterrupt:
        claim = attempt.claim_on_interrupt()
    return replace(claim, tolerance=finest)
