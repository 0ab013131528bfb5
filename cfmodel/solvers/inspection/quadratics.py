"""Convexity of quadratic expressions, by the eigenvalues of their matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from cfmodel.solvers.inspection.algebra import degree
from cfmodel.solvers.matrices import quadratic_form

ROUNDING = 1e-12  # of an eigenvalue, once the diagonal is scaled to 1


def is_convex_quadratic(expression: Any) -> bool:
    """Whether it has a degree of at most 2, and is convex."""
    return degree(expression) <= 2 and _is_semidefinite(quadratic_form(expression)[:-1, :-1])


def is_sum_of_squares(expression: Any) -> bool:
    """Whether it can be written as a sum of squares of affine expressions."""
    return degree(expression) == 2 and _is_semidefinite(quadratic_form(expression))


def _is_semidefinite(matrix: Any) -> bool:
    matrix.eliminate_zeros()
    if not matrix.nnz:
        return True
    diagonal = matrix.diagonal()
    if (diagonal[matrix.nonzero()[0]] <= 0).any():
        return False
    _, labels = sparse.csgraph.connected_components(matrix)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == label)
        sizes = np.sqrt(diagonal[members])
        block = matrix[members][:, members].toarray() / np.outer(sizes, sizes)
        if np.linalg.eigvalsh(block)[0] < -ROUNDING * len(members):
            return False
    return True
