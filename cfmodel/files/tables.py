"""Writing tables in which names stay text: CSV for a spreadsheet, and LaTeX for a paper."""

import csv
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cfmodel.files.atomic import replacing
from cfmodel.model.display import Records, Table, printable
from cfmodel.model.origin import Origin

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
    "ß": r"\ss{}",
    "−": "$-$",
}
_GREEK = """
    alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau
    upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega
"""
_LATEX |= {
    letter: f"$\\{name}$"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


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


def as_latex(table: Table, comments: Iterable[str] = (), footnotes: Iterable[str] = ()) -> str:
    """A `tabular` that needs no package. Of the remarks, only the footnotes are typeset."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(_escaped, cells)) + r" \\"

    sides = "".join("r" if n and table.is_numeric(n) else "l" for n in range(len(table.header)))
    lines = [r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"]
    span = rf"\multicolumn{{{len(sides)}}}{{l}}"
    lines += (rf"{span}{{\footnotesize {_escaped(footnote)}}} \\" for footnote in footnotes)
    above = (f"% {printable(' '.join(comment.split()))}" for comment in comments)
    return "\n".join([*above, rf"\begin{{tabular}}{{{sides}}}", *lines, "\\end{tabular}\n"])


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(character) or _in_latex(character) for character in text)


def _in_latex(character: str) -> str:
    """With no package, pdflatex knows ASCII, the common accents and Greek in mathematics."""
    if not character.isprintable():
        return " "
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return _LATEX.get(base) or (base if base.isascii() else "?")
