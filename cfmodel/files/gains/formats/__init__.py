"""The formats of a file of gains. Each is a module with `recognises` and `open_table`.

A format of named arrays also has `open_variables`.
"""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from cfmodel.files.gains.formats import hdf5, matlab, npy, octave, text, unread, workbook
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Numbers, Table
from cfmodel.files.gains.variables import Variable
from cfmodel.files.text import check_readable
from cfmodel.model.errors import InputError

HEAD_BYTES = 4104  # HDF5 may put its signature after a block of 4,096


class Format(Protocol):
    """A module that reads one format."""

    NAME: str

    def recognises(self, path: Path, head: bytes) -> bool:
        """Whether the file is in this format, by its first bytes where the format marks them."""

    def open_table(self, path: Path, selection: Selection) -> Table:
        """The table in the file."""


FORMATS: tuple[Format, ...] = (npy, workbook, hdf5, matlab, octave, unread)


def open_table(path: Path, selection: Selection) -> Table:
    """The table in a file of any format. What no format claims is taken for text."""
    if (found := _format_of(path)) is None:
        return text.open_table(path, selection)
    with _reporting_damage(found):
        table = found.open_table(path, selection)

    def read(columns: list[int], weights: int | None) -> Numbers:
        with _reporting_damage(found):
            return table.read(columns, weights)

    return dataclasses.replace(table, read=read)


def open_variables(path: Path) -> dict[str, Variable] | None:
    """The variables of a file of arrays. None for text and sheets, which have cells."""
    found = _format_of(path)
    if found is None or not hasattr(found, "open_variables"):
        return None
    with _reporting_damage(found):
        variables = found.open_variables(path, Selection())
    guard = _reporting_damage(found)
    return {name: each._replace(load=guard(each.load)) for name, each in variables.items()}


def _format_of(path: Path) -> Format | None:
    check_readable(path)
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return next((each for each in FORMATS if each.recognises(path, head)), None)


@contextlib.contextmanager
def _reporting_damage(found: Format) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise every kind of error on a damaged file
        raise InputError(
            f"it cannot be read as {found.NAME} ({type(error).__name__}: {str(error)[:100]}). "
            "It may be damaged or cut short, so save it again."
        ) from error
