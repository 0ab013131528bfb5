"""NumPy and MATLAB files. Shapes are read first, and nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.selection import (
    GainTable,
    Selection,
    as_probabilities,
    choose_columns,
    choose_one,
    names_chances,
)
from cfmodel.model.errors import InputError, install_hint
from cfmodel.model.limits import check_size

MATLAB_NUMBERS = (
    "double",
    "single",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
)


class Variable(NamedTuple):
    """An array of numbers that has not been loaded yet."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]


def read_npy(path: Path, selection: Selection) -> GainTable:
    """One NumPy array."""
    return _table(_numpy_variables({"array": lambda: path.open("rb")}), selection)


def read_npz(path: Path, selection: Selection) -> GainTable:
    """An archive of NumPy arrays."""
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        openers = {name.removesuffix(".npy"): partial(archive.open, name) for name in members}
        return _table(_numpy_variables(openers), selection)


def read_mat(path: Path, selection: Selection) -> GainTable:
    """A MATLAB file of any version."""
    with path.open("rb") as file:
        head = file.read(520)
    if b"\x89HDF" in (head[:4], head[512:516]):
        return _read_hdf5(path, selection)
    from scipy import io

    def load(name: str) -> NDArray[Any]:
        return np.asarray(io.loadmat(path, variable_names=[name])[name])

    listed = [(name, shape) for name, shape, kind in io.whosmat(path) if kind in MATLAB_NUMBERS]
    return _table({name: Variable(shape, partial(load, name)) for name, shape in listed}, selection)


def _read_hdf5(path: Path, selection: Selection) -> GainTable:
    try:
        import h5py
    except ModuleNotFoundError:
        raise InputError(f"MATLAB v7.3 needs h5py. To get it, {install_hint('hdf5')}.") from None

    def load(dataset: Any) -> NDArray[Any]:
        values = dataset[()]
        values = values["real"] + 1j * values["imag"] if values.dtype.names else values
        return np.asarray(values).T  # MATLAB stores its axes in reverse

    def holds_numbers(name: str) -> bool:
        # Links and outside storage would let one file read others.
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            return False
        item = file[name]
        if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
            return False
        kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
        is_numeric = item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")
        return is_numeric and kind in MATLAB_NUMBERS and not item.attrs.get("MATLAB_empty", 0)

    with h5py.File(path, "r") as file:
        names = filter(holds_numbers, file)
        return _table(
            {n: Variable(file[n].shape[::-1], partial(load, file[n])) for n in names}, selection
        )


def _numpy_variables(openers: Mapping[str, Callable[[], IO[bytes]]]) -> dict[str, Variable]:
    def load(opener: Callable[[], IO[bytes]]) -> NDArray[Any]:
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    variables, pickled = {}, False
    for name, opener in openers.items():
        with opener() as file:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0
                if is_first_version
                else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read_header(file)
        pickled |= dtype.hasobject
        if dtype.kind in "iufc":
            variables[name] = Variable(shape, partial(load, opener))
    if pickled and not variables:
        raise InputError("it holds pickled objects, which are never loaded. Save plain numbers.")
    return variables


def _table(variables: dict[str, Variable], selection: Selection) -> GainTable:
    column = selection.probability_column
    headed = [
        name for name in variables if (names_chances(name) if column is None else name == column)
    ]
    headed = [name for name in headed if name != selection.variable]
    if len(headed) > 1:
        raise InputError(
            f"several variables could hold the probabilities: {', '.join(headed)}. "
            "Name one with probability_column (--probability-column)."
        )
    others = {name: each for name, each in variables.items() if name not in headed}
    if selection.variable is None:  # a lone number, such as a noise level, is no rival
        others = {
            name: each for name, each in others.items() if math.prod(each.shape) > 1
        } or others
    shapes = {name: f" ({' × '.join(map(str, each.shape))})" for name, each in others.items()}
    gains = _by_user(others[choose_one("variable", shapes, selection.variable)], selection)

    within = replace(selection, probability_column=None) if headed else selection
    columns, chance_column = choose_columns([""] * gains.shape[1], within)
    chances = None
    if headed:
        shape = variables[headed[0]].shape
        if math.prod(shape) != len(gains) or max(shape, default=1) != len(gains):
            raise InputError(
                f"{headed[0]} has shape {shape}. Give a vector over the {len(gains):,} states."
            )
        chances = as_probabilities(headed[0], variables[headed[0]].load().ravel())
    elif chance_column is not None:
        chances = as_probabilities(f"column {chance_column + 1}", gains[:, chance_column])
    return GainTable(gains[:, columns], chances)


def _by_user(variable: Variable, selection: Selection) -> NDArray[Any]:
    """Load the array with a column per user. All other axes count as states."""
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
    return np.moveaxis(variable.load(), axis, -1).reshape(-1, shape[axis])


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
