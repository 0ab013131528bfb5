"""Rows of cells, from a text file or a sheet: finding the header and reading the numbers."""

import re
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files import cells
from cfmodel.files.selection import (
    GainTable,
    Selection,
    as_probabilities,
    choose_columns,
    names_chances,
)
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.limits import MAX_STATES, check_size

HEAD_ROWS = 200  # the layout is judged from so many


class Row(NamedTuple):
    """A row that is not empty, without the empty cells at its end."""

    number: int  # from 1, as an editor shows it
    cells: Sequence[str]
    is_comment: bool = False


class Layout(NamedTuple):
    """Where the data starts, and what its columns are."""

    first_row: int
    names: list[str]  # one per column, empty if it has none
    gains: list[int]
    chances: int | None
    is_transposed: bool

    @property
    def wanted(self) -> list[int]:
        """The columns to read: the gains, then the probabilities."""
        return self.gains + ([] if self.chances is None else [self.chances])


def make_row(number: int, raw: Iterable[str], is_comment: bool = False) -> Row | None:
    """Clean a row's cells. None if all are empty."""
    cleaned = [cells.clean(cell) for cell in raw]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return Row(number, cleaned, is_comment) if cleaned else None


def find_layout(head: Sequence[Row], selection: Selection) -> Layout:
    """Tell titles and the header from the data, by the first rows."""
    rows = [row for row in head if not row.is_comment]
    start = _data_start(rows, selection.header)
    data, above = rows[start:], [row for row in head if row.number < rows[start].number]
    widths = [len(row.cells) for row in data]
    width = max(int(np.bincount(widths).argmax()), min(selection.users or 0, max(widths)))
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in data)
    headed = (
        start > 0 and len(rows[start - 1].cells) == width and any(rows[start - 1].cells[:margin])
    )
    margin *= not headed  # empty columns to the left of the table, unless they have a name
    names = [""] * margin + _names(
        [row._replace(cells=row.cells[margin:]) for row in above], width - margin
    )
    if selection.user_axis not in (None, 0, 1, -1, -2):
        raise InputError("user_axis: a table has axes 0 (the rows are users) and 1. Choose one.")
    if selection.user_axis in (0, -2):
        if selection.columns or selection.probability_column or any(map(names_chances, names)):
            raise InputError(
                "user_axis: with a row per user, columns are states. Transpose the file."
            )
        return Layout(
            data[0].number, names, list(range(margin, len(names))), None, is_transposed=True
        )
    gains, chances = choose_columns(
        names, selection, range(margin + _is_index(names, data, margin))
    )
    check_size(1, len(gains), "the table")
    return Layout(data[0].number, names, gains, chances, is_transposed=False)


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
    if layout.chances is None:
        return GainTable(values.T if layout.is_transposed else values, None)
    name = layout.names[layout.chances] or f"column {layout.chances + 1}"
    return GainTable(values[:, :-1], as_probabilities(name, values[:, -1]))


def has_per_cent_heading(layout: Layout) -> bool:
    """Whether the probabilities are headed as per cent."""
    return layout.chances is not None and "%" in layout.names[layout.chances]


class Commas:
    """Decides what a comma inside a number is, and refuses where a file does not say."""

    def __init__(self, decimal: str | None, *, separated_by_semicolons: bool = False) -> None:
        self._decimal, self._is_clear = decimal, separated_by_semicolons
        self._first: dict[str, str] = {}

    def read(self, cell: str, row: int, column: int) -> str:
        """The cell without thousands separators."""
        if self._decimal is not None:
            thousands = "." if self._decimal == "," else ","
            if thousands not in cell:
                return cell
            return cell.replace(thousands, "") if cells.could_be_thousands(cell) else f"?{cell}"
        for mark in ",.":
            if mark in cell and mark not in self._first:
                self._first[mark] = f"row {row}, column {column + 1} has {excerpt(cell)}"
        self._is_clear = self._is_clear or ("," in cell and not cells.could_be_thousands(cell))
        return cell

    def check(self) -> None:
        """Refuse mixed or doubtful marks."""
        if len(self._first) == 2 or ("," in self._first and not self._is_clear):
            raise InputError(
                f"{' and '.join(dict.fromkeys(self._first.values()))}, "
                "so a mark may stand for thousands. "
                'Write all numbers in one way, or set decimal = "." or "," (--decimal).'
            )


def _value(row: Row, column: int, layout: Layout, commas: Commas) -> float | complex:
    cell = row.cells[column] if column < len(row.cells) else ""
    is_chance = column == layout.chances
    bare = cell.removesuffix("%").rstrip() if is_chance else cell
    value = cells.parse_number(commas.read(bare, row.number, column))
    if value is None:
        name = f" ({layout.names[column][:30]})" if layout.names[column] else ""
        cause = f"{excerpt(cell)} is not a finite number" if cell else "the cell is empty"
        remedy = "Correct it, remove the row, or leave the column out with columns (--columns)"
        if cells.could_be_thousands(cell):
            remedy = 'Remove its thousands separators, or set decimal = "." or "," (--decimal)'
        raise InputError(f"row {row.number}, column {column + 1}{name}: {cause}. {remedy}.")
    return value / 100 if is_chance and (bare != cell or has_per_cent_heading(layout)) else value


def _data_start(rows: Sequence[Row], header: bool | None) -> int:
    counts = [sum(map(cells.is_value, row.cells)) for row in rows]
    if not any(counts):
        raise InputError("it has no rows of numbers. Give a row per state and a column per user.")
    usual = int(np.bincount([count for count in counts if count])[::-1].argmax())
    usual = max(counts) - usual
    start = next(index for index, count in enumerate(counts) if count >= usual)
    # Rows just above that hold a value are damaged data, and must not pass as a title.
    while start and counts[start - 1] and not _is_title(rows[start - 1], rows[start]):
        start -= 1
    has_heading = (
        start > 0 and len(rows[start - 1].cells) >= len(rows[start].cells) and not counts[start - 1]
    )
    if header is not False and not has_heading and len(rows) > start + 1:
        start += _is_numbered_header(rows[start], rows[start + 1 :], header)
    return start


def _is_title(row: Row, data: Row) -> bool:
    """Words with a number among them, such as "Run 7 of the campaign"."""
    return (
        len(row.cells) != len(data.cells)
        and any(c.isalpha() for c in row.cells[0])
        and not cells.is_value(row.cells[0])
    )


def _is_numbered_header(row: Row, data: Sequence[Row], header: bool | None) -> bool:
    """pandas heads the columns of a bare array 0, 1, 2 and so on."""
    labels = [cell for cell in row.cells if cell and not names_chances(cell)]
    counting = [[str(n) for n in range(first, first + len(labels))] for first in (0, 1)]
    if header or (labels in counting and any(map(names_chances, row.cells))):
        return True
    if labels != counting[0]:
        return False
    if len(labels) < len(row.cells):
        return not row.cells[0]
    if len(labels) > 1 and not any(re.fullmatch(r"-?\d+", c) for each in data for c in each.cells):
        raise InputError(
            f"row {row.number} counts 0, 1, …, so it may be the column numbers that pandas writes, "
            "or a state. Set header = true (--header) or header = false (--no-header)."
        )
    return False


def _names(above: Sequence[Row], width: int) -> list[str]:
    """The nearest row above the data that names each column; a comment serves if no row does."""
    # A row of units may stand between the names and the data.
    for row in sorted(
        above, key=lambda r: (r.is_comment, not any(map(names_chances, r.cells)), -r.number)
    ):
        names = list(row.cells)
        if row.is_comment and len(names) != width:
            names = re.split(r"[\s,;]+", " ".join(names))
        if len(names) == width and all(names[1:]):
            return names
        if len(names) > 1 and not row.is_comment and any(map(names_chances, names)):
            if len(names) > width:  # its last columns are empty, which the reader will report
                return names
            raise InputError(
                f"row {row.number} names {len(names)} columns, and the data has {width}. "
                "Give each column one name."
            )
    return [""] * width


def _is_index(names: Sequence[str], data: Sequence[Row], column: int) -> bool:
    """pandas' row labels: a first column with no name, among named ones."""
    first, *others = names[column:]
    unnamed = bool(others) and first in ("", "Unnamed: 0") and all(others)
    return unnamed and not any(re.fullmatch(r"-?\d*[.,]\d+", row.cells[column]) for row in data)
