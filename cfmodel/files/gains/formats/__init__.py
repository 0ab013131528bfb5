"""A table of gains, from whichever kind of file holds it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cfmodel.files.gains.choosing import GainTable, Selection
from cfmodel.files.gains.formats.arrays import read_mat, read_npy, read_npz
from cfmodel.files.gains.formats.text import read_delimited
from cfmodel.files.gains.formats.workbook import read_workbook
from cfmodel.files.text import check_readable
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_TABLE_BYTES

BINARY_READERS: dict[str, Callable[[Path, Selection], GainTable]] = {
    ".xlsx": read_workbook,
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_mat,
}
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".asc", ".out")
UNREAD_SUFFIXES = (
    ".xls",
    ".ods",
    ".pkl",
    ".pickle",
    ".gz",
    ".bz2",
    ".xz",
    ".lzma",
    ".zip",
    ".h5",
    ".parquet",
)


def is_table(path: Path) -> bool:
    """Whether the name is that of a table, not of a problem file."""
    return path.suffix.lower() in (*BINARY_READERS, *TEXT_SUFFIXES, *UNREAD_SUFFIXES)


def read_table(path: Path, selection: Selection) -> GainTable:
    """Read the gains, and the probabilities if the file has them. Errors name the file."""
    check_readable(path, MAX_TABLE_BYTES)
    suffix = path.suffix.lower()
    try:
        if suffix in UNREAD_SUFFIXES:
            raise InputError(f"{suffix} is not read. Save it as .csv, {', '.join(BINARY_READERS)}.")
        if suffix in BINARY_READERS:
            table = _read_binary(path, suffix, selection)
        elif selection.variable is not None:
            raise InputError("variable: a text file has none. Choose with columns instead.")
        else:
            table = read_delimited(path, selection)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    if not np.isfinite(table.gains).all():
        row, column = np.argwhere(~np.isfinite(table.gains))[0] + 1
        raise InputError(
            f"{path}: row {row}, column {column} is NaN or infinite. Remove that state."
        )
    return table


def _read_binary(path: Path, suffix: str, selection: Selection) -> GainTable:
    try:
        return BINARY_READERS[suffix](path, selection)
    except InputError:
        raise
    except Exception as error:  # the libraries raise every kind of error on a damaged file
        raise InputError(
            f"it cannot be read as {suffix} ({type(error).__name__}: {str(error)[:100]}). "
            "Check that the name's ending fits the file, or save it again."
        ) from error
