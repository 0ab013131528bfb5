"""NumPy's .npy and .npz. Shapes are read first, and nothing is ever unpickled."""

import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Table
from cfmodel.files.gains.variables import Index, Variable, as_table, loaded_whole, unreadable

NAME = "a NumPy file"
LONE_ARRAY = "array"


def recognises(path: Path, head: bytes) -> bool:
    """An archive names its first member at its start."""
    is_archive = head.startswith(b"PK") and (b".npy" in head[:300] or path.suffix.lower() == ".npz")
    return head.startswith(npy_format.MAGIC_PREFIX) or is_archive


def open_table(path: Path, selection: Selection) -> Table:
    """The array in a .npy file, or the chosen one in an archive."""
    return as_table(open_variables(path, selection), selection)


def open_variables(path: Path, selection: Selection) -> dict[str, Variable]:
    """The file's arrays."""
    variables = {}
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"PK":
            shape, dtype = _header(file)
            variables[LONE_ARRAY] = dtype, Variable(shape, partial(_load_part, path))
        else:
            with zipfile.ZipFile(file) as archive:
                for member in (name for name in archive.namelist() if name.endswith(".npy")):
                    shape, dtype = _header(archive.open(member))
                    array = loaded_whole(shape, partial(_load_member, path, member))
                    variables[member.removesuffix(".npy")] = dtype, array
    candidates = {}
    for name, (dtype, array) in variables.items():
        if dtype.kind in "iufc":
            candidates[name] = array
        elif dtype.kind in "OV":
            candidates[name] = unreadable(name, "pickled objects" if dtype.hasobject else "records")
    return candidates


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    return shape, dtype


def _load_part(path: Path, index: Index) -> NDArray[Any]:
    return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])


def _load_member(path: Path, member: str) -> NDArray[Any]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return npy_format.read_array(file, allow_pickle=False)
