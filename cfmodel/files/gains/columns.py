"""Which columns hold the gains, and which the weights."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cfmodel.files.gains import headings
from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.selection import NONE, Selection, matches
from cfmodel.files.gains.table import Column, Table
from cfmodel.layout.display import counted, first_few
from cfmodel.model.errors import InputError, excerpt


class Choice(NamedTuple):
    """The columns to read."""

    gains: list[int]
    imaginary: list[int]
    weights: int | None
    notes: list[str]
    labels: list[int]

    @property
    def wanted(self) -> list[int]:
        """The gains, their imaginary parts and the weights, in that order."""
        return [*self.gains, *self.imaginary, *([] if self.weights is None else [self.weights])]


def choose_columns(table: Table, selection: Selection) -> Choice:
    """Follow the user's choices, and refuse where the headings speak against the result."""
    names = [column.name for column in table.columns]
    imaginary = _find("imaginary_columns", selection.imaginary_columns or (), names)
    weights = _weight_columns(table, selection)
    named = selection.label_columns if table.labels is None else None
    labels = _find("label_columns", named or (), names)
    if selection.probability_column is None:
        weights = [column for column in weights if column not in labels]
    if selection.columns is None:
        gains = _unnamed_gains(table, {*imaginary, *weights, *labels}, selection.gains_in_a_row)
    else:
        gains = _find("columns", selection.columns, names)
    used = [] if selection.equally_likely else weights
    if len({*gains, *imaginary, *used}) < len(gains) + len(imaginary) + len(used):
        raise InputError(
            "columns: one is named twice, or holds the probabilities. List only gains."
        )
    if not {*gains, *imaginary, *used}.isdisjoint(labels):
        raise InputError(
            "label_columns: one also holds gains or probabilities. Give the labels columns of "
            'their own. If each user knows its own gain, set knowledge = "own" instead.'
        )

    notes = _check_long_table(table, gains, labels, selection)
    _check_parts(table, gains, imaginary, selection)
    if selection.columns is None:
        _check_order([names[column] for column in gains])
    antennas = selection.antennas_in_a_row
    if not gains or selection.gains_in_a_row not in (None, len(gains)) or len(gains) % antennas:
        raise _wrong_count(len(gains), table, selection)
    if selection.columns is None and antennas > 1:
        _check_antenna_order([names[column] for column in gains], antennas)
    if imaginary and len(imaginary) != len(gains):
        raise InputError(
            f"imaginary_columns: {len(imaginary)} given for {counted(len(gains), 'column')} of "
            "gains. Give one for each, in the order of columns (--columns)."
        )
    return Choice(gains, imaginary, used[0] if used else None, notes, labels)


def _unnamed_gains(table: Table, taken: set[int], users: int | None) -> list[int]:
    """Every other column, but for labels and for empty ones at the end."""
    columns = table.columns
    free = [n for n, each in enumerate(columns) if not each.is_index and n not in taken]
    while free and columns[free[-1]].is_empty and len(free) != users:
        free.pop()
    numeric = [n for n in free if not columns[n].is_label]
    measures = [n for n in numeric if headings.MEASURE.fullmatch(columns[n].name)]
    if len(measures) == 1 or len(numeric) < (users or 2):  # the labels may be a long table's users
        return [n for n in free if n in numeric or _names_users(columns[n], is_chosen=True)]
    return [n for n in free if n in numeric or _names_users(columns[n], is_chosen=False)]


def _weight_columns(table: Table, selection: Selection) -> list[int]:
    names = [column.name for column in table.columns]
    if selection.probability_column is not None and table.weights is None:
        return _find("probability_column", [selection.probability_column], names)
    headed = [index for index, name in enumerate(names) if headings.names_weights(name)]
    if len(headed) > 1 and not selection.equally_likely:
        raise InputError(
            f"several columns could hold the probabilities: {', '.join(names[i] for i in headed)}. "
            "Name one with probability_column (--probability-column), or set equally_likely = true "
            "(--equally-likely)."
        )
    return headed


def _wrong_count(count: int, table: Table, selection: Selection) -> InputError:
    names = [column.name for column in table.columns]
    wanted = "" if selection.users is None else f", but there are {selection.users} coefficients"
    if selection.antennas_in_a_row > 1:
        wanted += f"{' and' if wanted else ', but there are'} {selection.antennas} antennas"
    texts = [
        table.title(n)
        for n, each in enumerate(table.columns)
        if not each.is_index and not all(spelling.is_value(cell or "0") for cell in each.sample)
    ]
    hint = f" There is text in column {first_few(texts, len(texts))}." if texts else ""
    if empty := [table.title(n) for n, each in enumerate(table.columns) if each.is_empty]:
        hint += f" There is nothing in column {first_few(empty, len(empty))}."
    if names == ["", ""] and table.has_cells and all(map(str.isdecimal, table.columns[1].sample)):
        hint += ' If a comma is the decimal mark, set decimal = "," (--decimal ,).'
    antennas, rest = divmod(count, selection.users or count or 1)
    if antennas > 1 and not rest and not (texts or empty or table.antennas):
        hint += (
            f" If they are {antennas} antennas, with the first one's users first, set antennas = "
            f"{antennas} (--antennas {antennas})."
        )
    if selection.user_axis is None:
        hint += " If the rows are the users, set user_axis = 0 (--user-axis 0)."
    return InputError(
        f"it has {counted(count, 'column')} of gains{wanted}. The columns are {_listed(names)}. "
        "Correct the coefficients, or choose with columns (--columns) and probability_column "
        f"(--probability-column).{hint}"
    )


def _check_long_table(
    table: Table, gains: list[int], labels: list[int], selection: Selection
) -> list[str]:
    """A long table has one column of gains for all users, and another that says whose they are."""
    for index, column in enumerate(table.columns):
        if index in labels or not _names_users(column, is_chosen=index in gains):
            continue
        cause = f"column {table.title(index)} seems to say which user each row belongs to"
        measures = [n for n in gains if headings.MEASURE.fullmatch(table.columns[n].name)]
        is_taken_for_gains = index in gains and (selection.columns is None or measures)
        if is_taken_for_gains or len(gains) < (selection.users or 0):
            raise InputError(
                f"{cause}. Each user needs a column of its own, with a row per state: reshape the "
                "table, as pandas' pivot does. If it is not so, name the gains with columns "
                "(--columns)."
            )
        if len(gains) == 1:
            return [f"{cause.capitalize()}. All rows were taken as states of one user."]
    return []


def _names_users(column: Column, *, is_chosen: bool) -> bool:
    cells = column.sample
    if not 1 < len(set(cells)) < len(cells):
        return False
    are_words = not any(not cell or spelling.is_value(cell) for cell in cells)
    if headings.USER.fullmatch(column.name):
        return are_words or all(cell.isdecimal() for cell in cells)
    return are_words and is_chosen and all(cell[0].isalpha() for cell in cells)


def _check_parts(
    table: Table, gains: list[int], imaginary: list[int], selection: Selection
) -> None:
    """Two parts of one complex gain are not two users, and one of them is not the gain."""
    pairs = headings.paired_parts([column.name for column in table.columns])
    pairs = [pair for pair in pairs if pair[0] in gains and pair[1] not in imaginary]
    firsts, seconds = (",".join(table.columns[pair[n]].name for pair in pairs) for n in (0, 1))
    are_cartesian = any(pair[2] for pair in pairs)
    remedy = f"--columns {firsts}"
    if are_cartesian:
        remedy += f" --imaginary-columns {seconds} --align-phase (or --keep-phase)"
    are_both_chosen = any(pair[1] in gains for pair in pairs)
    if (are_cartesian or are_both_chosen) and not selection.is_real:
        raise InputError(
            f"{firsts} and {seconds} look like the two parts of complex gains. If so, give "
            f"{remedy}, with one coefficient for each complex gain. If the gains are real, set "
            f'complex_axis = "{NONE}" (--complex-axis {NONE}).'
        )


def _check_order(names: list[str]) -> None:
    """Columns go to the users from left to right. Names such as h2, h1 suggest otherwise."""
    parts = [match for name in names if (match := re.fullmatch(r"(\D+)([0-9]{1,3})", name))]
    numbers = [int(match[2]) for match in parts]
    if len(parts) == len(names) and len({m[1] for m in parts}) == 1 and numbers != sorted(numbers):
        raise InputError(
            f"the columns {first_few(names, len(names))} are numbered out of order. "
            "List them in the order of the coefficients with columns (--columns)."
        )


def _check_antenna_order(names: list[str], antennas: int) -> None:
    """Names such as user1_rx1, user1_rx2 show that the first user's antennas come first."""
    users = len(names) // antennas
    for pattern, is_antenna in ((headings.ANTENNA_NUMBER, True), (headings.USER_NUMBER, False)):
        found = [match[1] for name in names if (match := pattern.search(name))]
        due = [found[n - n % users if is_antenna else n % users] for n in range(len(found))]
        if len(found) == len(names) and found != due:
            raise InputError(
                f"antennas: by their names, the columns {first_few(names, len(names))} do not have "
                "the first antenna's users first. List them in that order with columns (--columns)."
            )


def _find(field: str, wanted: Sequence[object], names: Sequence[str]) -> list[int]:
    """A header of numbers makes `2` both a name and a place. Then the whole list must tell."""
    texts = [str(each).strip() if isinstance(each, str | int) else "" for each in wanted]
    by_name = [matches(text, names) if text else [] for text in texts]
    by_place = [_place(text, len(names)) for text in texts]
    found = [sorted({*named, *placed}) for named, placed in zip(by_name, by_place, strict=True)]
    complete = [each for each in (by_name, by_place) if all(len(one) == 1 for one in each)]
    if len(complete) == 1 and any(len(each) > 1 for each in found):
        found = complete[0]
    for given, places in zip(wanted, found, strict=True):
        if len(places) != 1:
            cause, remedy = "is not a column", "Give a name, or a number from 1"
            if places:
                cause = "fits several columns"
                remedy = (
                    f"Give its place after an @, as {' or '.join(f'@{n + 1}' for n in places[:3])}"
                )
            raise InputError(
                f"{field}: {excerpt(given)} {cause}. The columns are {_listed(names)}. {remedy}."
            )
    return [places[0] for places in found]


def _place(text: str, count: int) -> list[int]:
    match = re.fullmatch(r"@?([0-9]{1,9})", text)
    return [int(match[1]) - 1] if match and 1 <= int(match[1]) <= count else []


def _listed(names: Sequence[str]) -> str:
    labels = (f"{n} ({name[:30]})" if name else str(n) for n, name in enumerate(names, start=1))
    return first_few(labels, len(names))
