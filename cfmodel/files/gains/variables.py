"""Choosing the gains, their axis of users, and the probabilities among a file's arrays."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.choosing import (
    GainTable,
    Selection,
    as_probabilities,
    choose_columns,
    choose_one,
    names_chances,
)
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.model.limits import check_size


class Variable(NamedTuple):
    """An array that has not been loaded yet."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    kind: str | None = None  # what it is, if not a plain array of numbers

    @property
    def is_scalar(self) -> bool:
        """A lone number, such as a noise level, is no candidate for anything."""
        return self.kind is None and math.prod(self.shape) <= 1


def unreadable(name: str, kind: str) -> Variable:
    """Something that may hold the gains. It stays a candidate, so that no other passes for them."""

    def refuse() -> NDArray[Any]:
        raise InputError(f"{name} is not read ({kind}). Save the gains as a plain matrix.")

    return Variable((), refuse, kind)


def as_gain_table(variables: dict[str, Variable], selection: Selection) -> GainTable:
    """Load the chosen arrays, and no others."""
    chance_name = _chance_name(variables, selection)
    others = {name: each for name, each in variables.items() if name != chance_name}
    if selection.variable is None:
        others = {name: each for name, each in others.items() if not each.is_scalar} or others
    listed = {n: f" ({v.kind or ' × '.join(map(str, v.shape))})" for n, v in others.items()}
    name = choose_one("variable", listed, selection.variable)
    by_user = _users_last(others[name], selection)
    gains = by_user.reshape(-1, by_user.shape[-1])

    within = replace(selection, probability_column=None) if chance_name else selection
    columns, chance_column = choose_columns([""] * gains.shape[1], within)
    chances = None
    if chance_name:
        chances = _chances(chance_name, variables[chance_name], by_user.shape[:-1])
    elif chance_column is not None:
        chances = as_probabilities(f"column {chance_column + 1}", gains[:, chance_column])
    unused = [
        other for other, v in others.items() if other != name and math.prod(v.shape) == len(gains)
    ]
    unused += [f"column {n + 1}" for n in range(gains.shape[1]) if n not in columns]
    return GainTable(gains[:, columns], chances, (name,), tuple(unused))


def _chance_name(variables: dict[str, Variable], selection: Selection) -> str | None:
    if (named := selection.probability_column) is not None:
        return str(named) if named in variables else None
    headed = [
        name
        for name, each in variables.items()
        if names_chances(name) and not each.is_scalar and name != selection.variable
    ]
    if len(headed) > 1:
        raise InputError(
            f"several variables could hold the probabilities: {', '.join(headed)}. "
            "Name one with probability_column (--probability-column)."
        )
    return headed[0] if headed else None


def _chances(name: str, variable: Variable, states: tuple[int, ...]) -> Floats:
    """A flat list does not do for several axes: NumPy and MATLAB flatten in different orders."""
    if [size for size in variable.shape if size != 1] != [size for size in states if size != 1]:
        raise InputError(
            f"{name} has shape {variable.shape}. Give it that of the states, {states}."
        )
    return as_probabilities(name, variable.load().ravel())


def _users_last(variable: Variable, selection: Selection) -> NDArray[Any]:
    """Load the array with the users on its last axis. All other axes count as states."""
    if variable.kind:
        variable.load()  # which says why not
    shape, axis = variable.shape, selection.user_axis
    if not math.prod(shape):
        raise InputError("its array is empty. Give at least one state.")
    if len(shape) < 2 and axis is None and selection.users in (None, 1):
        check_size(math.prod(shape), 1, "the array")
        return variable.load().reshape(-1, 1)
    axis = _only_possible_axis(shape, selection) if axis is None else axis
    if not -len(shape) <= axis < len(shape):
        raise InputError(
            f"user_axis: the array has shape {shape}. Give an axis from 0 to {len(shape) - 1}."
        )
    check_size(math.prod(shape) // shape[axis], shape[axis], "the array")
    return np.moveaxis(variable.load(), axis, -1)


def _only_possible_axis(shape: tuple[int, ...], selection: Selection) -> int:
    """A matrix has a row per state. If another reading fits too, the user must say."""
    fitting = [axis for axis, size in enumerate(shape) if size == selection.users]
    if len(shape) == 2 and (0 not in fitting or shape == (1, 1) or selection.columns):
        return 1
    candidates = " or ".join(map(str, fitting or range(len(shape))))
    raise InputError(
        f"the array has shape {shape}, and the users could lie along axis {candidates}. "
        "Name the axis with user_axis (--user-axis); axes count from 0."
    )
