"""A bound on a convex quadratic program, for a solver that has none of its own.

HiGHS adds a small square to the objective, and reports the objective at the point that it then
finds. That can be far from the optimum. Clarabel's dual value says how far.
"""

import math

import clarabel
import numpy as np
from scipy import sparse

from cfmodel.solvers.inspection.algebra import span, value_of
from cfmodel.solvers.inspection.working_copy import WorkingCopy
from cfmodel.solvers.matrices import quadratic_form


def lowest_loss(copy: WorkingCopy, seconds: float) -> float | None:
    """None if Clarabel does not finish. The copy's variables hold a feasible point."""
    variables, count = list(copy.names), len(copy.names)
    form = quadratic_form(copy.goal.body, variables)
    hessian, costs = form[:-1, :-1], form[[-1]].toarray()[0, :-1]

    # The unknown is the step from the point, so that a large objective costs no digits.
    point = np.array([variable.value for variable in variables])
    matrix, limits = copy.linear_part(copy.rows)
    matrix = sparse.vstack([matrix, sparse.eye_array(count)], format="csr")
    low, high = np.hstack([limits, np.transpose([*map(span, variables)])]) - matrix @ point
    is_equal = low == high
    has_low, has_high = np.isfinite(low) & ~is_equal, np.isfinite(high) & ~is_equal
    rows = sparse.vstack([matrix[is_equal], matrix[has_high], -matrix[has_low]])
    sides = np.concatenate([high[is_equal], high[has_high], -low[has_low]])

    bends, widths = hessian.diagonal(), (high - low)[-count:]
    steps = np.where(bends > 0, np.minimum(bends.clip(1e-300) ** -0.5, widths), widths)
    units = sparse.diags_array(np.where(np.isfinite(steps) & (steps > 0), steps, 1))
    rows = sparse.csr_array(rows @ units)
    sizes = np.maximum(np.sqrt((rows**2).sum(axis=1)), np.abs(sides)).clip(1e-300)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, min(seconds, 1e9)
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(units @ hessian @ units)),
        units @ (hessian @ point + costs),
        sparse.csc_matrix(sparse.diags_array(1 / sizes, shape=(len(sizes),) * 2) @ rows),
        sides / sizes,
        [
            clarabel.ZeroConeT(int(is_equal.sum())),
            clarabel.NonnegativeConeT(int(has_low.sum() + has_high.sum())),
        ],
        settings,
    ).solve()
    if str(found.status) != "Solved" or not math.isfinite(found.obj_val_dual):
        return None
    return value_of(copy.goal.body) + min(float(found.obj_val_dual), float(found.obj_val))
