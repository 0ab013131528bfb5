"""MATLAB's .mat up to v7. Version 7.3 is HDF5."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Table
from cfmodel.files.gains.variables import (
    Variable,
    as_table,
    check_unpacked,
    loaded_whole,
    unreadable,
)
from cfmodel.files.text import check_readable
from cfmodel.model.limits import MAX_NESTING, MAX_TABLE_BYTES

NAME = "a MATLAB file"
NUMBERS = ("double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
NO_GAINS = (
    *("char", "logical", "string", "datetime", "duration", "calendarDuration", "categorical"),
    *("function", "function_handle", "missing"),
)
HEADER_BYTES, COMPRESSED = 128, 15

Entries = Iterator[tuple[str, Variable]]


def recognises(path: Path, head: bytes) -> bool:
    """Version 4 has no signature, and begins with a small integer."""
    if head[124:HEADER_BYTES] in (b"\0\x01IM", b"\x01\0MI"):
        return True
    return path.suffix.lower() == ".mat" and head[:4].count(0) >= 2 and head[12:16].count(0) >= 3


def open_table(path: Path, selection: Selection) -> Table:
    """The chosen variable, or field of a struct."""
    return as_table(open_variables(path, selection), selection)


def open_variables(path: Path, selection: Selection) -> dict[str, Variable]:
    """The file's variables, and the fields of those structs that the selection leaves open."""
    from scipy.io import matlab

    check_readable(path, MAX_TABLE_BYTES)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects, which hold no plain gains
        if matlab.matfile_version(file)[0] == 0:
            parts = [io.BytesIO(path.read_bytes())]
        else:  # a file per variable, since one of MATLAB's objects would stop SciPy's listing
            parts = [part for name, part in matlab.varmats_from_mat(file) if name]
        return dict(e for part in parts for e in _entries(part, selection))


def object_entry(name: str, kind: str) -> Entries:
    """The entry of anything but an array or a struct, if it could hold gains."""
    if kind in ("table", "timetable"):
        yield name, unreadable(name, kind, f"Save table2array({name}), or use writetable")
    elif kind not in NO_GAINS:
        yield name, unreadable(name, kind)


def _entries(part: io.BytesIO, selection: Selection) -> Entries:
    from scipy.io import matlab

    try:
        listed = matlab.whosmat(part)
    except TypeError:  # an object has no shape
        listed = [("", (), "opaque")]
    wanted = f"{selection.variable} {selection.probability_column}".casefold()
    for name, shape, kind in listed:
        if kind in NUMBERS:
            yield name, loaded_whole(shape, partial(_load, part, name))
        elif kind == "opaque":
            _check_size(part)
            for key, value in matlab.loadmat(part).items():
                if not key.startswith("__"):
                    yield from _fields(_object_words(value).get("s0", key), value, 0)
        elif kind == "struct" and (selection.variable is None or name.casefold() in wanted):
            _check_size(part)
            yield from _fields(name, _load(part, name), 0)
        else:
            yield from object_entry(name, kind)


def _load(part: io.BytesIO, name: str) -> Any:
    from scipy.io import matlab

    return matlab.loadmat(part, variable_names=[name])[name]


def _check_size(part: io.BytesIO) -> None:
    """A struct has no shape to go by, but a compressed one states its size."""
    head = part.getbuffer()[: HEADER_BYTES + 1024].tobytes()
    order = "<" if head[126:HEADER_BYTES] == b"IM" else ">"
    if struct.unpack_from(f"{order}I", head, HEADER_BYTES)[0] == COMPRESSED:
        tag = zlib.decompressobj().decompress(head[HEADER_BYTES + 8 :], 8)
        check_unpacked(struct.unpack(f"{order}II", tag)[1])


def _fields(name: str, value: Any, depth: int) -> Entries:
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque):
        words = _object_words(value)
        yield from object_entry(name, words.get("s2") or words.get("_Class", "object"))
    elif not isinstance(value, np.ndarray):
        yield from object_entry(name, "sparse")
    elif value.dtype.kind in "iufc":
        yield name, loaded_whole(value.shape, lambda: value)
    elif isinstance(value, matlab.MatlabFunction) or value.dtype.kind in "USb":
        return
    elif value.dtype.names and value.size == 1 and depth < MAX_NESTING:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value.flat[0][field], depth + 1)
    else:
        yield from object_entry(name, "struct array" if value.dtype.names else "cell")


def _object_words(value: Any) -> dict[str, str]:
    """The name and the class of an object, under the keys that SciPy gives them."""
    parts = {key: value.flat[0][key] for key in value.dtype.names or ()}
    texts = {k: v.decode("latin-1") if isinstance(v, bytes) else v for k, v in parts.items()}
    return {key: text for key, text in texts.items() if isinstance(text, str) and text}
