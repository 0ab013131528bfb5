"""Which part of a file holds the gains, and which the probabilities."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.model.arrays import Floats, as_count
from cfmodel.model.display import counted, first_few
from cfmodel.model.errors import InputError, excerpt

_CHANCES = re.compile(
    r"(probability|probabilities|probs?|weights?|counts?)\.?\s*([(\[].*|%)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Selection:
    """The user's choices. Columns are names, or numbers from 1."""

    columns: Sequence[str | int] | None = None
    probability_column: str | int | None = None  # in an array file, also a variable's name
    variable: str | None = None  # or a workbook's sheet
    user_axis: int | None = None
    header: bool | None = None
    decimal: str | None = None
    users: int | None = None  # how many coefficients there are, if that is known

    def __post_init__(self) -> None:
        if self.columns is not None and not (
            isinstance(self.columns, list | tuple) and self.columns
        ):
            raise InputError('columns: give a list of names or numbers, such as ["h1", "h2"].')
        if not isinstance(self.variable, str | None):
            raise InputError("variable: give the name of a variable or a sheet, in quotes.")
        if not isinstance(self.header, bool | None):
            raise InputError("header: give true or false.")
        if self.decimal not in (None, ".", ","):
            raise InputError('decimal: give "." or ",".')
        if self.user_axis is not None:
            object.__setattr__(self, "user_axis", as_count("user_axis", self.user_axis, least=-32))


class GainTable(NamedTuple):
    """What a file holds, before units are applied."""

    gains: NDArray[Any]  # states × users, real or complex
    probabilities: Floats | None
    headings: tuple[str, ...] = ()  # of the gains
    unused: tuple[str, ...] = ()  # numbers that could have been the probabilities


def names_chances(name: str) -> bool:
    """Whether a column or a variable is headed probability, prob, weight or count."""
    return bool(_CHANCES.fullmatch(name.strip()))


def as_probabilities(name: str, values: NDArray[Any]) -> Floats:
    """Counts and weights are normalised. Probabilities are left for the channel to check."""
    if values.dtype.kind == "c" and values.imag.any():
        raise InputError(f"{name}: a value is complex. Give real numbers.")
    chances = np.asarray(values.real, dtype=float)
    if name.strip().lower().startswith("prob"):
        return chances
    if not np.isfinite(chances).all() or chances.min() < 0 or chances.max() <= 0:
        raise InputError(f"{name}: give finite weights, none negative and not all zero.")
    chances = chances / chances.max()
    return np.asarray(chances / chances.sum())


def choose_columns(
    names: Sequence[str], selection: Selection, ignored: Sequence[int] = ()
) -> tuple[list[int], int | None]:
    """The columns of the gains, and that of the probabilities if there is one."""
    chosen = None
    if selection.columns is not None:
        chosen = [_find("columns", column, names) for column in selection.columns]
    if selection.probability_column is not None:
        headed = [_find("probability_column", selection.probability_column, names)]
    else:
        headed = [index for index, name in enumerate(names) if names_chances(name)]
    if len(headed) > 1:
        raise InputError(
            f"several columns could hold the probabilities: {', '.join(names[i] for i in headed)}. "
            "Name one with probability_column (--probability-column)."
        )
    if chosen is None:
        chosen = [index for index in range(len(names)) if index not in (*headed, *ignored)]
        _check_order([names[index] for index in chosen])
    elif len({*chosen, *headed}) < len(chosen) + len(headed):
        raise InputError(
            "columns: one is named twice, or holds the probabilities. List only gains."
        )
    if not chosen or selection.users not in (None, len(chosen)):
        wanted = (
            "" if selection.users is None else f", but there are {selection.users} coefficients"
        )
        raise InputError(
            f"it has {counted(len(chosen), 'column')} of gains{wanted}. "
            f"The columns are {_listed(names)}. Correct "
            "the coefficients, or choose with columns (--columns) and probability_column "
            "(--probability-column). If the rows are the users, set user_axis = 0 (--user-axis 0)."
        )
    return chosen, headed[0] if headed else None


def choose_one(kind: str, candidates: dict[str, str], wanted: str | None) -> str:
    """The wanted name, or the only candidate. `candidates` maps names to descriptions."""
    names = list(candidates)
    matches = range(len(names)) if wanted is None else _matches(wanted, names)
    if len(matches) == 1:
        return names[matches[0]]
    if not candidates:
        raise InputError(f"it has no {kind} of numbers. Save the gains as a plain matrix.")
    cause = (
        f"several {kind}s could hold the gains"
        if matches
        else f"no {kind} is named {excerpt(wanted)}"
    )
    listed = first_few((name + text for name, text in candidates.items()), len(candidates))
    raise InputError(f"{cause}. The candidates are {listed}. Name one with variable (--variable).")


def _check_order(names: list[str]) -> None:
    """Columns go to the users from left to right. Names such as h2, h1 suggest otherwise."""
    parts = [match for name in names if (match := re.fullmatch(r"(\D+)([0-9]{1,3})", name))]
    numbers = [int(match[2]) for match in parts]
    if len(parts) == len(names) and len({m[1] for m in parts}) == 1 and numbers != sorted(numbers):
        raise InputError(
            f"the columns {first_few(names, len(names))} are numbered out of order. "
            "List them in the order of the coefficients with columns (--columns)."
        )


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    """An exact match beats one in another letter case."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    return exact or [
        i for i, name in enumerate(names) if name.casefold() == wanted.strip().casefold()
    ]


def _find(field: str, column: object, names: Sequence[str]) -> int:
    text = str(column).strip() if isinstance(column, str | int) else ""
    matches = _matches(text, names) if text else []
    if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
        matches = list({*matches, int(text) - 1})
    if len(matches) != 1:
        cause = "fits several columns" if matches else "is not a column"
        raise InputError(
            f"{field}: {excerpt(column)} {cause}. The columns are {_listed(names)}. "
            "Give a name of its own, or a number from 1."
        )
    return matches[0]


def _listed(names: Sequence[str]) -> str:
    labels = (f"{n} ({name[:30]})" if name else str(n) for n, name in enumerate(names, start=1))
    return first_few(labels, len(names))
