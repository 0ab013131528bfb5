"""Writing tables in which names stay text: CSV for a spreadsheet, and LaTeX for a paper."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cfmodel.files.atomic import replacing
from cfmodel.model.display import Records, Table

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, the line break before it would take these for its own.
    "[": "{[}",
    "*": "{*}",
}


def write_csv(
    path: Path,
    header: Iterable[str],
    rows: Iterable[Iterable[Any]],
    constraints: tuple[str, ...] = (),
) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading quote.

    A result under a user's constraints names them in a last column.
    """
    if constraints:
        header, rows = [*header, "constraints"], ([*row, ", ".join(constraints)] for row in rows)

    def as_text(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(
            ("=", "+", "-", "@", "\t", "\r")
        )
        return f"'{cell}" if is_formula else cell

    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(as_text, row) for row in rows)


def write_records(path: Path, records: Records, constraints: tuple[str, ...] = ()) -> None:
    """The same, from rows that all have the same keys."""
    write_csv(path, records[0] if records else (), (row.values() for row in records), constraints)


def as_latex(table: Table, comments: Iterable[str] = ()) -> str:
    """A `tabular` that needs no package."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(_escaped, cells)) + r" \\"

    sides = "".join("r" if n and table.is_numeric(n) else "l" for n in range(len(table.header)))
    lines = [r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"]
    above = (f"% {' '.join(comment.split())}" for comment in comments)
    return "\n".join([*above, rf"\begin{{tabular}}{{{sides}}}", *lines, "\\end{tabular}\n"])


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(c, c) if c.isprintable() else " " for c in text)
