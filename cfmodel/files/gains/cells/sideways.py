"""A table of cells whose rows are the users."""

from collections.abc import Sequence

import numpy as np

from cfmodel.files.gains import headings
from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.cells.layout import HEAD_ROWS, Layout
from cfmodel.files.gains.cells.marks import Marks
from cfmodel.files.gains.cells.row import Row
from cfmodel.files.gains.table import Column, Numbers, Table
from cfmodel.model.errors import InputError


def sideways_table(rows: Sequence[Row], layout: Layout, marks: Marks) -> Table:
    """Each row of the file is a column of the table. A label at its start is its name."""
    if any(map(headings.names_weights, layout.names)):
        raise InputError(
            "user_axis: a column of weights shows that the rows are states. Leave it out."
        )
    data = [r for r in rows if r.cells and not r.is_comment and r.number >= layout.first_row]
    width, labels = len(layout.names), [row.cell(layout.margin) for row in data]
    are_words = all(label and not spelling.is_value(label) for label in labels)
    first = max(layout.first_column, layout.margin + are_words)
    names = labels if first > layout.margin else [""] * len(data)

    def place(row: Row, state: int) -> str:
        return f"row {row.number}, column {first + state + 1}"

    def read(chosen: list[int], weights: int | None) -> Numbers:
        values, faults = np.empty((width - first, len(chosen)), dtype=complex), {}
        for user, row in enumerate(data[index] for index in chosen):
            if len(row.cells) > width or (row.written is not None and row.written < width):
                raise InputError(
                    f"row {row.number} has {len(row.cells)} cells, and the table has {width}. "
                    "Give every user a gain in every state."
                )
            for state in range(width - first):
                cell = row.cell(first + state)
                value = spelling.parse_number(marks.read(cell, row.number, first + state))
                if value is None:
                    value, faults[state, user] = spelling.parse_gap(cell), spelling.fault(cell)
                if value is None:
                    raise spelling.complaint(place(row, state), cell)
                values[state, user] = value
        marks.check()
        return Numbers(
            values if values.imag.any() else values.real,
            lambda state, user: (
                f"column {first + state + 1}" if user is None else place(data[chosen[user]], state)
            ),
            faults,
            {
                n: name
                for n, name in enumerate(layout.names[first:])
                if headings.names_summary(name)
            },
        )

    def texts(chosen: list[int]) -> list[list[str]]:
        return [[data[index].cell(column) for index in chosen] for column in range(first, width)]

    columns = [
        Column(name, name, row.cells[first : first + HEAD_ROWS])
        for name, row in zip(names, data, strict=True)
    ]
    return Table(columns, width - first, read, notes=layout.notes, texts=texts)
