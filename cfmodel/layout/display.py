"""How results show themselves: one description, drawn as text, as HTML or by Rich."""

import html
import itertools
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

FORMAT = 1  # the version of every JSON document
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """The text with no character that a terminal or a spreadsheet would obey."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


@dataclass(frozen=True)
class Table:
    """Rows of text under a header. Columns of numbers are aligned to the right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def is_numeric(self, column: int) -> bool:
        """Whether the column is aligned to the right."""
        cells = [row[column] for row in self.rows]
        return all(cell[:1] in "0123456789+-∞…" and ", " not in cell for cell in cells)

    def text(self) -> str:
        """The table as plain text."""
        lines = [list(map(printable, line)) for line in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = [">" if self.is_numeric(column) else "<" for column in range(len(widths))]
        layout = "  ".join(f"{{:{a}{w}}}" for a, w in zip(aligns, widths, strict=True))
        return "\n".join(layout.format(*line).rstrip() for line in lines)

    def markdown(self) -> str:
        """The table as Markdown."""
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def html(self) -> str:
        """The table as HTML."""
        tagged = [("th", self.header), *(("td", row) for row in self.rows)]
        rows = ("".join(f"<{t}>{html.escape(cell)}</{t}>" for cell in row) for t, row in tagged)
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


Section = str | Table
Records = list[dict[str, Any]]  # flat rows, which `pandas.DataFrame` takes


class Displayable(ABC):
    """A result that prints well in a terminal and in a notebook."""

    def _parts(self) -> list[Section]:
        sections, notes = self.sections(), getattr(self, "notes", ())
        return [*sections, *(f"Note: {note}" for note in notes if note not in sections)]

    @abstractmethod
    def sections(self) -> list[Section]:
        """The paragraphs and tables to show."""

    def __repr__(self) -> str:
        parts = self._parts()
        return "\n\n".join(printable(p) if isinstance(p, str) else p.text() for p in parts)

    def _repr_html_(self) -> str:
        return "".join(
            f'<p style="white-space: pre-wrap">{html.escape(part)}</p>'
            if isinstance(part, str)
            else part.html()
            for part in self._parts()
        )


def per_user(kind: str, table: Any) -> dict[str, Any]:
    """The columns of a table of rows × users, under names such as `power_0`.

    If each row is a matrix, they are such as `gain_1_0`, for its row 1 and user 0.
    """
    if table.ndim == 3:
        parts = (per_user(f"{kind}_{row}", table[:, row]) for row in range(table.shape[1]))
        return {name: column for part in parts for name, column in part.items()}
    return {f"{kind}_{user}": column for user, column in enumerate(table.T)}


def records_of(columns: Mapping[str, ArrayLike]) -> Records:
    """From named columns to rows of plain numbers."""
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def under(constraints: Sequence[str]) -> list[str]:
    """A sentence that names a user's constraints, if there are any."""
    return [f"Under the constraints: {', '.join(constraints)}."] if constraints else []


def numbers(values: ArrayLike, digits: int = 6) -> str:
    """Numbers with commas between them, and semicolons between the rows of a matrix."""
    if np.ndim(values) == 2:
        return "; ".join(numbers(row, digits) for row in np.asarray(values))
    return ", ".join(f"{value:.{digits}g}" for value in np.atleast_1d(values))


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as `1 state` or `1,000 states`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(items: Iterable[object], count: int, most: int = 12) -> str:
    """The first of `count` items, and how many are left out."""
    shown = ", ".join(map(str, itertools.islice(items, most)))
    return f"{shown} and {count - most:,} more" if count > most else shown or "none"


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    return f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"


def announce(message: str) -> None:
    """Tell the user now, where a note on the result would come too late."""
    print(f"Note: {printable(message)}", file=sys.stderr, flush=True)
