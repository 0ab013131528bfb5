"""Which character separates the cells of a text file."""

import itertools
import re
from collections.abc import Iterable

from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.cells.layout import HEAD_ROWS
from cfmodel.files.gains.cells.lines import WHITESPACE, comment_in, split, without_comment
from cfmodel.files.gains.questions import Question

# The first wins a tie.
SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "'|'", WHITESPACE: "space"}
JUDGED_LINES, JUDGED_LENGTH = 50, 2000
_QUOTED = re.compile(r""""[^"]*+"|(?<![^\s,;|=])'[^']*+'(?![^\s,;|])""")
_BRACKETED = re.compile(r"\[[^\[\]]*+\]|\{[^{}]*+\}|\([^()ij]*[\s,;][^()ij]*+\)")


def find_separator(lines: Iterable[tuple[int, str]], decimal: str | None) -> str:
    """The separator under which the most cells are numbers. A list in a cell does not count."""
    filled = (line for _, line in lines if line.strip() and comment_in(line) is None)
    head = [
        _QUOTED.sub(_stand_in, without_comment(line))
        for line in itertools.islice(filled, HEAD_ROWS)
    ]
    allowed = [each for each in SEPARATORS if each != decimal]
    for hides_lists in (True, False):
        spelt = [(_BRACKETED.sub("x", x) if hides_lists else x)[:JUDGED_LENGTH] for x in head]
        merits = {each: _merit(_past_titles(spelt), each) for each in allowed}
        best = max(allowed, key=merits.__getitem__)
        if merits[best]:
            return _against_rivals(spelt, best, merits)
    return "\t"  # one column


def _past_titles(lines: list[str]) -> list[str]:
    return lines[len(lines) // 3 :][-JUDGED_LINES:]


def _stand_in(quoted: re.Match[str]) -> str:
    return "1" if _is_value(quoted[0]) else "x"


def _is_value(cell: str) -> bool:
    return spelling.is_value(spelling.clean(cell))


def _merit(lines: list[str], separator: str) -> float:
    rows = [split(line, separator) for line in lines]
    if not any(len(row) > 1 and any(map(_is_value, row)) for row in rows):
        return 0.0
    filled = [cell for row in rows for cell in row if spelling.clean(cell)]
    # A tab or a semicolon is never part of a number, so it speaks for itself.
    return sum(map(_is_value, filled)) / len(filled) + 0.3 * (separator in ("\t", ";"))


def _against_rivals(lines: list[str], best: str, merits: dict[str, float]) -> str:
    """The cells under `best` may be pieces of a list, or the two halves of decimal numbers."""
    data = _past_titles(lines)
    for rival in (each for each in merits if merits[each] and best not in (each, "\t")):
        has_lists = 2 * sum(_hides_numbers(line, best, rival) for line in data) >= len(data)
        has_halves = best == "," and _commas_are_decimal(data, rival)
        if not has_lists and not has_halves:
            continue
        headed = [each for each in (best, rival) if _fits_a_header(lines, each)]
        # Any two words of a title would pass for a header between spaces.
        if len(headed) == 1 and (has_lists or headed != [WHITESPACE]):
            return headed[0]
        is_cut = has_halves and not headed and all(re.search(r"\d,\d+ ", line) for line in data)
        if rival != WHITESPACE or headed == [WHITESPACE] or is_cut:
            first, second = SEPARATORS[best], SEPARATORS[rival]
            raise Question(
                f"its rows can be split into numbers at each {first} or at each {second}.",
                f"Say which separates the columns, with separator (--separator {second} or "
                f"--separator {first}).",
            )
    return best


def _commas_are_decimal(lines: list[str], separator: str) -> bool:
    cells = [cell for line in lines for cell in split(line, separator) if "," in cell]
    return bool(cells) and all(map(_is_value, cells))


def _hides_numbers(line: str, separator: str, rival: str) -> bool:
    leftover = separator.join("x" if _is_value(cell) else cell for cell in split(line, separator))
    if separator == WHITESPACE:  # or the spaces in "1, 2, 3" would join its cells
        leftover = leftover.replace(" ", "x")
    hidden = [cell for cell in split(leftover, rival) if _is_value(cell)]
    return len(hidden) > 1 or any("." in cell for cell in hidden)


def _fits_a_header(lines: list[str], separator: str) -> bool:
    rows = [split(line.rstrip(separator), separator) for line in lines]
    return any(
        len(above) == len(below) > 1
        and not any(map(_is_value, above))
        and any(map(_is_value, below))
        for above, below in itertools.pairwise(rows)
    )
