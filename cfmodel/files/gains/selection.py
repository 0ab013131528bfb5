"""The keys of `[channel]` that say how to read a file, and how the names in them are matched."""

import math
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from cfmodel.files.gains.questions import WhichVariable
from cfmodel.layout.display import first_few
from cfmodel.model.arrays import as_count
from cfmodel.model.errors import InputError, excerpt

NONE = "none"  # no further number marks a lost signal, or no axis holds complex parts
SEPARATOR_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
}


@dataclass(frozen=True)
class Selection:
    """The user's choices. Columns are names, or numbers from 1."""

    columns: Sequence[str | int] | None = None
    imaginary_columns: Sequence[str | int] | None = None
    probability_column: str | int | None = None  # in an array file, also a variable's name
    equally_likely: bool | None = None
    variable: str | None = None  # or a workbook's sheet
    user_axis: int | None = None
    complex_axis: int | str | None = None  # of an array, with the real and the imaginary part
    header: bool | None = None
    separator: str | None = None  # a space stands for any whitespace
    decimal: str | None = None
    no_signal: float | str | Sequence[float | str] | None = None
    drop_missing: bool | None = None
    drop_summary: bool | None = None
    antennas: int | None = None  # of a table, which has the first antenna's users first
    antenna_axis: int | None = None
    label_columns: Sequence[str | int] | None = None  # in an array file, also variables' names
    _: KW_ONLY  # what the rest of the problem says
    users: int | None = None  # how many coefficients an equation has, if that is known
    may_have_antennas: bool = False

    def __post_init__(self) -> None:
        for key in ("columns", "imaginary_columns", "label_columns"):
            listed = getattr(self, key)
            if listed is not None and not (isinstance(listed, list | tuple) and listed):
                raise InputError(f'{key}: give a list of names or numbers, such as ["h1", "h2"].')
        for key in ("equally_likely", "header", "drop_missing", "drop_summary"):
            if not isinstance(getattr(self, key), bool | None):
                raise InputError(f"{key}: give true or false.")
        if not isinstance(self.variable, str | None):
            raise InputError("variable: give the name of a variable or a sheet, in quotes.")
        if self.decimal not in (None, ".", ","):
            raise InputError('decimal: give "." or ",".')
        for key, least in {"user_axis": -32, "antenna_axis": -32, "antennas": 1}.items():
            if getattr(self, key) is not None:
                object.__setattr__(self, key, as_count(key, getattr(self, key), least))
        if self.complex_axis is not None:
            object.__setattr__(self, "complex_axis", _as_complex_axis(self.complex_axis))
        _as_marks(self.no_signal)
        if self.separator is not None:
            object.__setattr__(self, "separator", _as_separator(self.separator))

    @property
    def gains_in_a_row(self) -> int | None:
        """How many columns of gains are due, if that is known."""
        return None if self.users is None else self.users * self.antennas_in_a_row

    @property
    def antennas_in_a_row(self) -> int:
        """How many antennas share the columns."""
        return self.antennas if self.antennas and self.antenna_axis is None else 1

    @property
    def marks(self) -> list[float]:
        """The numbers that stand for a gain of 0."""
        return [each for each in _as_marks(self.no_signal) if isinstance(each, float)]

    @cached_property
    def words(self) -> frozenset[str]:
        """The words that do, in lower case."""
        return frozenset(each for each in _as_marks(self.no_signal) if isinstance(each, str)) - {
            NONE
        }

    @property
    def is_real(self) -> bool:
        """Whether the user says that no axis and no columns hold the parts of complex gains."""
        return self.complex_axis == NONE

    @property
    def has_no_more_marks(self) -> bool:
        """Whether the user vouches for all other numbers."""
        return NONE in _as_marks(self.no_signal)

    @property
    def rows_are_users(self) -> bool:
        """Whether a table of cells is to be read sideways."""
        if self.user_axis not in (None, 0, 1, -1, -2):
            raise InputError(
                "user_axis: a table has axes 0 (the rows are users) and 1. Choose one."
            )
        return self.user_axis in (0, -2)


def choose_one(kind: str, candidates: dict[str, str], wanted: str | None) -> str:
    """The wanted name, or the only candidate. `candidates` maps names to descriptions."""
    names = list(candidates)
    found = range(len(names)) if wanted is None else matches(wanted, names)
    if len(found) == 1:
        return names[found[0]]
    if not candidates:
        raise InputError(f"it has no {kind} of numbers. Save them as a plain matrix.")
    cause = (
        f"several {kind}s could hold the table"
        if found
        else f"no {kind} is named {excerpt(wanted)}"
    )
    listed = first_few((name + text for name, text in candidates.items()), len(candidates))
    raise WhichVariable(
        f"{cause}. The candidates are {listed}.", "Name one with variable (--variable)."
    )


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The places of a name. An exact match beats one in another letter case."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    folded = wanted.strip().casefold()
    return exact or [index for index, name in enumerate(names) if name.casefold() == folded]


def _as_marks(given: object) -> list[float | str]:
    if given is None:
        return []
    if isinstance(given, str):
        given = given.split(",")
    listed = given if isinstance(given, list | tuple) else [given]
    return [_as_mark(each) for each in listed] or [NONE]


def _as_mark(given: object) -> float | str:
    text = str(given).strip().lower().replace("−", "-")
    try:
        return float(text) if math.isfinite(float(text)) else text
    except ValueError:
        if isinstance(given, str) and text and not re.match(r"[-+.]*[0-9]", text):
            return text
    raise InputError(
        f"no_signal: {excerpt(given)} is not a number or a word. Give what the file has for "
        f'"not detected", such as 100 or "NP", or give "{NONE}".'
    )


def _as_complex_axis(given: object) -> int | str:
    text = str(given).strip().lower() if isinstance(given, str) else None
    if text is None:
        return as_count("complex_axis", given, least=-32)
    if text != NONE and not re.fullmatch(r"-?[0-9]{1,2}", text):
        raise InputError(
            f'complex_axis: {excerpt(given)} is not an axis. Give its number, from 0, or "{NONE}".'
        )
    return text if text == NONE else int(text)


def _as_separator(given: object) -> str:
    separator = SEPARATOR_NAMES.get(given.lower(), given) if isinstance(given, str) else ""
    if not re.fullmatch(r"[\t -~]", separator) or re.match(r"""[A-Za-z0-9.+\-"'#]""", separator):
        raise InputError(
            f"separator: {excerpt(given)} cannot separate numbers. "
            'Give one character such as "," or ";", or "tab" or "space".'
        )
    return separator
