"""The one scaler of linear rows, to numbers that a solver's absolute tolerances do not swallow."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cfmodel.model.arrays import Floats, Mask

LARGEST, TINY = 1e3, 1e-7  # entries of a scaled row
SWEEPS = 30


class Units(NamedTuple):
    """What 1 stands for in each variable, and the factor on each row."""

    of_variables: Floats
    of_rows: Floats


def balanced(matrix: Any, sides: Floats, held: Floats, largest: Floats) -> Units:
    """The units that bring the logarithms of all entries and right sides nearest to 0.

    A variable keeps its `held` unit unless that is NaN. No other unit is above `largest`.
    """
    entries = sparse.coo_array(sparse.hstack([matrix, sides[:, None]]))
    entries.eliminate_zeros()
    rows, columns, logs = entries.row, entries.col, np.log2(np.abs(entries.data))
    held, largest = (np.log2(np.append(each, 1)) for each in (held, largest))

    def means(groups: Any, values: Floats, count: int) -> Any:
        return np.bincount(groups, values, count) / np.bincount(groups, None, count).clip(1)

    shifts = np.nan_to_num(held)
    for _ in range(SWEEPS):
        factors = -means(rows, logs + shifts[columns], len(sides))
        wanted = np.minimum(-means(columns, logs + factors[rows], len(held)), largest)
        shifts = np.where(np.isnan(held), wanted, held)
    return Units(2 ** shifts[:-1].round(), 2 ** factors.round())


def own_units(sizes: Floats, own: Any, most: Floats, ranges: Floats, is_integer: Mask) -> Floats:
    """A typical size for each of the user's variables, be it in watts or in bits per second.

    `sizes` are those of each row's other terms. A variable takes its size from the terms that it
    stands beside, or else from a right side, or else from its bounds. Saved sweeps know a
    constraint by its rows in these units, so the rule must not change.
    """
    units, by_column = np.where(is_integer, 1.0, np.nan), abs(sparse.csc_array(own))
    by_column.eliminate_zeros()
    for right_sides in (0 * most, np.abs(most)):
        while True:
            known = sizes + by_column @ np.nan_to_num(units)
            known, before = np.where(known > 0, known, right_sides), np.isnan(units).sum()
            for column in np.flatnonzero(np.isnan(units) & (by_column.T @ known > 0)):
                entries = slice(*by_column.indptr[column : column + 2])
                ratios = known[by_column.indices[entries]] / by_column.data[entries]
                units[column] = np.quantile(ratios[ratios > 0], 0.5, method="lower")
            if np.isnan(units).sum() == before:
                break
    widest = np.where(np.isfinite(ranges), np.abs(ranges), 0).max(axis=0)
    units = np.where(np.isnan(units), np.where(widest > 0, widest, 1), units)
    return np.asarray(2 ** np.log2(units).round())  # so that scaling rounds nothing


def tightened(matrix: Any, most: Floats, ranges: Floats, is_flag: Mask) -> tuple[Any, Floats]:
    """Shrink each big M to the least that still switches its row off. No integer point changes."""
    matrix, most = sparse.csr_array(matrix, copy=True), most.copy()
    matrix.eliminate_zeros()
    for row in np.flatnonzero((matrix != 0) @ is_flag.astype(float)):
        entries = slice(*matrix.indptr[row : row + 2])
        columns, weights = matrix.indices[entries], matrix.data[entries]
        flag = np.argmax(np.abs(weights) * is_flag[columns])
        others = np.delete(weights * ranges[(weights > 0).astype(int), columns], flag)
        highest, big = others.sum() + 1e-12 * np.abs(others).sum(), weights[flag]
        if big > 0 and most[row] - big < highest < most[row]:  # it is off while the flag is 0
            weights[flag], most[row] = highest - (most[row] - big), highest
        elif big < 0 and most[row] < highest < most[row] - big:
            weights[flag] = most[row] - highest
    return matrix, most


def normalised(
    matrix: Any, most: Floats, size: float = LARGEST, *, only_down: bool = False
) -> tuple[Any, Floats]:
    """Each row with its largest entry at one size, or with `only_down` at most at that.

    A solver lets a row's dual be wrong by a tolerance. Times a huge slack, that falsifies a bound.
    """
    if not len(most):
        return sparse.csr_array(matrix), most
    sizes = abs(matrix).max(axis=1).toarray().ravel()
    sizes = sizes.clip(size) if only_down else np.where(sizes > 0, sizes, np.abs(most))
    scales = size / sizes.clip(1e-300)
    return sparse.csr_array(sparse.diags_array(scales) @ matrix), scales * most


def without_tiny(matrix: Any, most: Floats, ranges: Floats) -> tuple[Any, Floats]:
    """A solver might drop a tiny term. Its least value in its place can only loosen the row."""
    entries = sparse.coo_array(matrix)
    entries.eliminate_zeros()
    least = entries.data * ranges[(entries.data < 0).astype(int), entries.col]
    is_tiny = (np.abs(entries.data) < TINY) & (np.abs(least) < TINY * LARGEST)
    most = most - np.bincount(entries.row[is_tiny], least[is_tiny], len(most))
    entries.data = entries.data * ~is_tiny
    entries.eliminate_zeros()
    return entries.tocsr(), most
