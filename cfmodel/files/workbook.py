"""Excel workbooks (.xlsx)."""

import contextlib
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfmodel.files import cells, grid
from cfmodel.files.selection import GainTable, Selection, choose_one
from cfmodel.model.errors import InputError, install_hint
from cfmodel.model.limits import MAX_TABLE_BYTES

MOST_ROWS = 2**20  # in a sheet of Excel


def read_workbook(path: Path, selection: Selection) -> GainTable:
    """Read the only sheet with anything on it, or the one that `variable` names."""
    try:
        import openpyxl
    except ModuleNotFoundError:
        raise InputError(
            f"reading .xlsx needs openpyxl. To get it, {install_hint('excel')}."
        ) from None
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
            raise InputError(
                f"it unpacks to over {MAX_TABLE_BYTES // 2**20:,} MiB. Save it as .npy."
            )
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no gains
        with contextlib.closing(
            openpyxl.load_workbook(file, read_only=True, data_only=True)
        ) as book:
            filled = {sheet.title: "" for sheet in book.worksheets if next(_rows(sheet), None)}
            rows = _rows(book[choose_one("sheet", filled, selection.variable)], selection.decimal)
            head = list(itertools.islice(rows, grid.HEAD_ROWS))
            layout = grid.find_layout(head, selection)
            values = grid.read_numbers(
                itertools.chain(head, rows), layout, grid.Commas(selection.decimal)
            )
    return grid.as_gain_table(values, layout)


def _rows(sheet: Any, decimal: str | None = None) -> Iterator[grid.Row]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would hide rows
    for number, row in enumerate(itertools.islice(sheet.iter_rows(), MOST_ROWS), start=1):
        texts = [_text(cell, decimal) for cell in row]
        first = next(filter(None, texts), "")
        is_comment = first.startswith("#") and not cells.is_placeholder(first)
        if made := grid.make_row(
            number, [t.lstrip("# ") for t in texts] if is_comment else texts, is_comment
        ):
            yield made


def _text(cell: Any, decimal: str | None) -> str:
    if not isinstance(cell.value, int | float):
        return "" if cell.value is None else str(cell.value)
    text = f"{cell.value * 100:.15g}%" if "%" in cell.number_format else repr(cell.value)
    return text.replace(".", decimal or ".")
