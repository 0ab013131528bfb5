"""Numbers that a log writes for "not detected", such as 100 among levels near −70 dBm.

A mark is known by how far it lies from the other values. Those are counted once each, so that it
does not matter whether the mark fills one cell or nearly all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains.selection import NONE, Selection
from cfmodel.model.arrays import Floats, Mask
from cfmodel.model.errors import InputError
from cfmodel.model.units import NO_SIGNAL

PLACEHOLDERS = (127, 255, 999, 9999, 32767, 65535)  # what radios log when they have no reading
CODES = (*PLACEHOLDERS, 99, 99.9, 99.99, 999.9, 999.99, 9999.9, 32768, 99999, 999999)
IMPOSSIBLE = 99  # dB; no gain or received power is so high
UNHEARD = 150  # dB; a lone level that is less weak may be a deep fade
NEAR, FAR, VERY_FAR = 10, 30, 60  # dB between a mark and the nearest other value
NEGLIGIBLE = 100  # dB below the weakest other value; such a gain earns what a gain of 0 does
MOST_MARKS = len(PLACEHOLDERS)  # in one file
MEASURED = 10  # distinct values; a table with fewer may be an example typed by hand


class Suspects(NamedTuple):
    """The values that look like marks."""

    marks: NDArray[Any]
    others: NDArray[Any]  # distinct, in rising order


def named(gains: NDArray[Any], selection: Selection) -> Mask:
    """The cells with a mark that the user named. Each of their words was read as −inf."""
    found = gains.real == -np.inf if selection.words else np.zeros(gains.shape, dtype=bool)
    with np.errstate(over="ignore"):
        for mark in selection.marks:  # a Python float takes on the precision of the file
            found |= gains.real == mark
    return np.asarray(found)


def placeholders(gains: NDArray[Any], unit: str | None, selection: Selection) -> Mask:
    """Where a level in dB is a code for "not available", which `drop_missing` counts as a gap."""
    is_asked = unit in ("db", "dbm") and not selection.has_no_more_marks
    if is_asked and (gains.real >= min(PLACEHOLDERS)).any():
        suspect, is_named = np.isin(gains, PLACEHOLDERS), named(gains, selection)
        others = gains.real[~suspect & ~is_named & np.isfinite(gains)]
        if others.size:
            return np.asarray(suspect & ~is_named & (gains.real >= others.max() + VERY_FAR))
    return np.zeros(gains.shape, dtype=bool)


def among_levels(levels: NDArray[Any], side: int, unit: str | None = None) -> Suspects:
    """Marks above (`side` 1) or below (−1) the other values in dB. NaN is no value."""
    ordered = _distinct(levels)[::side]
    for count in range(min(MOST_MARKS, len(ordered) - 1), 0, -1):
        if _are_marks(levels, ordered[-count:], ordered[:-count], side, unit):
            return Suspects(ordered[-count:], ordered[:-count][::side])
    return Suspects(ordered[:0], ordered[::side])


def _are_marks(
    levels: NDArray[Any], marks: NDArray[Any], others: NDArray[Any], side: int, unit: str | None
) -> bool:
    gap = abs(float(marks[0]) - float(others[-1]))
    if gap < NEAR:
        return False
    heights = side * marks.astype(float)
    is_high = (heights >= IMPOSSIBLE) & ((heights % 1 == 0) | _is_code(heights))
    are_codes = (is_high | np.isin(heights, (-1, 0, 1))).all()
    if is_high.all() or (are_codes and unit == "dbm" and gap >= FAR):
        return gap >= FAR
    if len(others) < 3 or (len(marks) > 1 and not are_codes):
        return False
    cells = np.isin(levels, marks)
    is_repeated = cells.sum() > len(marks) and len(others) >= 5
    if are_codes:
        least: float = NEAR if is_repeated or unit == "dbm" else FAR
    else:
        least = 1.5 * NEAR if is_repeated else FAR + NEAR
    spacing = np.median(np.abs(np.diff(others.astype(float))))
    is_far = gap >= (FAR if are_codes else VERY_FAR) or gap >= max(least, 8 * spacing)
    return is_far and _shares_a_column(levels, cells)


def among_ratios(gains: NDArray[Any]) -> Suspects:
    """Marks among amplitudes or power gains. A heavy tail is not round, and does not repeat."""
    distinct = _distinct(gains)
    if len(distinct) < 3:
        return Suspects(distinct[:0], distinct)
    ends = np.union1d(distinct[:MOST_MARKS], distinct[-MOST_MARKS:])
    codes = ends[_is_code(ends)]
    others = distinct[~np.isin(distinct, codes)]
    if codes.size and len(others) > 1 and _sizes(codes).min() >= 3 * _sizes(others).max():
        return Suspects(codes, others)
    for mark, others in ((distinct[-1:], distinct[:-1]), (distinct[:1], distinct[1:])):
        size, largest = abs(float(mark[0])), float(_sizes(others).max())
        if size % 1:
            continue
        cells = gains == mark[0]
        is_typed = cells.sum() > 1 or size % 100 == 0 or size / 1000 >= largest
        is_far = is_typed and len(others) >= 5 and size >= 10 * largest
        is_only_negative = mark[0] < 0 <= others[0] and (
            size >= 30 * largest or np.count_nonzero(others % 0.25) >= MEASURED
        )
        if (is_far or is_only_negative) and _shares_a_column(gains, cells):
            return Suspects(mark, others)
    return Suspects(distinct[:0], distinct)


def check_marks(
    gains: NDArray[Any], place: Callable[[int, int], str], unit: str | None, selection: Selection
) -> list[str]:
    """Ask about a mark that would pass for a gain. Return a note on one that changes nothing."""
    if selection.has_no_more_marks:
        return []

    def question(suspects: Suspects) -> str:
        cells, (marks, others) = np.isin(gains, suspects.marks), suspects
        known = [*sorted(selection.words), *(f"{mark:.15g}" for mark in selection.marks)]
        found = [str(mark).removesuffix(".0") for mark in marks]
        may_drop = np.array_equal(placeholders(gains, unit, selection), cells)
        return (
            f"{place(*divmod(int(cells.argmax()), gains.shape[1]))}: {' or '.join(found)}, in "
            f"{cells.sum():,} of {cells.size:,} cells, lies far from the other values "
            f"({others[0]:g} to {others[-1]:g}), like a mark for 'not detected'. To read it as a "
            f"gain of 0, set no_signal (--no-signal {','.join(known + found)}). If it is a real "
            f"value, give --no-signal {','.join([*known, NONE])}."
            + " To leave out its rows, set drop_missing = true (--drop-missing)."
            * may_drop
        )

    side = -1 if unit == "loss_db" else 1
    suspects = among_levels(gains, side, unit) if unit in NO_SIGNAL else among_ratios(gains)
    if suspects.marks.size:
        raise InputError(question(suspects))
    if unit not in NO_SIGNAL:
        return []
    weak = among_levels(gains, -side)
    is_repeated = np.isin(gains, weak.marks).sum() > len(weak.marks)
    if not is_repeated and not (_sizes(weak.marks) >= UNHEARD).any():
        return []
    if _sizes(weak.others - float(weak.marks[0])).min() < NEGLIGIBLE:
        raise InputError(question(weak))
    return [question(weak)]


def _distinct(values: NDArray[Any]) -> NDArray[Any]:
    distinct = np.unique(values)
    return np.asarray(distinct[np.isfinite(distinct)])


def _sizes(values: NDArray[Any]) -> Floats:
    return np.asarray(np.abs(values.astype(float)))


def _is_code(values: NDArray[Any]) -> Mask:
    return np.asarray(np.isclose(_sizes(values)[:, None], CODES, rtol=1e-7).any(axis=1))


def _shares_a_column(values: NDArray[Any], cells: Mask) -> bool:
    """A user far stronger than the rest has a column to itself, and is no mark."""
    return bool((cells.any(axis=0) & (np.isfinite(values) & ~cells).any(axis=0)).any())
