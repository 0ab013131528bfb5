"""From a file's arrays to a table: which holds the gains, its axis of users, and the weights."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import exported
from cfmodel.files.gains.headings import names_weights
from cfmodel.files.gains.selection import Selection, choose_one, matches
from cfmodel.files.gains.table import Column, Numbers, Table, Weights
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_COLUMNS, MAX_UNPACKED_BYTES, check_size

Index = tuple[slice | list[int], ...]  # an entry per axis; a list is in rising order


class Variable(NamedTuple):
    """An array that has not been loaded yet. A field or a member is named by its path."""

    shape: tuple[int, ...]
    load: Callable[[Index], NDArray[Any]]
    kind: str | None = None  # what it is, if not a plain array of numbers
    unit: str = ""

    def whole(self) -> NDArray[Any]:
        """All of its numbers."""
        return self.load((slice(None),) * len(self.shape))

    @property
    def is_scalar(self) -> bool:
        """A lone number, such as a noise level, is no candidate for anything."""
        return self.kind is None and math.prod(self.shape) <= 1


def loaded_whole(shape: tuple[int, ...], load: Callable[[], NDArray[Any]]) -> Variable:
    """An array of a format that cannot give a part of it."""

    def load_part(index: Index) -> NDArray[Any]:
        check_unpacked(8 * math.prod(shape))
        return np.asarray(load()[index])

    return Variable(shape, load_part)


def check_unpacked(size: int) -> None:
    """Refuse what would have to be unpacked to more than the limit, in bytes."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            "this format must be unpacked whole, and the data is past the limit of "
            f"{MAX_UNPACKED_BYTES >> 30} GiB. Save only the gains, or save them as .npy or HDF5."
        )


def unreadable(name: str, kind: str, remedy: str = "Save it as a plain matrix") -> Variable:
    """Something that may hold the gains. It stays a candidate, so that no other passes for them."""

    def refuse(index: Index) -> NDArray[Any]:
        raise InputError(f"{name} is not read ({kind}). {remedy}.")

    return Variable((), refuse, kind)


def as_table(variables: dict[str, Variable], selection: Selection) -> Table:
    """The chosen array, with its users as columns. All other axes count as states."""
    named_weights = _resolve(selection.probability_column, variables)
    name = _gains_name(variables, selection, named_weights)
    is_ours = name == exported.STATES and exported.has_our_arrays(variables)
    if is_ours and selection.user_axis is None:
        selection = replace(selection, user_axis=1)
    variable = variables[name]
    if variable.kind:
        variable.load(())  # which says why not
    if isinstance(selection.complex_axis, int):
        variable = _with_parts_joined(variable, selection.complex_axis, selection)
    axis = _user_axis(variable.shape, selection)
    states = tuple(size for each, size in enumerate(variable.shape) if each != axis)
    width = 1 if axis is None else variable.shape[axis]
    rows = math.prod(states)
    check_size(rows, len(selection.columns or ()) or 1, "the array")
    if width > MAX_COLUMNS:
        check_size(rows, width, "the array")

    def read(columns: list[int], _: int | None) -> Numbers:
        rising = sorted(columns)
        values = variable.load(
            tuple(rising if n == axis else slice(None) for n in range(len(variable.shape)))
        )
        values = (
            values.reshape(-1, 1)
            if axis is None
            else np.moveaxis(values, axis, -1).reshape(rows, -1)
        )
        if "nan" in selection.words:
            values = np.where(np.isnan(values), -np.inf, values)
        if "inf" in selection.words:
            values = np.where(np.isinf(values), -np.inf, values)
        return Numbers(
            values if rising == columns else values[:, np.searchsorted(rising, columns)],
            lambda row, column: _place(states, row, axis, columns[column or 0]),
        )

    weights, notes = _weights(variables, name, named_weights, states, width, selection)
    spare = (
        n
        for n, v in variables.items()
        if n != name and not v.is_scalar and math.prod(v.shape) == rows
    )
    column = Column(heading=f"{_last_part(name)} {variable.unit}".strip())
    pairs = (n for n, size in enumerate(variable.shape) if size == 2 and n != axis and rows > 2)
    return Table(
        [column] * width,
        rows,
        read,
        name,
        weights,
        tuple(spare),
        notes=notes,
        pairs=tuple(pairs),
        is_ours=is_ours,
        origin=exported.origin_of_arrays(variables) if is_ours else None,
    )


def _with_parts_joined(variable: Variable, axis: int, selection: Selection) -> Variable:
    """The complex array. The axis stays, with length 1, so that the others keep their numbers."""
    shape = variable.shape
    if not -len(shape) <= axis < len(shape) or shape[axis] != 2:
        raise InputError(
            f"complex_axis: the array has shape {shape}. Give an axis of length 2, counted from 0."
        )
    axis %= len(shape)
    if len(shape) > 2 and selection.user_axis in (axis, axis - len(shape)):
        raise InputError("complex_axis: it is also the user_axis. Give two different axes.")

    def load(index: Index) -> NDArray[Any]:
        parts = variable.load((*index[:axis], slice(None), *index[axis + 1 :]))
        if parts.dtype.kind == "c":
            raise InputError("complex_axis: the array is complex already. Leave it out.")
        real, imaginary = np.split(parts, 2, axis)
        joined = real.astype(complex)
        joined.imag = imaginary
        return joined

    return variable._replace(shape=(*shape[:axis], 1, *shape[axis + 1 :]), load=load)


def _resolve(wanted: object, variables: dict[str, Variable]) -> str | None:
    """The variable of this name. A path may be written with dots or with slashes."""
    if not isinstance(wanted, str) or wanted in variables:
        return wanted if isinstance(wanted, str) else None
    names = list(variables)
    found = matches(_dotted(wanted), [_dotted(name) for name in names])
    return names[found[0]] if len(found) == 1 else None


def _dotted(path: str) -> str:
    return path.strip("/").replace("/", ".")


def _last_part(path: str) -> str:
    return re.split(r"[./]", path.rstrip("."))[-1]


def _gains_name(variables: dict[str, Variable], selection: Selection, weights: str | None) -> str:
    others = {name: each for name, each in variables.items() if name != weights}
    if selection.variable is None:
        others = {name: each for name, each in others.items() if not each.is_scalar} or others
        if selection.probability_column is None:
            others = {n: v for n, v in others.items() if not names_weights(_last_part(n))}
        if exported.has_our_arrays(variables):
            others = {n: v for n, v in others.items() if n not in exported.ARRAYS}
            others = {n: v for n, v in others.items() if not v.is_scalar}
            others[exported.STATES] = variables[exported.STATES]
    listed = {n: f" ({v.kind or ' × '.join(map(str, v.shape))})" for n, v in others.items()}
    wanted = _resolve(selection.variable, others) or selection.variable
    # A field of something unread, such as a table, gets that thing's own message.
    holder = _resolve(_dotted(wanted or "").split(".")[0], others)
    if wanted not in others and holder and others[holder].kind:
        return holder
    return choose_one("variable", listed, wanted)


def _weights(
    variables: dict[str, Variable],
    gains: str,
    named: str | None,
    states: tuple[int, ...],
    width: int,
    selection: Selection,
) -> tuple[Weights | None, tuple[str, ...]]:
    def fits(name: str) -> bool:
        # A flat list does not do for several axes: NumPy and MATLAB flatten in different orders.
        return [n for n in variables[name].shape if n != 1] == [n for n in states if n != 1]

    notes = tuple[str, ...]()
    if selection.probability_column is None and not selection.equally_likely:
        folder = gains.removesuffix(_last_part(gains))
        headed = [
            name
            for name, each in variables.items()
            if names_weights(name.removeprefix(folder)) and not each.is_scalar and name != gains
        ]
        per_user = [n for n in headed if not fits(n) and math.prod(variables[n].shape) == width]
        notes = tuple(
            f"{n} has an entry per user, so it does not weight the states." for n in per_user
        )
        headed = [name for name in headed if name not in per_user]
        if len(headed) > 1:
            raise InputError(
                f"several variables could hold the probabilities: {', '.join(headed)}. "
                "Name one with probability_column (--probability-column), or set "
                "equally_likely = true (--equally-likely)."
            )
        named = headed[0] if headed else None
    if named is None:
        return None, notes
    if selection.equally_likely:
        return Weights(named, np.empty(0)), notes
    if not fits(named):
        raise InputError(
            f"{named} has shape {variables[named].shape}. Give it the shape of the states, "
            f"{states}, or ignore it with equally_likely = true (--equally-likely)."
        )
    return Weights(_last_part(named), variables[named].whole().ravel()), notes


def _user_axis(shape: tuple[int, ...], selection: Selection) -> int | None:
    """None for a flat list of one user's gains."""
    axis = selection.user_axis
    if not math.prod(shape):
        raise InputError("its array is empty. Give at least one state.")
    if len(shape) < 2 and axis is None and selection.users in (None, 1):
        return None
    axis = _only_possible_axis(shape, selection) if axis is None else axis
    if not -len(shape) <= axis < len(shape):
        raise InputError(
            f"user_axis: the array has shape {shape}. Give an axis from 0 to {len(shape) - 1}."
        )
    return axis % len(shape)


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


def _place(states: tuple[int, ...], row: int, axis: int | None, column: int) -> str:
    index = [int(each) + 1 for each in np.unravel_index(row, states or (1,))][: len(states)]
    if axis is not None:
        index.insert(axis, column + 1)
    if len(index) == 2:
        return f"row {index[0]}, column {index[1]}"
    return f"entry ({', '.join(map(str, index))}), counted from 1"
