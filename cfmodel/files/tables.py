"""Writing CSV in which names stay text."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cfmodel.files.atomic import replacing
from cfmodel.layout.display import Records, printable
from cfmodel.model.origin import Origin


def write_csv(
    path: Path,
    header: Iterable[str],
    rows: Iterable[Iterable[Any]],
    constraints: tuple[str, ...] = (),
    origin: Origin | None = None,
) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading quote.

    Last columns name a user's constraints, and say if the states are a grid or a sample.
    """
    facts = {"constraints": ", ".join(constraints), "origin": origin}
    if last := {name: fact for name, fact in facts.items() if fact}:
        header, rows = [*header, *last], ([*row, *last.values()] for row in rows)

    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_as_text, header))
        writer.writerows(map(_as_text, row) for row in rows)


def _as_text(cell: Any) -> Any:
    if isinstance(cell, complex):
        return f"{cell.real}{cell.imag:+}j"
    if not isinstance(cell, str):
        return cell
    text = printable(cell)  # a bare carriage return would start a new row
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_records(
    path: Path, records: Records, constraints: tuple[str, ...] = (), origin: Origin | None = None
) -> None:
    """The same, from rows that all have the same keys."""
    rows = (row.values() for row in records)
    write_csv(path, records[0] if records else (), rows, constraints, origin)
