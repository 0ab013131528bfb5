"""Text with a separator between its cells, under any ending.

The text is read in blocks. NumPy's parser takes each block that it would read just as we do, and
any other goes cell by cell. So a large file takes the same checks as a small one, and a bad cell
slows only its own block.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from cfmodel.files.gains.cells import grid
from cfmodel.files.gains.cells.layout import HEAD_ROWS, find_layout
from cfmodel.files.gains.cells.lines import as_rows, join_quoted_lines
from cfmodel.files.gains.cells.marks import Marks
from cfmodel.files.gains.cells.quick import read_quickly
from cfmodel.files.gains.cells.row import Row
from cfmodel.files.gains.cells.separators import find_separator
from cfmodel.files.gains.questions import Question
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Numbers, Table
from cfmodel.files.text import check_readable, read_text
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_STATES, MAX_TABLE_BYTES

BLOCK, END_BLOCK = 2**16, 2**11  # characters


def open_table(path: Path, selection: Selection) -> Table:
    """The table in a text file."""
    if selection.variable is not None:
        raise Question(
            "variable: a text file has none.", "Choose with columns (--columns) instead."
        )
    check_readable(path, MAX_TABLE_BYTES)
    _check_line_count(path)
    text = join_quoted_lines(read_text(path, MAX_TABLE_BYTES))
    separator = selection.separator or find_separator(_lines(text), selection.decimal)

    def rows() -> Iterator[Row]:
        return _rows(_lines(text), separator, selection)

    layout = find_layout(rows(), selection)
    marks = Marks(selection.decimal, separated_by_semicolons=separator == ";")
    if selection.rows_are_users:
        return grid.as_table(list(rows()), layout, marks, selection)

    def read(columns: list[int], weights: int | None) -> Numbers:
        return _read_blocks(
            text, separator, selection, grid.Reader(layout, marks, columns, weights)
        )

    return layout.table(text.count("\n") - layout.first_row, read, rows)


def _read_blocks(text: str, separator: str, selection: Selection, reader: grid.Reader) -> Numbers:
    start, number, layout = 0, 1, reader.layout
    while start < len(text):
        # Titles, totals and closing lines are at the two ends, so those always go cell by cell.
        left = len(text) - start
        is_at_an_end = number <= layout.first_row or left <= 2 * END_BLOCK
        size = 2 * END_BLOCK if is_at_an_end else min(BLOCK, left - END_BLOCK)
        end = text.find("\n", start + size)
        block = text[start : len(text) if end < 0 else end]
        has_word = any(word in block.lower() for word in selection.words)
        if is_at_an_end or has_word or not read_quickly(block, number, separator, reader):
            reader.add_rows(_rows(enumerate(block.split("\n"), start=number), separator, selection))
        start, number = start + len(block) + 1, number + block.count("\n") + 1
    return reader.finish()


def _rows(lines: Iterable[tuple[int, str]], separator: str, selection: Selection) -> Iterator[Row]:
    return (row.with_no_signal(selection.words) for row in as_rows(lines, separator))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    return enumerate((match[0] for match in re.finditer(r"^.*$", text, re.MULTILINE)), start=1)


def _check_line_count(path: Path) -> None:
    """Count in chunks, so that a refusal takes no memory."""
    lines = 0
    with path.open("rb") as file:
        while chunk := file.read(2**18):
            characters = np.frombuffer(chunk, dtype=np.uint8)
            lines += max(int(np.count_nonzero(characters == ord(end))) for end in "\r\n")
            if lines > MAX_STATES + HEAD_ROWS:
                raise InputError(
                    f"it is past the limit of {MAX_STATES:,} rows. Use a random sample of them."
                )
