"""Rows of cells, from a text file or a sheet: reading the numbers."""

from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.cells.layout import Layout, Row
from cfmodel.files.gains.choosing import (
    GainTable,
    as_probabilities,
)
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.limits import MAX_STATES, check_size


def read_numbers(rows: Iterable[Row], layout: Layout, commas: "Commas") -> NDArray[Any]:
    """The wanted columns of the data, cell by cell."""
    real, imaginary, wanted = array("d"), array("d"), layout.wanted
    for row in rows:
        if row.is_comment or row.number < layout.first_row:
            continue
        if len(row.cells) > len(layout.names):
            raise InputError(
                f"row {row.number}, column {len(layout.names) + 1}: the other rows end before "
                "this cell. Remove it, or check the separators and decimal marks of this row."
            )
        for column in wanted:
            value = _value(row, column, layout, commas)
            real.append(value.real)
            imaginary.append(value.imag)
        if len(real) > MAX_STATES * len(wanted):
            check_size(MAX_STATES + 1, len(wanted), "the table")
    commas.check()
    values = np.array(real) + 1j * np.array(imaginary) if any(imaginary) else np.array(real)
    return values.reshape(-1, len(wanted))


def as_gain_table(values: NDArray[Any], layout: Layout) -> GainTable:
    """Split the wanted columns into gains and probabilities."""
    headings = tuple(layout.names[column] for column in layout.gains)
    if layout.chances is None:
        return GainTable(
            values.T if layout.is_transposed else values, None, headings, layout.unused
        )
    name = layout.names[layout.chances] or f"column {layout.chances + 1}"
    return GainTable(values[:, :-1], as_probabilities(name, values[:, -1]), headings)


class Commas:
    """Decides what a comma or a point in a number is, and refuses where a file does not say."""

    def __init__(self, decimal: str | None, *, separated_by_semicolons: bool = False) -> None:
        # Semicolons go with decimal commas, so there it is the point that is in doubt.
        self._decimal, self._doubtful = decimal, "." if separated_by_semicolons else ","
        self._is_clear = False
        self._first: dict[str, str] = {}

    def read(self, cell: str, row: int, column: int) -> str:
        """The cell without thousands separators."""
        if self._decimal is not None:
            thousands = "." if self._decimal == "," else ","
            if thousands not in cell:
                return cell
            return cell.replace(thousands, "") if spelling.could_be_thousands(cell) else f"?{cell}"
        for mark in ",.":
            if mark in cell and mark not in self._first:
                self._first[mark] = f"row {row}, column {column + 1} has {excerpt(cell)}"
        self._is_clear = self._is_clear or (
            self._doubtful in cell and not spelling.could_be_thousands(cell)
        )
        return cell

    def check(self) -> None:
        """Refuse mixed or doubtful marks."""
        if len(self._first) == 2 or (self._doubtful in self._first and not self._is_clear):
            raise InputError(
                f"{' and '.join(dict.fromkeys(self._first.values()))}, "
                "so a mark may stand for thousands. "
                'Write all numbers in one way, or set decimal = "." or "," (--decimal).'
            )


def _value(row: Row, column: int, layout: Layout, commas: Commas) -> float | complex:
    cell = row.cells[column] if column < len(row.cells) else ""
    is_chance = column == layout.chances
    bare = cell.removesuffix("%").rstrip() if is_chance else cell
    value = spelling.parse_number(commas.read(bare, row.number, column))
    if value is None:
        name = f" ({layout.names[column][:30]})" if layout.names[column] else ""
        cause = f"{excerpt(cell)} is not a finite number" if cell else "the cell is empty"
        remedy = "Correct it, remove the row, or leave the column out with columns (--columns)"
        if spelling.could_be_thousands(cell):
            remedy = 'Remove its thousands separators, or set decimal = "." or "," (--decimal)'
        raise InputError(f"row {row.number}, column {column + 1}{name}: {cause}. {remedy}.")
    return value / 100 if is_chance and (bare != cell or layout.is_per_cent) else value
