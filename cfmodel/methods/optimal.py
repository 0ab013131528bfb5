"""The certified optimum of DP1, from the solver that the user chose."""

from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.model.tools import admit, obstacle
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
    if form is not None:
        return solve_outside(job, solver, form)
    if not obstacle(job.problem, "the closed form"):
        return solve_natively(job)
    from cfmodel.boxes.solving import solve_in_boxes

    return solve_in_boxes(job)
