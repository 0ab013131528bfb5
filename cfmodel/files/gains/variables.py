"""From a file's arrays to a table: which holds the gains, its axis of users, and the weights."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import exported
from cfmodel.files.gains.axes import find_axes
from cfmodel.files.gains.headings import names_weights
from cfmodel.files.gains.selection import Selection, choose_one, matches
from cfmodel.files.gains.table import Column, Numbers, Table, Weights
from cfmodel.layout.display import first_few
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
    """The chosen array, with its users as columns. Other axes, but for antennas, are states."""
    named_weights = _resolve(selection.probability_column, variables)
    resolved = (_resolve(each, variables) for each in selection.label_columns or ())
    named_labels = [each for each in resolved if each in variables and each is not None]
    name = _gains_name(variables, selection, {named_weights, *named_labels})
    variable = variables[name]
    is_ours = name == exported.STATES and exported.has_our_arrays(variables)
    if is_ours and selection.user_axis is None:
        selection = replace(selection, user_axis=-1)
    if is_ours and selection.antenna_axis is None and len(variable.shape) == 3:
        selection = replace(selection, antenna_axis=1)
    if variable.kind:
        variable.load(())  # which says why not
    if isinstance(selection.complex_axis, int):
        variable = _with_parts_joined(variable, selection.complex_axis, selection)
    axes = find_axes(variable.shape, selection)
    states, width, rows = axes.states, axes.width, math.prod(axes.states)
    listed = len(selection.columns or ()) // selection.antennas_in_a_row
    check_size(rows * (axes.antennas or 1), listed or 1, "the array")
    if width > MAX_COLUMNS:
        check_size(rows, width, "the array")

    def read(columns: list[int], _: int | None) -> Numbers:
        rising = sorted({column % width for column in columns})
        index = tuple(rising if n == axes.user else slice(None) for n in range(len(axes.shape)))
        values = axes.as_rows(variable.load(index))
        loaded = [n * width + user for n in range(axes.antennas or 1) for user in rising]
        if "nan" in selection.words:
            values = np.where(np.isnan(values), -np.inf, values)
        if "inf" in selection.words:
            values = np.where(np.isinf(values), -np.inf, values)
        return Numbers(
            values if loaded == columns else values[:, np.searchsorted(loaded, columns)],
            lambda row, column: axes.place(row, columns[column or 0]),
        )

    weights, notes = _weights(variables, name, named_weights, states, width, selection)
    spare = (
        n
        for n, v in variables.items()
        if n not in (name, *named_labels) and not v.is_scalar and math.prod(v.shape) == rows
    )
    column = Column(heading=f"{_last_part(name)} {variable.unit}".strip())
    pairs = (n for n in axes.of_states if variable.shape[n] == 2 and rows > 2)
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
        labels=_labels(variables, named_labels, states, selection) if named_labels else None,
        our_labels=exported.labels_among(variables),
        antennas=axes.antennas,
    )


def _labels(
    variables: dict[str, Variable], names: list[str], states: tuple[int, ...], selection: Selection
) -> NDArray[Any]:
    """Each variable has the shape of the states, or one more axis at its end for the users."""
    if len(names) < len(selection.label_columns or ()):
        raise InputError(
            "label_columns: not all are variables. "
            f"The file has {first_few(variables, len(variables))}."
        )
    long = [size for size in states if size != 1]
    for name in names:
        shape = [size for size in variables[name].shape if size != 1]
        if not variables[name].kind and long not in (shape, shape[:-1]):
            raise InputError(
                f"label_columns: {name} has shape {variables[name].shape}. Give it the shape of "
                f"the states, {states}, with one more axis at the end if each user has its own."
            )
    return np.hstack([variables[name].whole().reshape(math.prod(states), -1) for name in names])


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


def _gains_name(
    variables: dict[str, Variable], selection: Selection, taken: set[str | None]
) -> str:
    others = {name: each for name, each in variables.items() if name not in taken}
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
