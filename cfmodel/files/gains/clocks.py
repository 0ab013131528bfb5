"""A column of times or row numbers that was taken for a user's gains."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import headings
from cfmodel.files.gains.table import Table
from cfmodel.model.errors import InputError

NO_ACCIDENT = 8  # rows; so many random gains rise throughout once in 40,000 tables
FAR_OUT = 1e4  # a date as a number is so many times any level, and any step of its own


def check_clocks(table: Table, columns: list[int], gains: NDArray[Any]) -> None:
    """For columns that the user did not choose. `gains` has their values."""
    head = gains[:1000].real.astype(float)
    head = np.where(np.isfinite(head), head.clip(-1e100, 1e100), np.nan)
    rises = [(np.diff(values) > 0).all() for values in head.T]
    for place, column in enumerate(columns if len(head) > 1 else ()):
        values, others = head[:, place], np.delete(head, place, axis=1)
        name, others = table.columns[column].name, others[np.isfinite(others)]
        if name:
            counts = len(head) > 2 and bool(headings.COUNTER.fullmatch(name))
        else:  # in a table typed by hand, all columns may rise
            counts = not all(rises) and _is_no_accident(values, others)
        if (rises[place] and counts) or _is_date(values, others):
            raise _not_a_gain(table, column, values)


def _is_no_accident(rising: NDArray[Any], others: NDArray[Any]) -> bool:
    """Fewer rows tell, if the others are levels far below 0 dB."""
    is_apart = rising[0] >= 0 and (others < -10).all()
    return len(rising) >= (NO_ACCIDENT // 2 if is_apart else NO_ACCIDENT)


def _is_date(values: NDArray[Any], others: NDArray[Any]) -> bool:
    """Such as the seconds since 1970. Packets may share a second, or be logged out of turn."""
    if not others.size or not values[-1] > values[0]:
        return False
    step = np.median(np.abs(np.diff(values)))
    return bool(values[0] > FAR_OUT * np.max([step, np.median(np.abs(others)), 1]))


def _not_a_gain(table: Table, column: int, values: NDArray[Any]) -> InputError:
    return InputError(
        f"column {table.title(column)} rises from row to row ({values[0]:.15g}, {values[1]:.15g} "
        "and so on), so it seems to hold the time or to number the rows, and not to hold a gain. "
        "Name the gains with columns (--columns)."
    )
