"""A table in LaTeX that needs no package."""

import itertools
import math
import textwrap
import unicodedata
from collections.abc import Iterable

from pylatexenc import latexencode

from cfmodel.layout.display import Table, printable
from cfmodel.layout.sweep_table import PaperTable

RULE = r"\hline"
COLUMN, PADDING = 252, 12  # points: a column of an IEEE journal, and LaTeX's space around a cell

# Latin, Greek, dashes and quotes. Other scripts and the letters left out would need a package.
_PLAIN = {*range(0x180), *range(0x391, 0x3CA), *range(0x2012, 0x201A), *map(ord, "−“”")}
_PLAIN -= {*map(ord, "«»ÐÞðþĄąĐđĘęĮįŉŊŋŲų")}
_KNOWN = latexencode.get_builtin_uni2latex_dict()
# At the start of a row, the line break before it would take [ or * for its own.
_OWN = {"[": "{[}", "*": "{*}", "|": r"\textbar", '"': r"\texttt{\char34}", "\n": " ", "\t": " "}
_SPELLINGS = {n: _KNOWN[n] for n in _PLAIN & _KNOWN.keys()} | {ord(c): _OWN[c] for c in _OWN}


def _without_accent(character: str) -> str:
    base = unicodedata.normalize("NFKD", character)[0]
    return base if base.isascii() and base.isalnum() else "?"


_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[latexencode.UnicodeToLatexConversionRule(latexencode.RULE_DICT, _SPELLINGS)],
    unknown_char_policy=_without_accent,
    unknown_char_warning=False,
)


def as_latex(table: Table, comments: Iterable[str] = (), footnotes: Iterable[str] = ()) -> str:
    """A `tabular`. Of the remarks, only the footnotes are typeset."""
    sides = "".join("r" if n and table.is_numeric(n) else "l" for n in range(len(table.header)))
    header, *rows = (_line(map(_escaped, row)) for row in (table.header, *table.rows))
    lines = [RULE, header, RULE, *rows, RULE]
    lines += (_across(len(sides), rf"\footnotesize {_escaped(note)}") for note in footnotes)
    return _tabular(sides, lines, comments)


def as_column(table: PaperTable, comments: Iterable[str], footnotes: Iterable[str]) -> str:
    """A `tabular` for a journal's column. Columns that do not fit go into blocks below."""
    blocks, lines = _blocks(table), []
    count = len(blocks[0])
    for block in blocks:
        blank = [""] * (count - len(block))
        lines += [RULE, _line([*(_stacked(table.header[n]) for n in block), *blank]), RULE]
        for heading, rows in table.groups.items():
            lines += (_across(count, rf"\itshape {line}") for line in _wrapped(heading, 48))
            lines += (_line([*(_number(row[n]) for n in block), *blank]) for row in rows)
    notes = (line for note in (*table.footnotes, *footnotes) for line in _wrapped(note, 60))
    lines += [RULE, *(_across(count, rf"\footnotesize {line}") for line in notes)]
    return _tabular("r" * count, lines, comments)


def _blocks(table: PaperTable) -> list[list[int]]:
    """The fewest even blocks of columns that fit. Each begins with the first column."""
    rows = [row for group in table.groups.values() for row in group]
    widths = [
        PADDING + max(map(_width, [*_words(heading), *(row[n] for row in rows)]))
        for n, heading in enumerate(table.header)
    ]
    rest = range(1, len(widths))
    for parts in rest:
        size = math.ceil(len(rest) / parts)
        blocks = [[0, *rest[start : start + size]] for start in range(0, len(rest), size)]
        stacks = itertools.zip_longest(*blocks)
        if sum(max(widths[n] for n in stack if n is not None) for stack in stacks) <= COLUMN:
            return blocks
    return [[0, n] for n in rest] or [[0]]


def _width(text: str) -> float:
    """In points, and about right for Computer Modern at 10 points."""
    return sum(8.4 if c in "mw" or c.isupper() else 3 if c in ".il" else 5.2 for c in text)


def _words(heading: str) -> list[str]:
    """A heading's lines. Only a word too long for any column is broken."""
    lines = textwrap.wrap(heading, 9, break_long_words=False)
    return [part for line in lines for part in textwrap.wrap(line, 18)] or [""]


def _stacked(heading: str) -> str:
    lines = list(map(_escaped, _words(heading)))
    joined = r" \\ ".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{joined}\end{{tabular}}" if lines[1:] else joined


def _wrapped(text: str, letters: int) -> list[str]:
    return list(map(_escaped, textwrap.wrap(text, letters)))


def _number(cell: str) -> str:
    return f"$-${_escaped(cell[1:])}" if cell.startswith("-") else _escaped(cell)


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _across(columns: int, text: str) -> str:
    return rf"\multicolumn{{{columns}}}{{l}}{{{text}}} \\"


def _tabular(sides: str, lines: list[str], comments: Iterable[str]) -> str:
    above = (f"% {printable(' '.join(comment.split()))}" for comment in comments)
    return "\n".join([*above, rf"\begin{{tabular}}{{{sides}}}", *lines, "\\end{tabular}\n"])


def _escaped(text: str) -> str:
    return str(_ENCODER.unicode_to_latex(printable(text)))
