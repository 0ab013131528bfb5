"""Which row of a file belongs to which of the problem's states."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.allocations.sources import Saved
from cfmodel.layout.display import numbers
from cfmodel.methods.user import FOUR_DECIMALS, FOUR_DIGITS
from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem

REMEDY = (
    "Compute the powers on the states that `cfmodel export` writes, whose gains are normalised by "
    "the noise."
)


def in_state_order(saved: Saved, problem: Problem) -> tuple[Floats, str]:
    """The powers with a row for each state in turn, and how that order was found."""
    channel = problem.discrete
    rows, how = np.arange(len(saved.powers)), "rows taken in the states' order"
    if saved.numbers is not None:
        rows, how = _by_numbers(saved.numbers), "rows matched by their state numbers"
    chances = None if saved.probabilities is None else _normalised(saved.probabilities)
    if saved.gains is not None:
        ours = _as_real_rows(channel.states, channel.keep_phase)
        theirs = _as_real_rows(saved.gains[rows], channel.keep_phase)
        if chances is not None and _has_twins(ours):
            ours = np.column_stack([ours, channel.probabilities])
            theirs = np.column_stack([theirs, chances[rows]])
        rows = rows[_by_gains(theirs, ours, saved.powers[rows], problem, rows)]
        how = "rows matched to the states by their gains"
    if chances is not None:
        _check_probabilities(chances[rows], channel.probabilities, rows)
    return saved.powers[rows], how


def _as_real_rows(gains: NDArray[Any], is_complex: bool) -> Floats:
    """All antennas in one row, and each complex gain as its two parts."""
    rows = gains.reshape(len(gains), -1)
    return np.ascontiguousarray(rows, dtype=complex).view(float) if is_complex else rows


def _by_numbers(labels: Floats) -> Indices:
    rows = np.argsort(labels, kind="stable")
    if not any(np.array_equal(labels[rows], np.arange(len(rows)) + first) for first in (0, 1)):
        raise InputError(
            f"its column `state` does not number the states from 0 to {len(rows) - 1}, each once. "
            "Correct it, or remove it."
        )
    return rows


def _normalised(weights: Floats) -> Floats:
    """Counts are scaled. Rounded probabilities are not, or one's error would spread to all."""
    total = weights.sum()
    return weights if weights.max() <= 1 and total < 1.5 else weights / total


def _has_twins(states: Floats) -> bool:
    return len(np.unique(states, axis=0)) < len(states)


def _agree(theirs: Floats, ours: Floats) -> Mask:
    decimals = min(FOUR_DECIMALS, 10 * FOUR_DIGITS * np.abs(ours).max())
    return np.abs(theirs - ours) <= np.maximum(FOUR_DIGITS * np.abs(ours), decimals)


def _by_gains(
    theirs: Floats, ours: Floats, powers: Floats, problem: Problem, places: Indices
) -> Indices:
    """For each state, the row with its gains. `places` are the rows' own, for messages."""
    from scipy.spatial import KDTree

    if np.allclose(theirs, ours, rtol=1e-12, atol=0):
        return np.arange(len(ours))
    distinct, kinds = np.unique(ours + 0.0, axis=0, return_inverse=True)
    kinds, nearest = kinds.ravel(), KDTree(distinct).query(theirs)[1]
    is_found = _agree(theirs, distinct[nearest]).all(axis=1)
    rows = np.empty(len(ours), dtype=np.intp)
    rows[np.argsort(kinds, kind="stable")] = np.argsort(nearest, kind="stable")
    is_in_order = _agree(theirs, ours).all()
    if is_found.all() and (nearest[rows] == kinds).all():
        if not is_in_order:
            _check_twins(kinds, powers[rows], problem)
        return rows
    if is_in_order:  # near states were rounded into each other
        return np.arange(len(ours))
    if not is_found.all():
        row = int(is_found.argmin())
        raise InputError(
            f"row {places[row] + 1} of its data, with ({numbers(theirs[row])}), is not a state of "
            f"the problem. The nearest is ({numbers(distinct[nearest[row]])}). {REMEDY}"
        )
    short = np.bincount(nearest, minlength=len(distinct)) < np.bincount(kinds)
    state = int(short[kinds].argmax())
    raise InputError(
        f"no row has the gains of state {state}, ({numbers(ours[state])}), and another state has "
        "two rows. Give each state one row, with all the digits of its gains."
    )


def _check_twins(kinds: Indices, powers: Floats, problem: Problem) -> None:
    """Out of order, states with equal gains can be told apart only by their probabilities."""
    first = np.unique(kinds, return_index=True)[1][kinds]
    chances, remedy = problem.discrete.probabilities, "the probabilities"
    is_unlike = ~_agree(chances, chances[first])
    if problem.labels is not None:
        is_unlike |= (problem.known != problem.known[first]).any(axis=1)
        remedy = "a column `state` that numbers them"
    uneven = np.bincount(kinds, is_unlike) > 0
    differing = np.bincount(kinds, (powers != powers[first]).any(axis=1)) > 0
    if (is_doubtful := (uneven & differing)[kinds]).any():
        raise InputError(
            f"state {is_doubtful.argmax()} shares its gains with another, so their rows cannot be "
            f"told apart. Add {remedy}, or keep the states' order."
        )


def _check_probabilities(theirs: Floats, ours: Floats, places: Indices) -> None:
    is_near = np.abs(theirs - ours) <= np.maximum(2e-3 * ours, FOUR_DECIMALS)
    if not is_near.all():
        state = int(is_near.argmin())
        raise InputError(
            f"row {places[state] + 1} of its data has probability {theirs[state]:.6g}, and state "
            f"{state} has {ours[state]:.6g}. {REMEDY}"
        )
