"""One cell of a table, as people and programs write numbers."""

import math
import re
from collections.abc import Sequence

from cfmodel.files.gains.questions import Question
from cfmodel.model.errors import excerpt

_PLAIN = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "‐": "-",
        "‑": "-",
        "－": "-",
        "\u00a0": " ",
        "\u202f": " ",
        "\ufeff": None,
        "\u200b": None,
    }
)
_UNSIGNED = r"(?:[0-9]++(?:[.,][0-9]++|\.)?+|[.,][0-9]++)(?:[eEdD][-+]?[0-9]++)?+"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}")
_COMPLEX = re.compile(rf"(?:[-+]?{_UNSIGNED} *(?:\+-|[-+]) *|[-+]?){_UNSIGNED}\*?[ijIJ]")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[,. '][0-9]{3})+(?:[.,][0-9]+)?")
# A spreadsheet's error values, such as #N/A, #DIV/0! and #NV, in any language.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d_a-z][^\sa-z#]+")
_MISSING = re.compile(
    rf"(?i:[-+]?(?:nan|inf|infinity|∞)|na|n/a|null|none)|#+|-+|{_ERROR_VALUE.pattern}"
)
MAY_BE_A_MARK = "If a word means 'not detected', name it with no_signal, as in --no-signal NA"


def clean(cell: str) -> str:
    """The cell without padding, quotes and typographic characters."""
    cell = (cell if cell.isascii() else cell.translate(_PLAIN)).strip()
    # NumPy puts a complex number in brackets. Around a real one they may mean a minus sign.
    is_wrapped = cell[:1] + cell[-1:] in ('""', "''") or cell[:1] + cell[-2:] in ("(j)", "(i)")
    return cell[1:-1].strip() if is_wrapped and len(cell) > 1 else cell


def is_value(cell: str) -> bool:
    """Whether a clean cell stands where a number would, and so cannot be a column's name."""
    bare = cell.removesuffix("%").strip("() ")
    return any(pattern.fullmatch(bare) for pattern in (_REAL, _COMPLEX, _GROUPED, _MISSING))


def starts_with_error(row: Sequence[str]) -> bool:
    """Whether a row that begins with # is data with a spreadsheet's error value, and no comment."""
    first, *others = row
    if _ERROR_VALUE.fullmatch(first) and (first[-1] in "!?" or "/" in first):
        return True
    is_error = _ERROR_VALUE.fullmatch(first) or re.fullmatch("###+", first)
    return bool(is_error and others) and all(is_value(clean(cell)) for cell in others if cell)


def could_be_thousands(cell: str) -> bool:
    """Whether the comma in a cell such as 1,234 may be a thousands separator."""
    return bool(_GROUPED.fullmatch(cell))


def parse_number(cell: str) -> float | complex | None:
    """The finite value of a clean cell, with a comma read as the decimal mark; else None."""
    spelt = cell.replace(",", ".").lower().replace("d", "e")
    if _REAL.fullmatch(cell):
        return value if math.isfinite(value := float(spelt)) else None
    if _COMPLEX.fullmatch(cell):
        number = complex(re.sub(r"[ *]", "", spelt).replace("+-", "-").replace("i", "j"))
        return number if math.isfinite(number.real) and math.isfinite(number.imag) else None
    return None


def parse_gap(cell: str) -> float | None:
    """NaN for a cell that says that it has no number, or the infinity that it names; else None."""
    if re.fullmatch(r"[-+]?(?:inf|infinity|∞)", cell, re.IGNORECASE):
        return -math.inf if cell.startswith("-") else math.inf
    return math.nan if not cell or _MISSING.fullmatch(cell) else None


def fault(cell: str) -> str:
    """Why a cell gives no number."""
    return f"{excerpt(cell)} is not a finite number" if cell else "the cell is empty"


def complaint(place: str, cell: str) -> Question:
    """The error for a cell that is neither a number nor a gap."""
    remedy = "Correct it, remove the row, or leave the column out with columns (--columns)"
    remedy += f". {MAY_BE_A_MARK}"
    if could_be_thousands(cell):
        remedy = 'Remove its thousands separators, or set decimal = "." or "," (--decimal)'
    return Question(f"{place}: {fault(cell)}.", f"{remedy}.")
