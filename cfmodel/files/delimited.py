"""CSV, TSV and whitespace-separated text."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files import cells, grid
from cfmodel.files.selection import GainTable, Selection
from cfmodel.files.text import check_readable, read_text
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_LINE, MAX_STATES, MAX_TABLE_BYTES, check_size

SEPARATORS = ("\t", ";", ",", "|", None)  # None is whitespace; the first wins a tie
_LINE = re.compile(r"^.*$", re.MULTILINE)
_COMMENT = re.compile(r"\s*(?:#+|%+|//)(.*)")


def read_delimited(path: Path, selection: Selection) -> GainTable:
    """Read a table of gains from text."""
    _check_lines(path)
    text, encoding = read_text(path, MAX_TABLE_BYTES)
    filled = (line for _, line in _lines(text) if line.strip() and _comment(line) is None)
    separator = _separator(list(itertools.islice(filled, grid.HEAD_ROWS)), selection)
    head: list[grid.Row] = []
    rows, counted = _rows(text, separator), 0
    while counted < grid.HEAD_ROWS and (row := next(rows, None)):
        head.append(row)
        counted += not row.is_comment
    layout = grid.find_layout(head, selection)
    check_size(
        text.count("\n") - layout.first_row,
        1 if layout.is_transposed else len(layout.gains),
        "the table",
    )
    values = None
    if counted == grid.HEAD_ROWS and selection.decimal != ",":
        values = _read_quickly(path, encoding, separator, layout)
    if values is None:
        commas = grid.Commas(selection.decimal, separated_by_semicolons=separator == ";")
        values = grid.read_numbers(itertools.chain(head, rows), layout, commas)
    return grid.as_gain_table(values, layout)


def _check_lines(path: Path) -> None:
    """Count lines in chunks, so that a refusal takes no memory."""
    check_readable(path, MAX_TABLE_BYTES)
    if path.stat().st_size < 2 * MAX_STATES:
        return
    lines = 0
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            lines += int(np.count_nonzero(np.frombuffer(chunk, dtype=np.uint8) == ord("\n")))
            check_size(lines - grid.HEAD_ROWS, 1, "the table")


def _read_quickly(
    path: Path, encoding: str, separator: str | None, layout: grid.Layout
) -> NDArray[Any] | None:
    """NumPy's reader, for clean data. Whatever it cannot read goes cell by cell."""
    try:
        values = np.loadtxt(
            path,
            delimiter=separator,
            comments=None,
            quotechar='"',
            skiprows=layout.first_row - 1,
            encoding=encoding,
            ndmin=2,
        )
    except (ValueError, OSError):
        return None
    if values.shape[1] != len(layout.names) or grid.has_per_cent_heading(layout):
        return None
    values = values[:, layout.wanted]
    return values if np.isfinite(values).all() else None


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(_LINE.finditer(text), start=1):
        if match.end() - match.start() > MAX_LINE:
            raise InputError(
                f"row {number} is past the limit of {MAX_LINE:,} characters. "
                "Give a row per state and a column per user."
            )
        yield number, match[0]


def _comment(line: str) -> str | None:
    """The text of a comment line; None for any other."""
    match = _COMMENT.fullmatch(line)
    if match is None or cells.is_placeholder(re.split(r"[\s,;|]", line.strip())[0]):
        return None
    return match[1].strip(" ")


def _rows(text: str, separator: str | None) -> Iterator[grid.Row]:
    for number, line in _lines(text):
        comment = _comment(line)
        content = line.partition(" # ")[0] if comment is None else comment
        row = grid.make_row(number, _split(content, separator), comment is not None)
        if row and not re.fullmatch(r'"?sep=.?"?', line.strip(), re.IGNORECASE):
            yield row


def _split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    spaced = line if separator else line.replace("\t", " ").strip()
    try:
        return next(csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:  # a field too long to be a number
        return [line]


def _separator(lines: list[str], selection: Selection) -> str | None:
    """The separator under which the most cells are numbers."""

    def merit(separator: str | None) -> float:
        rows = [_split(line[:2000].partition(" # ")[0], separator) for line in lines[-50:]]
        filled = [cell for row in rows for cell in map(cells.clean, row) if cell]
        if not any(
            len(row) > 1 and any(cells.is_value(cells.clean(c)) for c in row) for row in rows
        ):
            return 0.0
        return sum(map(cells.is_value, filled)) / len(filled)

    allowed = [each for each in SEPARATORS if each is None or each != selection.decimal]
    merits = {separator: merit(separator) for separator in allowed}
    best = max(allowed, key=merits.__getitem__)
    return best if merits[best] else "\t"  # one column
