"""HDF5: plain, or as MATLAB's `save -v7.3` and Octave's `save -hdf5` write it."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.formats import matlab, octave
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Table
from cfmodel.files.gains.variables import Index, Variable, as_table, unreadable
from cfmodel.model.errors import InputError, install_hint
from cfmodel.model.limits import MAX_NESTING

NAME = "HDF5"
SIGNATURE = b"\x89HDF\r\n\x1a\n"
COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))


def recognises(path: Path, head: bytes) -> bool:
    """The signature may follow a block of the writer's own."""
    return any(head.startswith(SIGNATURE, start) for start in (0, 512, 1024, 2048, 4096))


def open_table(path: Path, selection: Selection) -> Table:
    """The chosen dataset, with its axes as the program that wrote it shows them."""
    return as_table(open_variables(path, selection), selection)


def open_variables(path: Path, selection: Selection) -> dict[str, Variable]:
    """The file's datasets."""
    try:
        import h5py
    except ModuleNotFoundError:
        raise InputError(
            f"HDF5 and MATLAB v7.3 need h5py. To get it, {install_hint('hdf5')}."
        ) from None
    with h5py.File(path, "r") as file:
        return dict(_Walk(path).members(file, "", 0))


class _Walk:
    """Lists the datasets. It follows no link or outside storage: those would read other files."""

    def __init__(self, path: Path) -> None:
        self._path, self._seen = path, set[Any]()

    def members(self, group: Any, prefix: str, depth: int) -> matlab.Entries:
        if group.id in self._seen or depth > MAX_NESTING:
            return
        self._seen.add(group.id)
        for key in (key for key in group if not key.startswith("#")):
            if (item := _member(group, key)) is None:
                yield prefix + key, unreadable(prefix + key, "link")
            elif "OCTAVE_NEW_FORMAT" in item.attrs:
                yield from self._from_octave(prefix + key, item, depth)
            else:
                yield from self._entries(prefix + key, item, depth)

    def _entries(self, name: str, item: Any, depth: int) -> matlab.Entries:
        kind, is_group = _text(item.attrs.get("MATLAB_class", "")), not hasattr(item, "dtype")
        if item.attrs.get("MATLAB_empty", 0):
            return
        if "pandas_type" in item.attrs:  # it stores columns in an order of its own
            yield name, unreadable(name, "pandas", "Use read_hdf and then to_csv")
        elif is_group and kind in ("", "struct"):
            yield from self.members(item, name + ("." if kind else "/"), depth + 1)
        elif is_group or kind not in ("", *matlab.NUMBERS):
            yield from matlab.object_entry(name, "sparse" if kind in matlab.NUMBERS else kind)
        else:
            is_reversed = bool(kind) or self._path.suffix.lower() == ".mat"
            yield from self._dataset(name, item, is_reversed)

    def _from_octave(self, name: str, group: Any, depth: int) -> matlab.Entries:
        label, value = _member(group, "type"), _member(group, "value")
        kind = _text(label[()]) if _is_local(label) and not label.shape else "link"
        if kind == octave.STRUCT and value is not None:
            yield from self.members(value, f"{name}.", depth + 1)
        elif not octave.DENSE.fullmatch(kind) or value is None:
            yield from octave.other_entry(name, kind)
        elif "OCTAVE_EMPTY_MATRIX" not in group.attrs:
            yield from self._dataset(name, value, is_reversed=True)

    def _dataset(self, name: str, item: Any, is_reversed: bool) -> matlab.Entries:
        is_numeric = item.dtype.kind in "iufc" or item.dtype.names in COMPLEX_FIELDS
        if not is_numeric and not item.dtype.names:
            is_text = item.dtype.kind in "SUb" or "vlen" in (item.dtype.metadata or {})
            yield from () if is_text else [(name, unreadable(name, "references"))]
        elif not is_numeric:
            yield name, unreadable(name, "records")
        elif not _is_local(item):
            yield name, unreadable(name, "stored in another file")
        elif "scale_factor" in item.attrs or "add_offset" in item.attrs:
            yield name, unreadable(name, "packed by NetCDF", "Unpack it with xarray, and save that")
        elif item.shape is not None:
            shape = item.shape[::-1] if is_reversed else item.shape
            unit = _text(item.attrs.get("units", item.attrs.get("unit", "")))
            yield (
                name,
                Variable(shape, partial(_load, self._path, item.name, is_reversed), unit=unit),
            )


def _member(group: Any, key: str) -> Any:
    import h5py

    return group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else None


def _is_local(item: Any) -> bool:
    return item is not None and not (item.is_virtual or item.external)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _load(path: Path, name: str, is_reversed: bool, index: Index) -> NDArray[Any]:
    import h5py

    with h5py.File(path, "r") as file:
        dataset = file[name]
        values = np.asarray(dataset[index[::-1] if is_reversed else index])
        fill = dataset.attrs.get("_FillValue")
    if values.dtype.names:
        real, imaginary = values.dtype.names
        values = values[real] + 1j * values[imaginary]
    if fill is not None:
        values = np.where(values == fill, np.nan, values)
    return values.T if is_reversed else values
