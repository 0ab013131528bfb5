"""Convexity of quadratic expressions, by the eigenvalues of their matrices."""

from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cfmodel.solvers.inspection.algebra import degree

ROUNDING = 1e-12  # of an eigenvalue, once the diagonal is scaled to 1

Entry = tuple[Any, Any, float]  # two variables, or None for the constant 1, and their coefficient


def is_convex_quadratic(expression: Any) -> bool:
    """Whether it has a degree of at most 2, and is convex."""
    return degree(expression) <= 2 and _is_semidefinite(_entries(expression)[0])


def is_sum_of_squares(expression: Any) -> bool:
    """Whether it can be written as a sum of squares of affine expressions."""
    if degree(expression) != 2:
        return False
    squares, rest = _entries(expression)
    return _is_semidefinite(squares + rest)


def _entries(expression: Any) -> tuple[list[Entry], list[Entry]]:
    """The quadratic terms, and the others."""
    parts = generate_standard_repn(expression, quadratic=True)
    squares = zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True)
    lines = zip(parts.linear_vars, parts.linear_coefs, strict=True)
    return (
        [(first, second, weight) for (first, second), weight in squares],
        [(None, None, parts.constant), *((None, variable, weight) for variable, weight in lines)],
    )


def _is_semidefinite(entries: list[Entry]) -> bool:
    if not entries:
        return True
    keys, places = np.unique(
        [[id(one), id(other)] for one, other, _ in entries], return_inverse=True
    )
    weights = np.array([weight for _, _, weight in entries], dtype=float)
    half = sparse.csr_array((weights, tuple(places.reshape(-1, 2).T)), shape=(len(keys),) * 2)
    matrix = half + half.T
    matrix.eliminate_zeros()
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
