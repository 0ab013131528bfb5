"""From a file to its gains and probabilities, with an account of what was read."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import headings, no_signal
from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.columns import Choice, choose_columns
from cfmodel.files.gains.doubts import settle
from cfmodel.files.gains.formats import open_table
from cfmodel.files.gains.levels import doubt_unit
from cfmodel.files.gains.rows import Kept, as_probabilities, check_counter, choose_rows
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Numbers, Table, Weights
from cfmodel.files.gains.units import UNIT_NAMES, check_unit
from cfmodel.model.arrays import Floats, as_floats
from cfmodel.model.display import counted, first_few
from cfmodel.model.errors import InputError
from cfmodel.model.limits import check_size
from cfmodel.model.units import NO_SIGNAL

LISTED = "probabilities"  # the key of a problem file


class Reading(NamedTuple):
    """What a file holds, before units are applied."""

    gains: NDArray[Any]  # states × users, real or complex
    probabilities: Floats | None
    account: str
    notes: tuple[str, ...]


class Stated(NamedTuple):
    """What the problem says of the file's numbers."""

    unit: str | None
    noise: float
    probabilities: Any
    is_stored: bool  # a problem file names the table


def read_gains(path: Path, selection: Selection, stated: Stated) -> Reading:
    """Read a file. Errors name it."""
    try:
        return _read(path, selection, stated)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _read(path: Path, selection: Selection, stated: Stated) -> Reading:
    unit, listed = stated.unit, stated.probabilities
    table = open_table(path, selection)
    if table.has_cells and selection.complex_axis is not None:
        raise InputError(
            "complex_axis: it is for arrays. Name the columns of the imaginary parts with "
            "imaginary_columns (--imaginary-columns)."
        )
    choice = choose_columns(table, selection)
    users = len(choice.gains)
    check_size(table.rows, users, "the table")
    numbers = table.read(choice.wanted, choice.weights)
    unit_notes = check_unit(table, choice.gains, numbers.values[:, :users], unit)
    kept = choose_rows(table, numbers, choice, selection, unit)
    notes = [*table.notes, *choice.notes, *unit_notes, *kept.notes]

    values = numbers.values if kept.rows.all() else numbers.values[kept.rows]
    gains = values[:, : users + len(choice.imaginary)]
    is_silent = no_signal.named(gains, selection)
    notes += _check_values(table, numbers, choice, kept, gains, selection, stated)
    if is_silent.any():
        gains = np.where(is_silent, NO_SIGNAL.get(unit or "", 0), gains)
    if choice.imaginary:
        if values.dtype.kind == "c" or unit not in (None, "amplitude"):
            raise InputError(
                "imaginary_columns: each part must be a real amplitude, not complex or in another "
                "unit. Leave this option out."
            )
        gains = gains[:, :users] + 1j * gains[:, users:]
    if table.pairs and gains.dtype.kind != "c" and unit in (None, "amplitude"):
        notes.append(
            f"Axis {' and axis '.join(map(str, table.pairs))}, of length 2, counted as states. If "
            "that holds the real and imaginary parts, name the axis with complex_axis "
            f"(--complex-axis {table.pairs[-1]})."
        )

    weights = _weights(table, numbers, choice, selection, listed, kept)
    if weights and listed is None and selection.probability_column is None:
        notes += check_counter(weights, kept)
    if not weights and not selection.equally_likely:
        notes += _unused_numbers(table, choice)
    if not weights:
        source = "equally likely"
    elif choice.weights is not None:
        source = f"probabilities from {_column(table, choice.weights)}"
    else:
        source = f"probabilities from {weights.name if listed is None else 'the problem file'}"
    silent = f", with no signal in {counted(int(is_silent.sum()), 'cell')}" * bool(selection.marks)
    account = f"{path.name}: {_rows(table, kept)}; {_gains(table, choice, unit)}{silent}; {source}"
    return Reading(
        gains, as_probabilities(weights, kept) if weights else None, account, tuple(notes)
    )


def _check_values(
    table: Table,
    numbers: Numbers,
    choice: Choice,
    kept: Kept,
    gains: NDArray[Any],
    selection: Selection,
    stated: Stated,
) -> list[str]:
    """Ask where the gains look like decibels, or hold a mark for "not detected". Return notes."""
    arrays = [table.variable, table.weights.name] if table.weights else []
    if headings.is_exported(arrays or [column.name for column in table.columns]):
        return []
    notes, values = [], gains.real
    if selection.marks:
        values = np.where(no_signal.named(gains, selection), np.nan, values)
    if stated.unit is None and gains.dtype.kind != "c" and not choice.imaginary:
        titles = [table.columns[column].heading for column in choice.gains]
        notes += settle(doubt_unit(values, titles, stated.noise), is_stored=stated.is_stored)

    def place(row: int, column: int) -> str:
        return numbers.place(int(np.flatnonzero(kept.rows)[row]), column)

    doubt, weak = no_signal.check_marks(values, place, stated.unit, selection)
    return [*notes, *settle(doubt, is_stored=stated.is_stored), *weak]


def _weights(
    table: Table, numbers: Numbers, choice: Choice, selection: Selection, listed: Any, kept: Kept
) -> Weights | None:
    own = None if selection.equally_likely else table.weights
    if choice.weights is not None:
        name = table.columns[choice.weights].name or _column(table, choice.weights)
        own = Weights(name, numbers.values[:, -1])
    if listed is None:
        return own
    if own:
        raise InputError("probabilities: the table has its own. Remove one of the two.")
    chances = as_floats(LISTED, listed)
    if chances.shape == (kept.rows.sum(),):  # listed for the states, and not for every row
        spread = np.zeros(len(kept.rows))
        spread[kept.rows] = chances
        return Weights(LISTED, spread)
    if chances.shape != kept.rows.shape:
        raise InputError(
            f"{LISTED}: {chances.size} given for {kept.rows.sum()} states. "
            "Give a flat list with one for each."
        )
    return Weights(LISTED, chances)


def _unused_numbers(table: Table, choice: Choice) -> list[str]:
    wanted = set(choice.wanted)
    unused = list(table.spare) + [
        _column(table, index)
        for index, column in enumerate(table.columns)
        if index not in wanted
        and not column.is_index
        and not headings.COUNTER.fullmatch(column.name)
        and all(map(spelling.is_value, column.sample[:1]))
    ]
    if not unused:
        return []
    return [
        f"The states are taken as equally likely, and {first_few(unused, len(unused), 3)} "
        "went unused. To weight them, set probability_column (--probability-column)."
    ]


def _column(table: Table, index: int) -> str:
    return f"column {table.title(index)}"


def _rows(table: Table, kept: Kept) -> str:
    text = counted(int(kept.rows.sum()), "row") + (
        f" of {table.variable}" if table.variable else ""
    )
    causes = {"with a gain missing": kept.missing, "of totals or means": kept.summaries}
    left_out = " and ".join(f"{count:,} {cause}" for cause, count in causes.items() if count)
    return f"{text}, and left out {left_out}" if left_out else text


def _gains(table: Table, choice: Choice, unit: str | None) -> str:
    titles = [table.title(column) for column in choice.gains]
    if choice.imaginary:
        titles = [
            f"{t} + i·{table.title(n)}" for t, n in zip(titles, choice.imaginary, strict=True)
        ]
    noun = "column" if len(titles) == 1 else "columns"
    return f"{noun} {first_few(titles, len(titles))} as {UNIT_NAMES[unit or 'amplitude']}"
