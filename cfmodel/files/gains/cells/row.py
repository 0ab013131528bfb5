"""One row of a text file or a sheet."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from cfmodel.files.gains.cells import spelling

_CLOSING = re.compile(r"(END|EOF)\b.*", re.IGNORECASE)


class Row(NamedTuple):
    """Clean cells, without the empty ones at the row's end."""

    number: int  # from 1, as an editor shows it
    cells: Sequence[str]
    is_comment: bool = False
    written: int | None = None  # cells on its line, empty ones included; a sheet has no lines

    @property
    def values(self) -> int:
        """How many of its cells stand where numbers would."""
        return sum(map(spelling.is_value, self.cells))

    @property
    def is_closing(self) -> bool:
        """Whether it is a line with which instruments end a table."""
        return bool(_CLOSING.fullmatch(" ".join(self.cells))) and not self.values

    def cell(self, column: int) -> str:
        """A cell, which is empty past the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    def with_no_signal(self, words: Collection[str]) -> "Row":
        """The row with -inf for each of these words, which the user says mean "not detected"."""
        if not words or self.is_comment:
            return self
        return self._replace(cells=["-inf" if c.lower() in words else c for c in self.cells])


def make_row(number: int, raw: Sequence[str], is_comment: bool = False) -> Row:
    """Clean a row's cells."""
    cleaned = [spelling.clean(cell) for cell in raw]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return Row(number, cleaned, is_comment, len(raw))
