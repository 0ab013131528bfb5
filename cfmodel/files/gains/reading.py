"""From a file to its gains and probabilities, with an account of what was read."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import exported, headings, no_signal
from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.clocks import check_clocks
from cfmodel.files.gains.columns import Choice, choose_columns
from cfmodel.files.gains.formats import open_table
from cfmodel.files.gains.labels import read_labels
from cfmodel.files.gains.rows import Kept, as_probabilities, check_counter, choose_rows
from cfmodel.files.gains.selection import NONE, Selection
from cfmodel.files.gains.table import Numbers, Table, Weights
from cfmodel.files.gains.units import UNIT_NAMES, ask_for_unit, check_unit
from cfmodel.layout.display import counted, first_few
from cfmodel.model.arrays import Floats, Integers, as_floats
from cfmodel.model.errors import InputError
from cfmodel.model.limits import check_size
from cfmodel.model.origin import Origin
from cfmodel.model.units import NO_SIGNAL

LISTED = "probabilities"  # the key of a problem file
HIGHEST_LEVEL = 3000  # dB; a ratio of powers overflows just above it


class Reading(NamedTuple):
    """What a file holds, before units are applied."""

    gains: NDArray[Any]  # states × users, or states × antennas × users; real or complex
    probabilities: Floats | None
    account: str
    notes: tuple[str, ...]
    origin: Origin | None
    labels: Integers | None
    kept_phase: bool  # whether we wrote it, from a channel that kept its phases


def read_gains(path: Path, selection: Selection, unit: str | None, listed: Any) -> Reading:
    """Read a file, with any probabilities that the problem has `listed`. Errors name the file."""
    try:
        return _read(path, selection, unit, listed)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _read(path: Path, selection: Selection, unit: str | None, listed: Any) -> Reading:
    table, selection = _with_our_columns(open_table(path, selection), selection)
    if table.has_cells and isinstance(selection.complex_axis, int):
        raise InputError(
            "complex_axis: it is for arrays. Name the columns of the imaginary parts with "
            "imaginary_columns (--imaginary-columns)."
        )
    if table.has_cells and selection.antenna_axis is not None:
        raise InputError(
            "antenna_axis: it is for arrays. Say how many antennas the columns are for with "
            "antennas (--antennas)."
        )
    choice = choose_columns(table, selection)
    chosen, antennas = _gains(table, choice, unit), table.antennas or selection.antennas_in_a_row
    if table.antennas:
        table, choice = _at_each_antenna(table, choice, table.antennas)
    width = len(choice.gains)
    users = width // antennas
    check_size(table.rows * antennas, users, "the table")
    numbers = table.read(choice.wanted, choice.weights)
    kept = choose_rows(table, numbers, choice, selection, unit)
    notes = [*table.notes, *choice.notes, *kept.notes]

    values = numbers.values if kept.rows.all() else numbers.values[kept.rows]
    gains = values[:, : width + len(choice.imaginary)]
    is_silent = no_signal.named(gains, selection)
    if not table.is_ours:
        heard = np.where(is_silent, np.nan, gains) if is_silent.any() else gains
        _check_meaning(table, choice, heard, selection, unit)
        notes += _check_values(table, numbers, choice, kept, heard.real, selection, unit)
    if is_silent.any():
        gains = np.where(is_silent, NO_SIGNAL.get(unit or "", 0), gains)
    if choice.imaginary:
        if values.dtype.kind == "c" or unit not in (None, "amplitude"):
            raise InputError(
                "imaginary_columns: each part must be a real amplitude, not complex or in another "
                "unit. Leave this option out."
            )
        gains = gains[:, :width] + 1j * gains[:, width:]
    written = table.antennas or exported.antennas_of(exported.our_columns(table.columns))
    if antennas > 1 or (table.is_ours and written == 1):
        gains = gains.reshape(-1, antennas, users)
        chosen += f", for {counted(users, 'user')} at {counted(antennas, 'antenna')}"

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
    has_marks = bool(selection.marks or selection.words)
    silent = f", with no signal in {counted(int(is_silent.sum()), 'cell')}" * has_marks
    account = f"{path.name}: {_rows(table, kept)}; {chosen}{silent}; {source}"
    labels = None
    if selection.label_columns:
        labels, legend, doubts = read_labels(table, choice.labels, numbers, kept.rows, users)
        names = [_column(table, column) for column in choice.labels] or selection.label_columns
        account += f"; labels from {first_few(names, len(names))}{legend}"
        notes += doubts
    elif table.is_ours and (unused := table.our_labels):
        notes.append(
            f"The file's labels went unused. To use them, give --label-columns {','.join(unused)}."
        )
    return Reading(
        gains,
        as_probabilities(weights, kept) if weights else None,
        account,
        tuple(notes),
        table.origin,
        labels,
        table.is_ours and _is_complex(table, choice, numbers),
    )


def _at_each_antenna(table: Table, choice: Choice, antennas: int) -> tuple[Table, Choice]:
    """The user chose among an array's users. Each of those has a column at every antenna."""
    if choice.weights is not None or choice.labels:
        raise InputError(
            "antenna_axis: in an array with antennas, no column holds probabilities or labels. "
            "Save them as variables of their own, and give their names."
        )
    gains, imaginary = (
        [antenna * len(table.columns) + column for antenna in range(antennas) for column in chosen]
        for chosen in (choice.gains, choice.imaginary)
    )
    wide = replace(table, columns=[*table.columns] * antennas)
    return wide, choice._replace(gains=gains, imaginary=imaginary)


def _is_complex(table: Table, choice: Choice, numbers: Numbers) -> bool:
    """Cells such as 1+0j count, though they are read as real."""
    cells = table.columns[choice.gains[0]].sample
    return numbers.values.dtype.kind == "c" or any(cell.endswith("j") for cell in cells)


def _with_our_columns(table: Table, selection: Selection) -> tuple[Table, Selection]:
    """In a table that we wrote, the gains are known and every row is a state."""
    ours = exported.our_columns(table.columns)
    if not ours:
        return table, selection
    antennas = selection.antennas or exported.antennas_of(list(map(str, selection.columns or ours)))
    selection = replace(selection, columns=selection.columns or ours, antennas=antennas)
    chosen = choose_columns(table, selection).gains
    is_ours = all(table.columns[column].name in ours for column in chosen)
    return replace(
        table,
        is_ours=is_ours,
        origin=exported.origin_of_columns(table.columns),
        our_labels=exported.labels_among([column.name for column in table.columns]),
    ), selection


def _check_meaning(
    table: Table, choice: Choice, gains: NDArray[Any], selection: Selection, unit: str | None
) -> None:
    """Ask what the numbers are, unless the user has said so or they are complex gains."""
    if selection.columns is None:
        check_clocks(table, choice.gains, gains[:, : len(choice.gains)])
    is_joined = choice.imaginary or isinstance(selection.complex_axis, int)
    if is_joined or (gains.dtype.kind == "c" and gains.imag.any()):
        return
    may_be_parts = gains.dtype.kind != "c" and unit in (None, "amplitude")
    if table.pairs and may_be_parts and not selection.is_real:
        raise InputError(
            f"axis {' or axis '.join(map(str, table.pairs))} has length 2, so it may hold the real "
            "and imaginary parts. If so, name it with complex_axis (--complex-axis "
            f'{table.pairs[-1]}). If it counts as states, set complex_axis = "{NONE}" '
            f"(--complex-axis {NONE})."
            + " If it holds antennas, name it with antenna_axis (--antenna-axis)."
            * (table.antennas is None)
            + " Real gains need their unit too (--unit)." * (unit is None)
        )
    if unit is None:
        raise ask_for_unit(gains.real)


def _check_values(
    table: Table,
    numbers: Numbers,
    choice: Choice,
    kept: Kept,
    values: NDArray[Any],
    selection: Selection,
    unit: str | None,
) -> list[str]:
    """Ask where the values do not fit their unit, or look like marks. Return notes."""

    def place(row: int, column: int) -> str:
        return numbers.place(int(np.flatnonzero(kept.rows)[row]), column)

    titles = [table.columns[column].heading for column in choice.gains]
    notes = check_unit(titles, values, unit) if unit else []
    notes += no_signal.check_marks(values, place, unit, selection)
    if unit in NO_SIGNAL:
        is_huge = values < -HIGHEST_LEVEL if unit == "loss_db" else values > HIGHEST_LEVEL
        if is_huge.any():
            row, column = divmod(int(is_huge.argmax()), values.shape[1])
            raise InputError(
                f"{place(row, column)}: {values[row, column]:.15g} is no level in dB. Check the "
                "unit (--unit), and that the column holds gains (--columns)."
            )
    return notes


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
    wanted = {*choice.wanted, *choice.labels}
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
