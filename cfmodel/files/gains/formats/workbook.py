"""Excel workbooks (.xlsx)."""

import contextlib
import dataclasses
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfmodel.files.gains.cells import grid, spelling
from cfmodel.files.gains.cells.layout import find_layout
from cfmodel.files.gains.cells.marks import Marks
from cfmodel.files.gains.cells.row import Row, make_row
from cfmodel.files.gains.selection import Selection, choose_one
from cfmodel.files.gains.table import Table
from cfmodel.model.errors import InputError, install_hint
from cfmodel.model.limits import MAX_TABLE_BYTES

NAME = "an Excel workbook"
MOST_ROWS = 2**20  # in a sheet of Excel


def recognises(path: Path, head: bytes) -> bool:
    """A workbook is a zip archive with known members."""
    is_named = path.suffix.lower() in (".xlsx", ".xlsm") or b"xl/worksheets" in head
    return head.startswith(b"PK") and (is_named or b"xl/workbook.xml" in head)


def open_table(path: Path, selection: Selection) -> Table:
    """The only sheet with a table on it, or the one that `variable` names."""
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
    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no gains

        def open_book(*, data_only: bool) -> Any:
            file = stack.enter_context(path.open("rb"))
            book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
            return stack.enter_context(contextlib.closing(book))

        book, blank = open_book(data_only=True), set[int]()
        filled = {sheet.title: sheet for sheet in book.worksheets if _has_cells(sheet)}
        if selection.variable is None and len(filled) > 1:
            filled = {name: each for name, each in filled.items() if _has_numbers(each)} or filled
        name = choose_one("sheet", dict.fromkeys(filled, ""), selection.variable)
        rows = list(_rows(book[name], blank, selection.decimal))
        rows = [row.with_no_signal(selection.words) for row in rows]
        # A formula that was never calculated reads as empty, and so would a whole row of them.
        for row in _rows(open_book(data_only=False)[name], set()) if blank else ():
            if row.number in blank and row.cells:
                raise InputError(
                    f"row {row.number} has only formulas with no saved values. "
                    "Open the workbook in a spreadsheet program and save it."
                )
    table = grid.as_table(rows, find_layout(rows, selection), Marks(selection.decimal), selection)
    return dataclasses.replace(table, variable=f"sheet {name}")


def _has_cells(sheet: Any) -> bool:
    return any(row.cells for row in _rows(sheet, set()))


def _has_numbers(sheet: Any) -> bool:
    """A sheet of notes may have a lone number or two, but no column of them."""
    rows = (row for row in _rows(sheet, set()) if row.values and not row.is_comment)
    first = list(itertools.islice(rows, 2))
    return len(first) > 1 or any(row.values == len(list(filter(None, row.cells))) for row in first)


def _rows(sheet: Any, blank: set[int], decimal: str | None = None) -> Iterator[Row]:
    """The rows of a sheet. Those whose cells exist with no value go into `blank`."""
    sheet.reset_dimensions()  # some programs write a wrong size, which would hide rows
    for number, row in enumerate(itertools.islice(sheet.iter_rows(), MOST_ROWS), start=1):
        texts = [_text(cell, decimal) for cell in row]
        filled = list(filter(None, texts))
        is_comment = bool(filled) and filled[0][0] == "#" and not spelling.starts_with_error(filled)
        texts = [text.lstrip("# ") for text in texts] if is_comment else texts
        made = make_row(number, texts, is_comment)._replace(written=None)
        if not made.cells and any(
            cell.value is None and cell.data_type == "n" and hasattr(cell, "row") for cell in row
        ):
            blank.add(number)
        yield made


def _text(cell: Any, decimal: str | None) -> str:
    if not isinstance(cell.value, int | float):
        return "" if cell.value is None else str(cell.value)
    text = f"{cell.value * 100:.15g}%" if "%" in cell.number_format else repr(cell.value)
    return text.replace(".", decimal or ".")
