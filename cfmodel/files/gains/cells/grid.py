"""Reading the numbers in rows of cells."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import headings
from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.cells.layout import Layout
from cfmodel.files.gains.cells.marks import Marks
from cfmodel.files.gains.cells.row import Row
from cfmodel.files.gains.cells.sideways import sideways_table
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Numbers, Table
from cfmodel.model.arrays import Indices
from cfmodel.model.errors import InputError, excerpt


def as_table(rows: Sequence[Row], layout: Layout, marks: Marks, selection: Selection) -> Table:
    """The table in rows that are all at hand."""
    if selection.rows_are_users:
        return sideways_table(rows, layout, marks)

    def read(columns: list[int], weights: int | None) -> Numbers:
        reader = Reader(layout, marks, columns, weights)
        reader.add_rows(rows)
        return reader.finish()

    return layout.table(len(rows), read, lambda: rows)


class Reader:
    """Collects the chosen columns, from rows of cells or from blocks that are parsed already."""

    def __init__(self, layout: Layout, marks: Marks, columns: list[int], weights: int | None):
        self.layout, self.marks, self.columns, self._weights = layout, marks, columns, weights
        self._is_per_cent = weights is not None and layout.is_per_cent(weights)
        self._blocks: list[NDArray[Any]] = []
        self._numbers: list[Indices] = []
        self._faults: dict[tuple[int, int], str] = {}
        self._labels: dict[int, str] = {}
        self._count = self._empty = self._blank = self._short = 0
        self._closing: Row | None = None

    def add_block(self, values: NDArray[Any], numbers: Indices) -> None:
        """Take plain numbers, with the number of each row."""
        self._expect_data()
        if self._is_per_cent:
            values[:, -1] /= 100
        self._blocks.append(values)
        self._numbers.append(numbers)
        self._count += len(values)

    def add_rows(self, rows: Iterable[Row]) -> None:
        """Read rows cell by cell."""
        values, numbers = [], []
        for row in filter(self.layout.is_below_headings, rows):
            if not row.cells:
                self._count_empty(row)
            elif row.is_closing:
                self._closing = row
            else:
                self._expect_data()
                values.append(self._read_row(row))
                numbers.append(row.number)
                self._count += 1
        self._blocks.append(np.array(values).reshape(-1, len(self.columns)))
        self._numbers.append(np.array(numbers, dtype=np.intp))

    def finish(self) -> Numbers:
        """All that was added."""
        self.marks.check()
        values, numbers = np.concatenate(self._blocks), np.concatenate(self._numbers)

        def place(row: int, column: int | None) -> str:
            if column is None:
                return f"row {numbers[row]}"
            return self._place(numbers[row], self.columns[column])

        values = values if values.imag.any() else values.real
        return Numbers(values, place, self._faults, self._labels, self._empty, self._short)

    def _count_empty(self, row: Row) -> None:
        """Bare separators are a lost row. A blank line is one only amid a column or a sheet."""
        if (row.written or 0) > 1:
            self._empty += 1
        elif self._count and (row.written is None or len(self.layout.names) == 1):
            self._blank += 1

    def _expect_data(self) -> None:
        if self._closing:
            raise InputError(
                f"row {self._closing.number} says {excerpt(' '.join(self._closing.cells))}, and "
                "more rows follow. Keep one table in the file."
            )
        self._empty, self._blank = self._empty + self._blank, 0

    def _read_row(self, row: Row) -> list[float | complex]:
        texts = [*row.cells[: max(min(self.columns), 1)], *map(row.cell, self.layout.labels)]
        label = next(filter(headings.names_summary, texts), None)
        if label:
            self._labels[self._count] = label
        if len(row.cells) > len(self.layout.names):
            cause = (
                f"row {row.number}, column {len(self.layout.names) + 1}: the other rows end before "
                "this cell. Remove it, or check the separators and decimal marks of this row."
            )
            if not label:
                raise InputError(cause)
            return self._lost("the row has too many cells")
        if self.layout.is_short(row):
            text = excerpt(" ".join(row.cells), 30)
            self._short += not label
            return self._lost(
                f"the row ({text}) has too few cells, {row.written} of "
                f"{self.layout.cells_per_line}, so it is not known which is missing"
            )
        return [self._read_cell(row, place, bool(label)) for place in range(len(self.columns))]

    def _lost(self, cause: str) -> list[float | complex]:
        self._faults[self._count, 0] = cause
        return [math.nan] * len(self.columns)

    def _read_cell(self, row: Row, place: int, is_labelled: bool) -> float | complex:
        column = self.columns[place]
        cell, is_weight = row.cell(column), column == self._weights
        bare = cell.removesuffix("%").rstrip() if is_weight else cell
        value = spelling.parse_number(self.marks.read(bare, row.number, column))
        if value is not None:
            return value / 100 if is_weight and (bare != cell or self._is_per_cent) else value
        self._faults[self._count, place] = spelling.fault(cell)
        if (gap := spelling.parse_gap(cell)) is not None:
            return gap
        if is_labelled:
            return math.nan
        raise spelling.complaint(self._place(row.number, column), cell)

    def _place(self, number: int, column: int) -> str:
        name = self.layout.names[column][:30]
        return f"row {number}, column {column + 1}" + (f" ({name})" if name else "")
