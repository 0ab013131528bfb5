"""NumPy and MATLAB files. Shapes are read first, and nothing is ever unpickled."""

import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.choosing import (
    GainTable,
    Selection,
)
from cfmodel.files.gains.variables import Variable, as_gain_table, unreadable
from cfmodel.model.errors import InputError, install_hint

MATLAB_NUMBERS = (
    "double",
    "single",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
)


MATLAB_NO_GAINS = ("char", "logical")


def read_npy(path: Path, selection: Selection) -> GainTable:
    """One NumPy array."""
    return as_gain_table(_numpy_variables({"array": lambda: path.open("rb")}), selection)


def read_npz(path: Path, selection: Selection) -> GainTable:
    """An archive of NumPy arrays."""
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        openers = {name.removesuffix(".npy"): partial(archive.open, name) for name in members}
        return as_gain_table(_numpy_variables(openers), selection)


def read_mat(path: Path, selection: Selection) -> GainTable:
    """A MATLAB file of any version."""
    with path.open("rb") as file:
        head = file.read(520)
    if b"\x89HDF" in (head[:4], head[512:516]):
        return _read_hdf5(path, selection)
    if b"\0" not in head:
        raise InputError("it is text, as Octave and `save -ascii` write. Save it with `save -v7`.")
    from scipy import io

    def variable(name: str, shape: tuple[int, ...], kind: str) -> Variable:
        if kind not in MATLAB_NUMBERS:
            return unreadable(name, kind)
        return Variable(shape, lambda: np.asarray(io.loadmat(path, variable_names=[name])[name]))

    listed = [entry for entry in io.whosmat(path) if entry[2] not in MATLAB_NO_GAINS]
    return as_gain_table({entry[0]: variable(*entry) for entry in listed}, selection)


def _read_hdf5(path: Path, selection: Selection) -> GainTable:
    try:
        import h5py
    except ModuleNotFoundError:
        raise InputError(f"MATLAB v7.3 needs h5py. To get it, {install_hint('hdf5')}.") from None

    def load(dataset: Any) -> NDArray[Any]:
        values = dataset[()]
        values = values["real"] + 1j * values["imag"] if values.dtype.names else values
        return np.asarray(values).T  # MATLAB stores its axes in reverse

    def variable(name: str) -> Variable | None:
        # Links and outside storage would let one file read others.
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            return unreadable(name, "link")
        item = file[name]
        kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
        if name.startswith("#") or kind in MATLAB_NO_GAINS or item.attrs.get("MATLAB_empty", 0):
            return None
        if not isinstance(item, h5py.Dataset) or kind not in MATLAB_NUMBERS:
            return unreadable(name, "sparse" if kind in MATLAB_NUMBERS else kind)
        is_numeric = item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")
        if item.is_virtual or item.external or not is_numeric:
            return unreadable(name, "special dataset")
        return Variable(item.shape[::-1], partial(load, item))

    with h5py.File(path, "r") as file:
        return as_gain_table({name: each for name in file if (each := variable(name))}, selection)


def _numpy_variables(openers: Mapping[str, Callable[[], IO[bytes]]]) -> dict[str, Variable]:
    def load(opener: Callable[[], IO[bytes]]) -> NDArray[Any]:
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    variables = {}
    for name, opener in openers.items():
        with opener() as file:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0
                if is_first_version
                else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read_header(file)
        if dtype.kind in "iufc":
            variables[name] = Variable(shape, partial(load, opener))
        elif dtype.kind in "OV":
            variables[name] = unreadable(name, "pickled objects" if dtype.hasobject else "records")
    return variables
