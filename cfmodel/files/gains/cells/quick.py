"""A block of plain lines, read by NumPy's parser."""

import re
import string
import warnings

import numpy as np

from cfmodel.files.gains.cells.grid import Reader
from cfmodel.files.gains.cells.lines import WHITESPACE
from cfmodel.files.gains.headings import SUMMARY_WORDS
from cfmodel.model.limits import MAX_LINE

_COMMENT = re.compile(r"^\s*(?:#|%|//)| # ", re.MULTILINE)
_WORDS_ONLY = bytes(
    ord(chr(code).lower() if chr(code) in string.ascii_letters else " ") for code in range(256)
)
_SUMMARY_WORDS = {word.encode() for word in SUMMARY_WORDS}


def read_quickly(block: str, number: int, separator: str, reader: Reader) -> bool:
    """Add the lines from `number` on, or return False if any may need a closer look."""
    layout, columns = reader.layout, reader.columns
    has_labels = min(columns) > 0 or bool(layout.labels)
    if len(block) > MAX_LINE or _has_comment(block) or (has_labels and _has_summary_word(block)):
        return False
    quote = "'" if "'" in block else '"'
    if quote in block:
        if (quote == "'" and '"' in block) or f"={quote}" in block:
            return False
        if separator == WHITESPACE and f":{quote}" in block:
            return False
        if separator != WHITESPACE and f" {quote}" in block:
            block = re.sub(f"({re.escape(separator)}) +{quote}", rf"\1{quote}", block)
    # A mark that is still in doubt is spoilt, so that a number with it fails here.
    for mark in (each for each in ".," if each != separator and each in block):
        block = block.replace(mark, "." if reader.marks.is_settled(mark) else "?")

    lines = block.split("\n")
    kinds = ["f8" if index in columns else "U1" for index in range(layout.cells_per_line)]
    try:
        with warnings.catch_warnings(action="error"):
            rows = np.loadtxt(
                lines,
                dtype=[(str(index), kind) for index, kind in enumerate(kinds)],
                delimiter=None if separator == WHITESPACE else separator,
                comments=None,
                quotechar=quote,
                ndmin=1,
            )
    except (ValueError, UserWarning):
        return False
    numbers = np.arange(number, number + len(lines))
    if len(rows) < len(lines):
        numbers = numbers[[bool(line.strip()) for line in lines]]
        if len(rows) != len(numbers) or len(layout.names) == 1:  # there a blank line is a lost row
            return False
    if any((rows[str(index)] != "").any() for index in range(len(layout.names), len(kinds))):
        return False
    reader.add_block(np.column_stack([rows[str(index)] for index in columns]), numbers)
    return True


def _has_comment(block: str) -> bool:
    return any(mark in block for mark in ("#", "%", "//")) and bool(_COMMENT.search(block))


def _has_summary_word(block: str) -> bool:
    words = block.encode(errors="replace").translate(_WORDS_ONLY).split()
    return not _SUMMARY_WORDS.isdisjoint(words)
