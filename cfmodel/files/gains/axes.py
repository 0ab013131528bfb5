"""Which axis of an array holds the users, and which the antennas. All others are states."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.selection import Selection
from cfmodel.model.errors import InputError

_NAME_ANTENNAS = "name it with antenna_axis (--antenna-axis)"


class Axes(NamedTuple):
    """An array's shape, and what its axes mean."""

    shape: tuple[int, ...]
    user: int | None  # None for a flat list of one user's gains
    antenna: int | None

    @property
    def of_states(self) -> list[int]:
        """The axes that count as states."""
        return [axis for axis in range(len(self.shape)) if axis not in (self.user, self.antenna)]

    @property
    def states(self) -> tuple[int, ...]:
        """Their lengths."""
        return tuple(self.shape[axis] for axis in self.of_states)

    @property
    def width(self) -> int:
        """The length of the users' axis."""
        return 1 if self.user is None else self.shape[self.user]

    @property
    def antennas(self) -> int | None:
        """The length of the antennas' axis, if there is one."""
        return None if self.antenna is None else self.shape[self.antenna]

    def as_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        """A row for each state, with the first antenna's users first."""
        last = [axis for axis in (self.antenna, self.user) if axis is not None]
        return values.transpose(self.of_states + last).reshape(math.prod(self.states), -1)

    def place(self, row: int, column: int) -> str:
        """Where the array has an entry of `as_rows`."""
        found: dict[int | None, Any] = {self.antenna: column // self.width}
        found[self.user] = column % self.width
        found |= zip(self.of_states, np.unravel_index(row, self.states or (1,)), strict=False)
        index = [found[axis] + 1 for axis in range(len(self.shape))]
        if len(index) == 2:
            return f"row {index[0]}, column {index[1]}"
        return f"entry ({', '.join(map(str, index))}), counted from 1"


def find_axes(shape: tuple[int, ...], selection: Selection) -> Axes:
    """Follow the user's choices, and ask if they leave two readings."""
    if not math.prod(shape):
        raise InputError("its array is empty. Give at least one state.")
    antenna = _within("antenna_axis", selection.antenna_axis, shape)
    user = _within("user_axis", selection.user_axis, shape)
    if antenna is not None:
        _check_antenna_axis(shape, antenna, user, selection)
        user = _beside_antennas(shape, antenna, selection) if user is None else user
        return Axes(shape, user, antenna)
    if user is None and (len(shape) > 1 or selection.gains_in_a_row not in (None, 1)):
        user = _only_possible_axis(shape, selection)
    axes = Axes(shape, user, None)
    is_in_doubt = (
        selection.may_have_antennas if selection.antennas is None else selection.antennas > 1
    )
    if is_in_doubt and len(long := [axis for axis in axes.of_states if shape[axis] > 1]) > 1:
        raise InputError(
            f"the array has shape {shape}, and axis {' or '.join(map(str, long))} could hold "
            f"antennas. If one does, {_NAME_ANTENNAS}. If they all count as states, set "
            "antennas = 1 (--antennas 1)."
        )
    return axes


def _within(key: str, axis: int | None, shape: tuple[int, ...]) -> int | None:
    if axis is not None and not -len(shape) <= axis < len(shape):
        raise InputError(
            f"{key}: the array has shape {shape}. Give an axis from 0 to {len(shape) - 1}."
        )
    return None if axis is None else axis % len(shape)


def _parts_axis(shape: tuple[int, ...], selection: Selection) -> int | None:
    return selection.complex_axis % len(shape) if isinstance(selection.complex_axis, int) else None


def _check_antenna_axis(
    shape: tuple[int, ...], antenna: int, user: int | None, selection: Selection
) -> None:
    for key, axis in {"user_axis": user, "complex_axis": _parts_axis(shape, selection)}.items():
        if axis == antenna:
            raise InputError(f"antenna_axis: it is also the {key}. Give two different axes.")
    if selection.antennas not in (None, shape[antenna]):
        raise InputError(
            f"antennas: the array has shape {shape}, so antenna_axis gives {shape[antenna]}. "
            "Correct the axis, or leave `antennas` out."
        )


def _beside_antennas(shape: tuple[int, ...], antenna: int, selection: Selection) -> int:
    """The one axis as long as an equation. If its length says nothing, the usual order must."""
    others = [n for n in range(len(shape)) if n not in (antenna, _parts_axis(shape, selection))]
    if not others:
        raise InputError(f"antenna_axis: the shape {shape} leaves no axis for users. Leave it out.")
    fitting = [axis for axis in others if shape[axis] == selection.users]
    if selection.users is None or selection.columns:
        fitting = others[1:] if len(others) == 2 and others[0] < antenna < others[1] else others
        if len(others) > 1 and shape[others[0]] <= shape[others[-1]]:
            fitting = others
    if len(fitting) != 1:
        raise _which_axis(shape, fitting or others, "")
    return fitting[0]


def _only_possible_axis(shape: tuple[int, ...], selection: Selection) -> int:
    """A matrix has a row per state. If another reading fits too, the user must say."""
    fitting = [axis for axis, size in enumerate(shape) if size == selection.gains_in_a_row]
    if len(shape) == 2 and (0 not in fitting or shape == (1, 1) or selection.columns):
        return 1
    others = f" The other axes count as states; if one holds antennas, {_NAME_ANTENNAS}."
    raise _which_axis(shape, fitting or list(range(len(shape))), others * (len(shape) > 2))


def _which_axis(shape: tuple[int, ...], candidates: list[int], more: str) -> InputError:
    return InputError(
        f"the array has shape {shape}, and the users could lie along axis "
        f"{' or '.join(map(str, candidates))}. Name the axis with user_axis (--user-axis); axes "
        f"count from 0.{more}"
    )
