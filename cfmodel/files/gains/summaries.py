"""Rows of totals or means, which are no states."""

import math
from typing import NamedTuple

import numpy as np

from cfmodel.files.gains import headings
from cfmodel.files.gains.table import Numbers
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError

# A row with no label is questioned only if a state would so rarely match by accident.
RARE_INSIDE, RARE_OUTSIDE = 1e-4, 1e-2  # by whether it lies in the range of the other rows
MOST_CHECKED = 20


class _Match(NamedTuple):
    """A row's agreement with the sums or the means of other rows."""

    is_exact: bool
    is_no_accident: bool


def find_summaries(
    numbers: Numbers, has_weights: bool, drop: bool | None
) -> tuple[list[int], list[str]]:
    """The rows to leave out, and notes. With `drop` unset, a doubtful row is an error."""
    values, labels = numbers.values.real, numbers.labels
    if drop is False or len(values) < 2 or len(labels) == len(values):
        return [], []
    at_ends, inside = _labelled_rows(numbers)
    body = np.delete(values, [*at_ends, *inside], axis=0) if labels else values
    is_confirmed = any(_match(values[row], body, has_weights) for row in at_ends[:MOST_CHECKED])
    if not is_confirmed and not any(headings.SUMMARY.fullmatch(labels[row]) for row in at_ends):
        at_ends = []
    if not _are_subtotals(values, inside, body, has_weights):
        inside = []
    rows = sorted([*at_ends, *inside])
    if not rows:
        rows, is_exact = _unlabelled_rows(values, has_weights)
        if not rows and is_exact:
            place = numbers.place(len(values) - 1, None).capitalize()
            if drop:
                return [len(values) - 1], [f"{place} was left out, as a summary of the others."]
            return [], [
                f"{place} equals the sum or the mean of the others, and was taken as a state. "
                "To leave it out, set drop_summary = true (--drop-summary)."
            ]
    if not rows:
        return [], []
    first = numbers.place(rows[0], None) + (f" ({labels[rows[0]]})" if rows[0] in labels else "")
    if drop or (is_confirmed and not inside and len(body) > 1):
        more = f", and {len(rows) - 1:,} more like it" if len(rows) > 1 else ""
        return rows, [f"Left out as a summary of the other rows: {first}{more}."]
    raise InputError(
        f"{first} looks like a total or a mean of other rows, and not like a state. Set "
        "drop_summary = true (--drop-summary) to leave such rows out, or false (--no-drop-summary)."
    )


def _labelled_rows(numbers: Numbers) -> tuple[list[int], list[int]]:
    """The labelled rows that open or close the table, and those among its states."""
    at_ends, count = set(), len(numbers.values)
    for row, step in ((0, 1), (count - 1, -1)):
        while row in numbers.labels:
            at_ends.add(row)
            row += step
    others = (row for row in numbers.labels if row not in at_ends)
    return sorted(at_ends), [r for r in others if headings.SUMMARY.fullmatch(numbers.labels[r])]


def _are_subtotals(values: Floats, rows: list[int], body: Floats, has_weights: bool) -> bool:
    """Whether one of the rows sums up the run of rows above it, or the whole table."""
    for previous, row in zip([-1, *rows], rows[:MOST_CHECKED], strict=False):
        runs = (values[previous + 1 : row], body)
        if np.isnan(values[row]).all() or any(_match(values[row], r, has_weights) for r in runs):
            return True
    return False


def _unlabelled_rows(values: Floats, has_weights: bool) -> tuple[list[int], bool]:
    """Rows at an end that match the rest beyond doubt, and whether the last matches exactly."""
    count, is_exact = len(values), False
    ends = ([count - 2, count - 1], values[:-2]), ([count - 1], values[:-1]), ([0], values[1:])
    for rows, body in (end for end in ends if len(end[1]) > 1):
        found = [_match(values[row], body, has_weights) for row in rows]
        if len(body) > 2 and all(each and each.is_no_accident for each in found):
            return rows, False
        is_exact = is_exact or (rows == [count - 1] and bool(found[0] and found[0].is_exact))
    return [], is_exact


def _match(row: Floats, body: Floats, has_weights: bool) -> _Match | None:
    """None unless each number in the row is its column's sum or mean, up to rounding."""
    chances, is_exact, is_outside = {}, True, False
    shared_kinds = {"sum", "mean", "weighted mean"}
    for column in np.flatnonzero(np.isfinite(row)):
        value, known = float(row[column]), np.isfinite(body[:, column])
        others = body[known, column]
        if not len(others) or max(abs(value), np.abs(others).max()) > 1e100:
            return None
        total, (digit, step) = others.sum(), _grain([value, *others[:50]])
        rounding = _grain([value])[0] / 2 + 1e-9 * abs(value)
        targets = {
            "sum": (total, max(rounding, digit * math.sqrt(len(others)) / 2)),
            "mean": (total / len(others), rounding),
        }
        if has_weights and 0 < (weights := np.abs(body[known, -1])).sum() < 1e100:
            targets["weighted mean"] = (weights @ others / weights.sum(), rounding)
        kinds = {kind for kind, (target, slack) in targets.items() if abs(value - target) <= slack}
        if not kinds:
            return None
        if not (has_weights and column == len(row) - 1):  # counts are summed in a row of means too
            shared_kinds &= kinds
        miss = min(abs(value - targets[kind][0]) for kind in kinds)
        low, high = min(others.min(), value), max(others.max(), value)
        if high > low:  # equal columns are one piece of evidence
            chances[value, low, high] = min(max(2 * miss, step) / (high - low), 1)
        is_exact = is_exact and miss <= 1e-9 * abs(value)
        is_outside = is_outside or abs(value) > 1.5 * np.abs(others).max()
    if not chances:
        return None
    rare = RARE_OUTSIDE if is_outside else RARE_INSIDE
    return _Match(is_exact, bool(shared_kinds) and math.prod(chances.values()) < rare)


def _grain(values: list[float]) -> tuple[float, float]:
    """The last decimal place that the values use, and the largest step that divides them all."""
    for decimals in range(12):
        scaled = [value * 10**decimals for value in values]
        if all(abs(each - round(each)) <= 1e-13 * abs(each) for each in scaled):
            return 10.0**-decimals, math.gcd(*map(round, scaled)) / 10**decimals
    return 0.0, 0.0
