"""Telling titles, the header and row labels from the data, by the first rows of a table.

A row that might be data is never passed over. If it is damaged, the reader reports its place.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.choosing import Selection, choose_columns, names_chances
from cfmodel.model.errors import InputError
from cfmodel.model.limits import check_size

HEAD_ROWS = 200  # the layout is judged from so many


class Row(NamedTuple):
    """A row that is not empty, without the empty cells at its end."""

    number: int  # from 1, as an editor shows it
    cells: Sequence[str]
    is_comment: bool = False

    @property
    def values(self) -> int:
        """How many of its cells stand where numbers would."""
        return sum(map(spelling.is_value, self.cells))


class Layout(NamedTuple):
    """Where the data starts, and what its columns are."""

    first_row: int
    names: list[str]  # one per column, empty if it has none
    gains: list[int]
    chances: int | None
    is_transposed: bool = False
    unused: tuple[str, ...] = ()  # columns of numbers that were not chosen

    @property
    def wanted(self) -> list[int]:
        """The columns to read: the gains, then the probabilities."""
        return self.gains + ([] if self.chances is None else [self.chances])

    @property
    def is_per_cent(self) -> bool:
        """Whether the probabilities are headed as per cent."""
        return self.chances is not None and "%" in self.names[self.chances]


def make_row(number: int, raw: Iterable[str], is_comment: bool = False) -> Row | None:
    """Clean a row's cells. None if all are empty."""
    cleaned = [spelling.clean(cell) for cell in raw]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return Row(number, cleaned, is_comment) if cleaned else None


def find_layout(head: Sequence[Row], selection: Selection) -> Layout:
    """The layout that the first rows show."""
    rows = [row for row in head if not row.is_comment]
    start = _data_start(rows, selection.header)
    data, heading = rows[start:], rows[start - 1].cells if start else []
    width = _width(data, heading, selection)
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in data)
    if len(heading) == width and any(heading[:margin]):
        margin = 0  # empty columns to the left of the table count only if they have a name
    above = [row._replace(cells=row.cells[margin:]) for row in head if row.number < data[0].number]
    labels = [row.cells[margin] for row in data]
    names = [""] * margin + _names(above, width - margin, labels)
    first = margin + _is_index(names[margin:], labels)

    if selection.user_axis not in (None, 0, 1, -1, -2):
        raise InputError("user_axis: a table has axes 0 (the rows are users) and 1. Choose one.")
    if selection.user_axis in (0, -2):
        if selection.columns or selection.probability_column or any(map(names_chances, names)):
            raise InputError("user_axis: columns cannot be chosen here. Transpose the file.")
        return Layout(data[0].number, names, list(range(first, width)), None, is_transposed=True)
    gains, chances = choose_columns(names, selection, range(first))
    check_size(1, len(gains), "the table")
    spare = (
        n for n, cell in enumerate(data[0].cells[:width]) if n >= first and spelling.is_value(cell)
    )
    unused = tuple(f"column {names[n] or n + 1}" for n in spare if n not in gains)
    return Layout(data[0].number, names, gains, chances, unused=unused)


def _commonest(counts: Sequence[int]) -> int:
    """The most frequent count; of equally frequent ones, the largest."""
    return max(counts) - int(np.bincount(counts)[::-1].argmax())


def _width(data: Sequence[Row], heading: Sequence[str], selection: Selection) -> int:
    """Empty cells at the end make rows look shorter than the table is."""
    widths = [len(row.cells) for row in data]
    width = max(_commonest(widths), min(selection.users or 0, max(widths)))
    is_named = len(heading) in widths or selection.columns or any(map(names_chances, heading))
    return (
        max(width, len(heading)) if is_named and not any(map(spelling.is_value, heading)) else width
    )


def _data_start(rows: Sequence[Row], header: bool | None) -> int:
    counts = [row.values for row in rows]
    if not any(counts):
        raise InputError("it has no rows of numbers. Give a row per state and a column per user.")
    usual = _commonest([count for count in counts if count])
    full = [index for index, count in enumerate(counts) if count >= usual]
    model = rows[full[-1]]
    start = next(index for index in full if not _is_title(rows, index, model))
    while start and _may_be_data(rows[start - 1], model) and not _is_title(rows, start - 1, model):
        start -= 1
    if header is not False and not _has_heading(rows, start, model) and len(rows) > start + 1:
        start += _is_numbered_header(rows[start], header)
    return start


def _has_heading(rows: Sequence[Row], index: int, model: Row) -> bool:
    return (
        index > 0 and len(rows[index - 1].cells) >= len(model.cells) and not rows[index - 1].values
    )


def _may_be_data(row: Row, model: Row) -> bool:
    mistyped = len(row.cells) == len(model.cells) and all(
        re.match(r"[-+]?\.?\d", c) for c in row.cells
    )
    return bool(row.values) or mistyped


def _is_title(rows: Sequence[Row], index: int, model: Row) -> bool:
    """Words with numbers among them, such as "Run 7 at 2.4 GHz", above rows with no labels."""
    first, is_labelled = (
        rows[index].cells[0],
        not spelling.is_value(next(filter(None, model.cells))),
    )
    is_words = any(map(str.isalpha, first)) and not spelling.is_value(first)
    is_unlike = len(rows[index].cells) != len(model.cells)
    return is_words and is_unlike and not is_labelled and not _has_heading(rows, index, model)


def _is_numbered_header(row: Row, header: bool | None) -> bool:
    """pandas heads the columns of a bare array 0, 1, 2 and so on."""
    numbers = [cell for cell in row.cells if spelling.is_value(cell)]
    from_zero, from_one = ([str(first + n) for n in range(len(numbers))] for first in (0, 1))
    if header or (numbers in (from_zero, from_one) and any(map(names_chances, row.cells))):
        return True
    if numbers != from_zero or not numbers or list(row.cells[-len(numbers) :]) != numbers:
        return False
    if not row.cells[0]:  # over pandas' index
        return True
    raise InputError(
        f"row {row.number} counts from 0, so it may be the column numbers that pandas writes, "
        "or a state. Set header = true (--header) or header = false (--no-header)."
    )


def _names(above: Sequence[Row], width: int, labels: Sequence[str]) -> list[str]:
    """The nearest row above the data that names each column; a comment serves if no row does."""

    def preference(row: Row) -> tuple[bool, bool, int]:
        # A row of units may stand between the names and the data.
        return row.is_comment, not any(map(names_chances, row.cells)), -row.number

    is_numbered = list(labels) == [str(n + 1) for n in range(len(labels))]
    for row in sorted(above, key=preference):
        line = " ".join(row.cells)
        spellings = [list(row.cells)]
        if row.is_comment:
            spellings += [re.split(r"\s*[,;]\s*", line), re.split(r"[\s,;]+", line)]
        elif len(row.cells) > 1 and (is_numbered or not any(map(spelling.is_value, labels))):
            spellings.append(["", *row.cells])  # R gives its row names no heading
        for names in spellings:
            if len(names) == width and all(names[1:]):
                return names
        if len(row.cells) > 1 and not row.is_comment and any(map(names_chances, row.cells)):
            raise InputError(
                f"row {row.number} names {len(row.cells)} columns, and the data has {width}. "
                "Give each column one name."
            )
    return [""] * width


def _is_index(names: Sequence[str], labels: Sequence[str]) -> bool:
    """Row labels: a first column with no name, among named ones."""
    first, *others = names
    unnamed = bool(others) and first in ("", "Unnamed: 0") and all(others)
    return unnamed and not any(re.fullmatch(r"-?\d*[.,]\d+", label) for label in labels)
