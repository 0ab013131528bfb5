"""The certified optimum of DP1, from the solver that the user chose."""

from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.model.tools import admit
from cfmodel.search.branch_and_bound import solve_natively
from cfmodel.solvers.outside import solve_outside
from cfmodel.solvers.table import choose_pair, solver_name


def optimal(job: Job) -> Claim:
    """An allocation, and a bound that holds also at a time limit."""
    is_native = solver_name(job.options.solver, job.options.formulation) == "native"
    admit(job.problem, "solver native" if is_native else "an outside solver")
    solver, form = choose_pair(
        job.options.solver, job.options.formulation, job.problem, job.settings
    )
    return solve_natively(job) if form is None else solve_outside(job, solver, form)
