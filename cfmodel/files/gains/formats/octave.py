"""The text that Octave's `save` writes by default, whatever the file's ending."""

import io
import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.formats import text
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Table
from cfmodel.files.gains.variables import Variable, as_table, loaded_whole, unreadable
from cfmodel.files.text import read_text
from cfmodel.model.limits import MAX_TABLE_BYTES

NAME = "Octave's text"
STRUCT = "scalar struct"
DENSE = re.compile(r"(float )?(complex )?(u?int\d+ )?(matrix|scalar)")
_NO_GAINS = re.compile(r".*(string|bool|function|null).*")
_START = re.compile(r"^[#%] name: (.+)\n[#%] type: (?:global )?(.+)\n", re.MULTILINE)
_SIZE = re.compile(r"^[#%] (rows|columns|ndims|length): (\d+)$", re.MULTILINE)

Blocks = Iterator[tuple[str, str, str]]  # the name, the type and the text of each variable
Entries = Iterator[tuple[str, Variable]]


def recognises(path: Path, head: bytes) -> bool:
    """Each variable opens with its name and its type."""
    return bool(_START.search(head.decode("latin-1").replace("\r", "")))


def open_table(path: Path, selection: Selection) -> Table:
    """The chosen variable. A lone real matrix is an ordinary table under some comments."""
    found = _blocks(path)
    plain = [body for _, kind, body in found if kind in ("matrix", "float matrix")]
    if len(found) == len(plain) == 1 and "rows" in _sizes(plain[0]) and not selection.variable:
        return text.open_table(path, selection)
    return as_table(_variables(iter(found)), selection)


def open_variables(path: Path, selection: Selection) -> dict[str, Variable]:
    """The file's variables."""
    return _variables(iter(_blocks(path)))


def _blocks(path: Path) -> list[tuple[str, str, str]]:
    _, *pieces = _START.split(read_text(path, MAX_TABLE_BYTES))
    return list(zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True))


def _variables(blocks: Blocks) -> dict[str, Variable]:
    return dict(each for block in blocks for each in _entries(*block, blocks))


def other_entry(name: str, kind: str) -> Entries:
    """The entry of anything but a dense matrix or a struct, if it could hold gains."""
    if not _NO_GAINS.fullmatch(kind):
        yield name, unreadable(name, kind)


def _entries(name: str, kind: str, body: str, following: Blocks) -> Entries:
    """The fields of a struct and the elements of a cell follow it, as blocks of their own."""
    if DENSE.fullmatch(kind):
        yield name, loaded_whole(_shape(body), partial(_load, body, kind))
        return
    members = _sizes(body).get("length", 0) if kind.endswith(("struct", "handle")) else 0
    for _ in range(math.prod(_shape(body)) if kind == "cell" else members):
        field, *rest = next(following)
        inner = list(_entries(f"{name}.{field}", rest[0], rest[1], following))
        yield from inner if kind == STRUCT else ()
    if kind != STRUCT:
        yield from other_entry(name, kind)


def _sizes(body: str) -> dict[str, int]:
    return {key: int(value) for key, value in _SIZE.findall(body[:1000])}


def _shape(body: str) -> tuple[int, ...]:
    sizes = _sizes(body)
    if "ndims" in sizes:
        return tuple(map(int, body.split("\n", 2)[1].split()))
    return sizes.get("rows", 1), sizes.get("columns", 1)


def _load(body: str, kind: str) -> NDArray[Any]:
    """A matrix is written row by row. With `ndims`, the entries come in column-major order."""
    is_flat = "ndims" in _sizes(body)
    lines = io.StringIO(re.sub(r"\bNA\b", "nan", body).translate(str.maketrans("(,)", "   ")))
    values = np.loadtxt(lines, comments=("#", "%"), skiprows=2 if is_flat else 0).ravel()
    if "float" in kind:
        values = values.astype(np.float32).astype(float)
    values = values.view(complex) if "complex" in kind else values
    return values.reshape(_shape(body), order="F" if is_flat else "C")
