"""CSV, TSV and whitespace-separated text."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.cells import grid, spelling
from cfmodel.files.gains.cells.layout import HEAD_ROWS, Layout, Row, find_layout, make_row
from cfmodel.files.gains.choosing import GainTable, Selection
from cfmodel.files.text import read_text
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_LINE, MAX_STATES, MAX_TABLE_BYTES, check_size

SEPARATORS = ("\t", ";", ",", "|", None)  # None is whitespace; the first wins a tie
HEAD_BYTES = 2**19  # a longer file is worth a try with NumPy's reader
_LINE = re.compile(r"^.*$", re.MULTILINE)
_COMMENT = re.compile(r"\s*(?:#+|%+|//)(.*)")


def read_delimited(path: Path, selection: Selection) -> GainTable:
    """Read a table of gains from text."""
    lines = _count_lines(path)
    if path.stat().st_size > HEAD_BYTES and selection.decimal != ",":
        head, encoding = read_text(path, MAX_TABLE_BYTES, head=HEAD_BYTES)
        head = head.rpartition("\n")[0]
        if len(_filled_lines(head)) == HEAD_ROWS:
            separator, layout = _layout(head, selection, lines)
            if (values := _read_quickly(path, encoding, separator, layout)) is not None:
                return grid.as_gain_table(values, layout)
    text, _ = read_text(path, MAX_TABLE_BYTES)
    separator, layout = _layout(text, selection, text.count("\n"))
    commas = grid.Commas(selection.decimal, separated_by_semicolons=separator == ";")
    return grid.as_gain_table(grid.read_numbers(_rows(text, separator), layout, commas), layout)


def _count_lines(path: Path) -> int:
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
    return lines


def _layout(text: str, selection: Selection, lines: int) -> tuple[str | None, Layout]:
    separator = _separator(_filled_lines(text), selection)
    head: list[Row] = []
    rows, counted = _rows(text, separator), 0
    while counted < HEAD_ROWS and (row := next(rows, None)):
        head.append(row)
        counted += not row.is_comment
    layout = find_layout(head, selection)
    users = 1 if layout.is_transposed else len(layout.gains)
    check_size(lines - layout.first_row, users, "the table")
    return separator, layout


def _filled_lines(text: str) -> list[str]:
    filled = (line for _, line in _lines(text) if line.strip() and _comment(line) is None)
    return list(itertools.islice(filled, HEAD_ROWS))


def _read_quickly(
    path: Path, encoding: str, separator: str | None, layout: Layout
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
    if values.shape[1] != len(layout.names) or layout.is_per_cent:
        return None
    if layout.wanted != list(range(values.shape[1])):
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
    if match is None or spelling.starts_with_error(re.split(r"[\s,;|]+", line.strip())):
        return None
    return match[1].strip(" ")


def _rows(text: str, separator: str | None) -> Iterator[Row]:
    for number, line in _lines(text):
        comment = _comment(line)
        content = line.partition(" # ")[0] if comment is None else comment
        row = make_row(number, _split(content, separator), comment is not None)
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
        filled = [cell for row in rows for cell in map(spelling.clean, row) if cell]
        if not any(
            len(row) > 1 and any(spelling.is_value(spelling.clean(c)) for c in row) for row in rows
        ):
            return 0.0
        # A tab or a semicolon is never part of a number, so it speaks for itself.
        return sum(map(spelling.is_value, filled)) / len(filled) + 0.3 * (separator in ("\t", ";"))

    allowed = [each for each in SEPARATORS if each is None or each != selection.decimal]
    merits = {separator: merit(separator) for separator in allowed}
    best = max(allowed, key=merits.__getitem__)
    return best if merits[best] else "\t"  # one column
