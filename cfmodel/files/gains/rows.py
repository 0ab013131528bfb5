"""Which rows are states, and how likely each is."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import headings, no_signal
from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.columns import Choice
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.summaries import find_summaries
from cfmodel.files.gains.table import Numbers, Table, Weights
from cfmodel.layout.display import counted
from cfmodel.model.arrays import Floats, Mask
from cfmodel.model.channel import PRINTED_ROUNDING
from cfmodel.model.errors import InputError
from cfmodel.model.units import NO_SIGNAL

SURE_COUNTER = 8  # rows; fewer rising counts are only worth a note
DROP = "set drop_missing = true (--drop-missing) to leave out such rows"


class Kept(NamedTuple):
    """The rows that are states."""

    rows: Mask
    missing: int
    summaries: int
    notes: list[str]


def choose_rows(
    table: Table, numbers: Numbers, choice: Choice, selection: Selection, unit: str | None
) -> Kept:
    """Leave out summaries, and rows with a missing gain if the user allows that."""
    summaries, notes = list[int](), list[str]()
    if table.has_cells and not table.is_ours:
        has_weights = choice.weights is not None
        summaries, notes = find_summaries(numbers, has_weights, selection.drop_summary)
    kept = np.ones(len(numbers.values), dtype=bool)
    kept[summaries] = False

    gains = numbers.values[:, : len(choice.gains) + len(choice.imaginary)]
    is_missing, missing = np.isnan(gains), 0
    if selection.drop_missing:
        is_missing |= no_signal.placeholders(gains, unit, selection)
        is_lost = kept & is_missing.any(axis=1)
        kept, missing = kept & ~is_lost, int(is_lost.sum())
    is_bad = ~np.isfinite(numbers.values)
    is_bad[:, : gains.shape[1]] = is_missing
    if unit:  # or else that is asked for next
        is_silent = (gains == NO_SIGNAL.get(unit, 0)) | no_signal.named(gains, selection)
        is_bad[:, : gains.shape[1]] |= np.isinf(gains) & ~is_silent
    if is_bad.any() and (is_bad := is_bad & kept[:, None]).any():
        row, column = divmod(int(is_bad.argmax()), is_bad.shape[1])
        raise InputError(_fault(numbers, row, column, is_gain=column < gains.shape[1]))
    if not kept.any():
        raise InputError("no row has all of its gains. Choose other columns (--columns).")
    if lost := missing + numbers.empty_rows:
        notes.append(
            f"Left out: {counted(lost, 'row')} with a gain missing. If that means that nothing "
            "was received, the rate is too high; write such a gain as 0, or as -inf in dB."
        )
    if missing and numbers.short_rows:
        notes.append(
            f"Of those rows, {numbers.short_rows:,} had too few cells, and the missing cell may "
            "not be a gain. To keep such rows, fill the gap with NaN."
        )
    return Kept(kept, lost, len(summaries), notes)


def _fault(numbers: Numbers, row: int, column: int, *, is_gain: bool) -> str:
    value, cause = numbers.values[row, column], numbers.faults.get((row, column))
    remedy = f"Correct it, or {DROP}. {spelling.MAY_BE_A_MARK}"
    if np.isinf(value):
        remedy = "Correct it. Only -inf in dB (--unit db), or a path loss of inf, means a gain of 0"
    if not is_gain:
        remedy = "Correct it, or set equally_likely = true (--equally-likely)"
    cause = cause or f"{str(value)!r} is not a finite number"
    return f"{numbers.place(row, column)}: {cause}. {remedy}."


def as_probabilities(weights: Weights, kept: Kept) -> Floats:
    """Counts and weights are normalised. Probabilities are left for the channel to check."""
    name, values = weights
    if values.dtype.kind == "c" and values.imag.any():
        raise InputError(f"{name}: a value is complex. Give real numbers.")
    chances = np.asarray(values.real[kept.rows], dtype=float)
    # What the lost rows had is shared among the others.
    lacks_lost_rows = kept.missing and not kept.rows.all() and chances.sum() < 1 + PRINTED_ROUNDING
    if headings.names_probabilities(name) and not lacks_lost_rows:
        return chances
    if not np.isfinite(chances).all() or chances.min() < 0 or chances.max() <= 0:
        raise InputError(f"{name}: give finite weights, none negative and not all zero.")
    chances = chances / chances.max()
    return np.asarray(chances / chances.sum())


def check_counter(weights: Weights, kept: Kept) -> list[str]:
    """For weights that nobody named: a column headed `count` may number the packets."""
    counts: NDArray[Any] = weights.values.real[kept.rows].astype(float)
    steps = np.diff(counts)
    if len(counts) < 3 or (counts % 1).any() or np.mean(steps > 0) < 0.9:
        return []
    is_stepping = np.mean(steps == 1) >= 0.5
    doubt = f"{weights.name} rises from row to row like a counter"
    if len(counts) >= SURE_COUNTER:
        raise InputError(
            f"{doubt}. Set equally_likely = true (--equally-likely) to ignore it, or name it as "
            "probability_column (--probability-column) to weight the states by it."
        )
    if is_stepping:
        return [
            f"The states are weighted by {weights.name}, but {doubt}. To ignore it, set "
            "equally_likely = true (--equally-likely)."
        ]
    return []
