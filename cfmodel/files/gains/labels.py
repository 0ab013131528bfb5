"""What is known in each state, from the columns or the variables that `label_columns` names."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.table import Numbers, Table
from cfmodel.layout.display import counted, first_few
from cfmodel.model.arrays import Integers, Mask
from cfmodel.model.errors import InputError, excerpt

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_ZERO_FRACTION = re.compile(r"^(-?[0-9]+)(\.0+|,00?)$")  # as programs write whole numbers


class Labels(NamedTuple):
    """An integer for each state, or states × users."""

    values: Integers
    legend: str = ""  # which integer each text got
    notes: tuple[str, ...] = ()


def read_labels(
    table: Table, columns: list[int], numbers: Numbers, kept: Mask, users: int
) -> Labels:
    """The labels of the rows that are kept. Integers stay as they are, and others are numbered."""
    if table.texts:
        cells = np.array(table.texts(columns), dtype=object)
        is_missing = cells == ""
    else:
        cells = table.read(columns, None).values if table.labels is None else table.labels
        is_missing = ~np.isfinite(cells)
    if cells.shape[1] not in (1, users):
        raise InputError(
            f"label_columns: {cells.shape[1]} given for {counted(users, 'user')}. Give one, or one "
            "for each user."
        )
    if (is_lacking := kept & is_missing.any(axis=1)).any():
        raise InputError(
            f"{numbers.place(int(is_lacking.argmax()), None)}: its label is missing. If nothing "
            "was reported, give such rows a label of their own."
        )
    cells = cells[kept, 0] if cells.shape[1] == 1 else cells[kept]
    return _from_texts(cells) if table.texts else _from_numbers(cells)


def _from_numbers(cells: NDArray[Any]) -> Labels:
    distinct, places = np.unique(cells if cells.imag.any() else cells.real, return_inverse=True)
    labels = _from_texts((distinct + 0).astype(str))  # −0 is 0
    return labels._replace(values=labels.values[places].reshape(cells.shape))


def _from_texts(cells: NDArray[Any]) -> Labels:
    spelt = {
        cell: _ZERO_FRACTION.sub(r"\1", unicodedata.normalize("NFC", cell))
        for cell in dict.fromkeys(cells.flat)
    }
    names = list(dict.fromkeys(spelt.values()))
    are_integers = all(map(_INTEGER.fullmatch, names))
    integers = {name: int(name) if are_integers else place for place, name in enumerate(names)}
    values = np.array([integers[spelt[cell]] for cell in cells.flat]).reshape(cells.shape)
    if are_integers:
        return Labels(values)
    legend = first_few((f"{name[:30]} = {integers[name]}" for name in names), len(names), 6)
    return Labels(values, f" ({legend})", _alike(names))


def _alike(names: list[str]) -> tuple[str, ...]:
    """`01` and `1` may be two codewords, and `Good` and `good` two labels. Or they are a slip."""
    seen: dict[object, str] = {}
    for name in names:
        number = spelling.parse_number(name)
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := seen.setdefault(folded if number is None else number, name)) != name:
            return (
                f"{excerpt(other)} and {excerpt(name)} were taken as two labels. If they are one, "
                "spell them alike.",
            )
    return ()
