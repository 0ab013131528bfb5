"""Excel workbooks (.xlsx)."""

import contextlib
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfmodel.files.gains.cells import grid, spelling
from cfmodel.files.gains.cells.layout import HEAD_ROWS, Row, find_layout, make_row
from cfmodel.files.gains.choosing import GainTable, Selection, choose_one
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
    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no gains

        def open_book(*, data_only: bool) -> Any:
            file = stack.enter_context(path.open("rb"))
            book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
            return stack.enter_context(contextlib.closing(book))

        book, blank = open_book(data_only=True), set[int]()
        filled = {sheet.title: "" for sheet in book.worksheets if next(_rows(sheet, set()), None)}
        name = choose_one("sheet", filled, selection.variable)
        rows = _rows(book[name], blank, selection.decimal)
        head = list(itertools.islice(rows, HEAD_ROWS))
        layout = find_layout(head, selection)
        values = grid.read_numbers(
            itertools.chain(head, rows), layout, grid.Commas(selection.decimal)
        )
        # A formula that was never calculated reads as empty, and so would a whole row of them.
        for row in _rows(open_book(data_only=False)[name], set()) if blank else ():
            if row.number in blank:
                raise InputError(
                    f"row {row.number} has only formulas with no saved values. "
                    "Open the workbook in a spreadsheet program and save it."
                )
    return grid.as_gain_table(values, layout)


def _rows(sheet: Any, blank: set[int], decimal: str | None = None) -> Iterator[Row]:
    """The rows with something in them. Rows whose cells exist with no value go into `blank`."""
    sheet.reset_dimensions()  # some programs write a wrong size, which would hide rows
    for number, row in enumerate(itertools.islice(sheet.iter_rows(), MOST_ROWS), start=1):
        texts = [_text(cell, decimal) for cell in row]
        filled = list(filter(None, texts))
        is_comment = bool(filled) and filled[0][0] == "#" and not spelling.starts_with_error(filled)
        if made := make_row(
            number, [t.lstrip("# ") for t in texts] if is_comment else texts, is_comment
        ):
            yield made
        elif any(
            cell.value is None and cell.data_type == "n" and hasattr(cell, "row") for cell in row
        ):
            blank.add(number)


def _text(cell: Any, decimal: str | None) -> str:
    if not isinstance(cell.value, int | float):
        return "" if cell.value is None else str(cell.value)
    text = f"{cell.value * 100:.15g}%" if "%" in cell.number_format else repr(cell.value)
    return text.replace(".", decimal or ".")
