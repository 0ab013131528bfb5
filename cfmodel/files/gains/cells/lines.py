"""From lines of text to rows of cells. Nothing is ever split inside quotes."""

import functools
import re
from collections.abc import Iterable, Iterator

from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.cells.row import Row, make_row
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_LINE

WHITESPACE = " "  # as a separator, it stands for any run of spaces and tabs

_COMMENT = re.compile(r"\s*(?:#+|%+|//)(.*)")
_DOUBLE_QUOTED = r'"(?:[^"]|"")*+"'
_QUOTED_CELL = re.compile(r'(?<![^\s,;|])"(?!\n)(?:[^"]|"")*+"(?![^\s,;|])')
_INLINE_COMMENT = re.compile(rf"({_DOUBLE_QUOTED})| # .*")
_ALL_BUT_QUOTES_AND_ENDS = bytes(set(range(256)) - set(b'"\n'))


def as_rows(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Row]:
    """A row for each numbered line."""
    for number, line in lines:
        if len(line) > MAX_LINE:
            raise InputError(
                f"row {number} is past the limit of {MAX_LINE:,} characters. "
                "Give a row per state and a column per user."
            )
        if (comment := comment_in(line)) is not None:
            yield make_row(number, split(comment, separator), is_comment=True)
        elif not re.fullmatch(r'"?sep=.?"?', line.strip(), re.IGNORECASE):
            yield make_row(number, split(without_comment(line), separator))


def comment_in(line: str) -> str | None:
    """The text of a comment line; None for any other."""
    match = _COMMENT.fullmatch(line)
    if match is None or spelling.starts_with_error(re.split(r"[\s,;|]+", line.strip())):
        return None
    return match[1].strip(" ")


def without_comment(line: str) -> str:
    """A line of data, less what follows a `#` between spaces."""
    return _INLINE_COMMENT.sub(lambda match: match[1] or "", line) if " # " in line else line


def split(line: str, separator: str) -> list[str]:
    """The cells of a line."""
    if '"' not in line and "'" not in line:
        return line.split(None if separator == WHITESPACE else separator)
    return [
        cell.replace('""', '"') if len(cell.strip()) > 2 else cell
        for cell in _cell(separator).findall(line)
    ]


@functools.cache
def _cell(separator: str) -> re.Pattern[str]:
    """Python's csv module knows one kind of quote, and none after `name=`."""
    if separator == WHITESPACE:
        quoted = rf"{_DOUBLE_QUOTED}|'[^']*+'(?!\S)"
        return re.compile(rf"(?:(?<![^\s=:])(?:{quoted})|\S)+")
    mark = re.escape(separator)
    quoted = rf"(?:[\w.]++=)?(?:{_DOUBLE_QUOTED}|'[^']*+'(?= *(?:{mark}|$)))"
    return re.compile(rf"(?:^|{mark})((?: *{quoted})?[^{mark}]*)")


def join_quoted_lines(text: str) -> str:
    """Put each quoted cell on one line. The line ends that it held go before its row."""
    if '"' not in text:
        return text
    skeleton = text.encode(errors="replace").translate(None, _ALL_BUT_QUOTES_AND_ENDS)
    if b'"' not in skeleton.replace(b'""', b""):
        return text
    pieces, done = [], 0
    for match in _QUOTED_CELL.finditer(text):
        if ends := match[0].count("\n"):
            start = max(text.rfind("\n", done, match.start()) + 1, done)
            if comment_in(text[start : match.start()]) is not None:
                continue
            filler = "#\n" * ends if start > done or not done else ""
            pieces += [text[done:start], filler, text[start : match.end()].replace("\n", " ")]
            done = match.end()
    return "".join([*pieces, text[done:]])
