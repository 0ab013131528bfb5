"""The rows above the data: which one names the columns, and whether a row of numbers does."""

import re
from collections.abc import Sequence

from cfmodel.files.gains import headings
from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.cells.row import Row
from cfmodel.files.gains.questions import Question
from cfmodel.model.errors import InputError, excerpt

SETTLE = "Set header = true (--header) or header = false (--no-header)."
TYPED_ROWS = 10
_NUMERIC = re.compile(r"[\[({]?\s*[-+]?\d")  # as a date or a list of numbers begins
_UNIT_APART = re.compile(r"[(\[].*[)\]]")


def is_numbered_header(rows: Sequence[Row], header: bool | None, is_below_names: bool) -> bool:
    """Whether the first of these rows names the columns, although it holds numbers."""
    row, *below = rows
    numbers = [cell for cell in row.cells if spelling.is_value(cell)]
    corner = _corner(row, below)
    from_zero, from_one = _count(0, len(numbers)), _count(1, len(numbers))
    is_headed = corner is not None and _is_heading_word(row.cell(corner))
    is_second_header = are_ids(numbers) and (
        is_headed or (corner is not None and numbers in (from_zero, from_one))
    )
    if header is False or (is_below_names and not is_second_header):
        return False
    if header or (numbers in (from_zero, from_one) and any(map(headings.names_weights, row.cells))):
        return True
    if numbers and numbers == from_zero and list(row.cells[-len(numbers) :]) == numbers:
        if not row.cells[0]:  # over pandas' index
            return True
        raise Question(
            f"row {row.number} counts from 0, so it may be the column numbers that pandas writes, "
            "or a state.",
            SETTLE,
        )
    if corner is not None and (are_ids(numbers) or is_headed):
        word = excerpt(row.cell(corner)) if row.cell(corner) else "the cell is empty, and"
        raise Question(
            f"row {row.number}, column {corner + 1}: {word} is unlike the cells below it, so the "
            "row may be a header of numbers, or a state.",
            SETTLE,
        )
    if are_ids(numbers) and numbers == from_one and _stands_out(row, below):
        raise Question(
            f"row {row.number} counts from 1 above other numbers, so it may number the users, or "
            "be a state.",
            SETTLE,
        )
    return False


def counts_from_one(row: Row) -> bool:
    """Whether a row is 1, 2 and so on."""
    return len(row.cells) > 1 and list(row.cells) == _count(1, len(row.cells))


def _count(first: int, length: int) -> list[str]:
    return [str(first + n) for n in range(length)]


def are_ids(numbers: list[str]) -> bool:
    """Whether these could be users' numbers."""
    return bool(numbers) and all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)


def _is_heading_word(cell: str) -> bool:
    return any(p.fullmatch(cell) for p in (headings.COUNTER, headings.USER, headings.SITE))


def _corner(row: Row, below: Sequence[Row]) -> int | None:
    """The column of a word, or of an empty cell, that reads as the heading of those below it."""
    for column, cell in enumerate(row.cells):
        others = [each.cell(column) for each in below]
        is_gap = not cell and any(row.cells[:column])
        if is_gap or spelling.is_value(cell) or cell[:1].isdecimal() or cell in others:
            continue
        are_numbers = all(spelling.is_value(each) or _NUMERIC.match(each) for each in others)
        if are_numbers or _is_heading_word(cell) or (not cell and all(others)):
            return column
    return None


def _stands_out(row: Row, below: Sequence[Row]) -> bool:
    """Whether the rows below are unlike a small example typed by hand."""
    columns = [column for column, cell in enumerate(row.cells) if spelling.is_value(cell)]
    values = [spelling.parse_number(each.cell(column)) for each in below for column in columns]
    unlike = [v for v in values if v is not None and (abs(v) > 10 or v.imag or v.real % 0.5)]
    return len(columns) > 1 and (bool(unlike) or len(below) >= TYPED_ROWS)


def find_names(
    above: Sequence[Row], width: int, labels: Sequence[str], wanted: Sequence[object]
) -> list[str]:
    """The nearest row above the data that names each column; a comment serves if no row does."""
    asked = {each.casefold() for each in wanted if isinstance(each, str) and not each.isdecimal()}

    def preference(row: Row) -> tuple[bool, bool, bool, bool, int]:
        return (
            row.is_comment,
            not any(map(headings.names_weights, row.cells)),
            asked.isdisjoint(map(str.casefold, row.cells)),
            headings.is_units_row(row.cells),
            -row.number,
        )

    is_numbered = list(labels) in (_count(0, len(labels)), _count(1, len(labels)))
    for row in sorted(above, key=preference):
        line = " ".join(row.cells)
        spellings = [_with_units_joined(row.cells), list(row.cells)]
        if row.is_comment:
            spellings += [re.split(r"\s*[,;]\s*", line), re.split(r"[\s,;]+", line)]
        elif len(row.cells) > 1 and (is_numbered or not any(map(spelling.is_value, labels))):
            spellings.append(["", *row.cells])  # R and pandas give row names no heading
        for names in spellings:
            if len(names) == width and all(names[1:]):
                return names
        if (
            len(row.cells) > 1
            and not row.is_comment
            and any(map(headings.names_weights, row.cells))
        ):
            raise InputError(
                f"row {row.number} names {len(row.cells)} columns, and the data has {width}. "
                "Give each column one name."
            )
    return [""] * width


def name_count(cells: Sequence[str]) -> int:
    """How many columns a row of names is for."""
    return len(_with_units_joined(cells))


def _with_units_joined(cells: Sequence[str]) -> list[str]:
    """Whitespace cuts `time (s)` in two."""
    names: list[str] = []
    for cell in cells:
        if names and _UNIT_APART.fullmatch(cell) and names[-1][-1:].isalnum():
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def full_headings(above: Sequence[Row], names: list[str]) -> list[str]:
    """Each column's name, with what other rows above the data say of it, such as its unit."""
    texts = [[name] for name in names]
    for row in above:
        is_units = headings.is_units_row(row.cells)
        if is_units and len(row.cells) != len(names):  # it cannot be lined up, so it is for all
            for text in texts:
                text.append(" ".join(dict.fromkeys(row.cells)))
        elif is_units or (
            not row.is_comment and 1 < len(row.cells) <= len(names) and not row.values
        ):
            for text, cell in zip(texts, row.cells, strict=False):
                text.append("" if re.search(r"(?<!\w)\d+\s*db", cell, re.IGNORECASE) else cell)
    return [" ".join(dict.fromkeys(filter(None, text))) for text in texts]
