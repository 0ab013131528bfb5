"""Telling titles, the header and row labels from the data, by the first rows of a table.

A row that might be data is never passed over. If it is damaged, the reader reports its place.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cfmodel.files.gains import headings
from cfmodel.files.gains.cells import header, spelling
from cfmodel.files.gains.cells.row import Row
from cfmodel.files.gains.questions import Question
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Column, Numbers, Table

HEAD_ROWS = 200  # the layout is judged from so many
_NO_UNIT = re.compile(r"([(\[]?\s*[-—]+\s*[)\]]?)?")
# A word, a date, a time or an address. "-70 dBm" is none of them, but a damaged gain.
_LABEL = re.compile(r"[^\W\d].*|\d+([-/.])\w+\1\d.*|\w+:\w\w.*")


class Layout(NamedTuple):
    """Where the data starts, and what its columns are."""

    data: Sequence[Row]  # the first rows
    last_heading: int  # the number of the last row above them that is not empty, or 0
    names: list[str]  # one per column, empty if it has none
    headings: list[str]
    margin: int  # empty columns on the left
    first_column: int  # past the margin and the row labels
    last_numeric: int  # only remarks follow this column, and a row may leave those out
    labels: list[int]  # columns of names or dates, unless the user chose the columns
    trailing: int  # separators at the end of a full line
    notes: tuple[str, ...]

    @property
    def first_row(self) -> int:
        """The number of the first row of data."""
        return self.data[0].number

    @property
    def cells_per_line(self) -> int:
        """How many cells a full line splits into."""
        return len(self.names) + self.trailing

    def is_short(self, row: Row) -> bool:
        """Whether a cell is left out with its separator, which shifts those after it."""
        if (
            row.written is None
            or len(row.cells) == len(self.names)
            or row.written >= self.cells_per_line
        ):
            return False
        last = row.cell(self.last_numeric)
        if not last:
            return row.written <= self.last_numeric + self.trailing
        return not spelling.is_value(last)

    def is_per_cent(self, column: int) -> bool:
        """Whether weights in this column are headed as per cent."""
        name = self.names[column]
        return "%" in (self.headings[column] if headings.names_probabilities(name) else name)

    def is_below_headings(self, row: Row) -> bool:
        """Whether a row is in the body of the table."""
        return not row.is_comment and row.number > self.last_heading

    def table(
        self,
        count: int,
        read: Callable[[list[int], int | None], Numbers],
        rows: Callable[[], Iterable[Row]],
    ) -> Table:
        """The table with these columns."""

        def texts(chosen: list[int]) -> list[list[str]]:
            body = filter(self.is_below_headings, rows())
            return [list(map(row.cell, chosen)) for row in body if row.cells and not row.is_closing]

        whole = [row for row in self.data if not self.is_short(row)]
        columns = [
            Column(
                name,
                heading,
                [row.cell(n) for row in whole],
                is_index=n < self.first_column,
                is_label=n in self.labels,
            )
            for n, (name, heading) in enumerate(zip(self.names, self.headings, strict=True))
        ]
        return Table(columns, count, read, notes=self.notes, texts=texts)


def find_layout(all_rows: Iterable[Row], selection: Selection) -> Layout:
    """The layout that the first rows show."""
    head, rows = [], []
    for row in (row for row in all_rows if row.cells):
        head.append(row)
        if not row.is_comment:
            rows.append(row)
        if len(rows) == HEAD_ROWS:
            break
    if dashes := _dashes_for_units(rows, selection.header):
        head.remove(dashes)
        rows.remove(dashes)
    start = _data_start(rows, selection.header)
    data = rows[start:]
    heading = next((r.cells for r in rows[:start][::-1] if not headings.is_units_row(r.cells)), [])
    width = _width(data, heading, selection)
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in data)
    if len(heading) == width and any(heading[:margin]):
        margin = 0  # empty columns to the left of the table count only if they have a name
    above = [row._replace(cells=row.cells[margin:]) for row in head if row.number < data[0].number]
    labels = [row.cell(margin) for row in data]
    wanted = [
        *(selection.columns or ()),
        *(selection.label_columns or ()),
        selection.probability_column,
    ]
    names = header.find_names(above, width - margin, labels, wanted)

    full = [row for row in data if len(row.cells) == width] or data
    numeric = (n for n in reversed(range(width)) if any(_is_number(row.cell(n)) for row in full))
    notes = tuple[str, ...]()
    if selection.header is None and not any(names) and header.counts_from_one(data[0]):
        notes = (
            f"Row {data[0].number} counts from 1, and was taken as a state. If it numbers the "
            "users, set header = true (--header).",
        )
    return Layout(
        data=data,
        last_heading=(dashes or rows[start - 1]).number if start else 0,
        names=[""] * margin + names,
        headings=[""] * margin + header.full_headings(above, names),
        margin=margin,
        first_column=margin + _is_index(names, labels),
        last_numeric=next(numeric, 0),
        labels=[] if selection.columns else [n for n in range(width) if _holds_labels(full, n)],
        trailing=max(_commonest([row.written or width for row in full]) - width, 0),
        notes=notes,
    )


def _dashes_for_units(rows: Sequence[Row], is_header: bool | None) -> Row | None:
    """Dashes right below the names say that there is no unit. Elsewhere they are a lost row."""
    for index, (names, row) in enumerate(itertools.pairwise(rows[:-1]), start=1):
        if all(map(_NO_UNIT.fullmatch, row.cells)):
            is_named = len(names.cells) >= len(row.cells) and not headings.is_units_row(names.cells)
            others = [*rows[:index], *rows[index + 1 :]]
            return row if is_named and _data_start(others, is_header) == index else None
    return None


def _holds_labels(rows: Sequence[Row], column: int) -> bool:
    filled = [cell for row in rows if spelling.parse_gap(cell := row.cell(column)) is None]
    return bool(filled) and all(_LABEL.fullmatch(c) and not spelling.is_value(c) for c in filled)


def _is_number(cell: str) -> bool:
    return spelling.is_value(cell) and spelling.parse_gap(cell) is None


def _commonest(counts: Sequence[int]) -> int:
    """The most frequent count; of equally frequent ones, the largest."""
    return max(counts) - int(np.bincount(counts)[::-1].argmax())


def _width(data: Sequence[Row], heading: Sequence[str], selection: Selection) -> int:
    """Empty cells at the end make rows look shorter than the table is."""
    widths = [len(row.cells) for row in data]
    width = max(_commonest(widths), min(selection.gains_in_a_row or 0, max(widths)))
    named = len(heading) if len(heading) in widths else header.name_count(heading)
    is_named = named in widths or selection.columns or any(map(headings.names_weights, heading))
    is_named = is_named or _ends_in_empty_columns(data, heading)
    return max(width, named) if is_named and not any(map(spelling.is_value, heading)) else width


def _ends_in_empty_columns(data: Sequence[Row], heading: Sequence[str]) -> bool:
    """Whether the rows leave room for each name, or the last two names differ only by number."""
    stems = [re.sub(r"\d+", "#", name) for name in heading[-2:]]
    has_room = all((row.written or len(heading)) >= len(heading) for row in data)
    return len(stems) == 2 and all(heading[1:]) and (has_room or stems[0] == stems[1])


def _data_start(rows: Sequence[Row], is_header: bool | None) -> int:
    counts = [0 if headings.is_units_row(row.cells) else row.values for row in rows]
    if not any(counts):
        raise Question(
            "it has no rows of numbers.",
            "Give a row per state and a column per user. If they are there, name the character "
            "between them with separator (--separator).",
        )
    usual = _commonest([count for count in counts if count])
    full = [index for index, count in enumerate(counts) if count >= usual]
    model = rows[full[-1]]
    start = next(index for index in full if not _is_title(rows, index, model))
    while start and _may_be_data(rows[start - 1], model) and not _is_title(rows, start - 1, model):
        start -= 1
    is_below_names = _has_heading(rows, start, model)
    while below := [index for index in range(start + 1, len(rows)) if counts[index]]:
        candidates = [rows[index] for index in (start, *below)]
        if not header.is_numbered_header(candidates, is_header, is_below_names):
            break
        is_words = headings.is_units_row(rows[start + 1].cells) or len(rows[start + 1].cells) == 1
        start, is_below_names = below[0] if is_words else start + 1, True
    return start


def _has_heading(rows: Sequence[Row], index: int, model: Row) -> bool:
    above = rows[max(index - 1, 0) : index]
    return any(
        headings.is_units_row(row.cells) or (len(row.cells) >= len(model.cells) and not row.values)
        for row in above
    )


def _may_be_data(row: Row, model: Row) -> bool:
    mistyped = len(row.cells) == len(model.cells) and all(
        re.match(r"[-+]?\.?\d", c) for c in row.cells
    )
    return (bool(row.values) or mistyped) and not headings.is_units_row(row.cells)


def _is_title(rows: Sequence[Row], index: int, model: Row) -> bool:
    """Words with numbers among them, such as "Run 7 at 2.4 GHz", that cannot be a state."""
    row = rows[index]
    if not _is_word(row.cells[0]) or _has_heading(rows, index, model):
        return False
    is_unlike = len(row.cells) != len(model.cells)
    if is_unlike and spelling.is_value(next(filter(None, model.cells))):
        return True
    # Among labelled rows it might be a damaged one, unless a blank line sets it apart.
    gaps = np.diff([each.number for each in rows[index : index + 4]])
    is_apart = len(gaps) > 1 and gaps[0] > gaps[1:].min()
    has_stray_word = any(
        _is_word(cell) and (column >= len(model.cells) or spelling.is_value(model.cell(column)))
        for column, cell in enumerate(row.cells)
    )
    numbers = [cell for cell in row.cells if spelling.is_value(cell)]
    return bool(is_apart and has_stray_word and (is_unlike or not header.are_ids(numbers)))


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not spelling.is_value(cell)


def _is_index(names: Sequence[str], labels: Sequence[str]) -> bool:
    """Row labels: a first column with no name, among named ones."""
    first, *others = names
    unnamed = bool(others) and first in ("", "Unnamed: 0") and all(others)
    return unnamed and not any(re.fullmatch(r"-?\d*[.,]\d+", label) for label in labels)
