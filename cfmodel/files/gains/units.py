"""Whether the unit that the user gave, or left out, agrees with the file."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import headings
from cfmodel.files.gains.table import Table
from cfmodel.model.errors import InputError, excerpt

UNIT_NAMES = {
    "amplitude": "amplitudes",
    "power": "power gains",
    "db": "gains in dB",
    "loss_db": "path losses in dB",
    "dbm": "received powers in dBm",
}
SAMPLE = 10_000
USUAL_LOSS = 60  # dB, and more than any usual gain

SET_DB = 'Set unit = "db" (--unit db)'
_SET_LOSS = 'Set unit = "loss_db" (--unit loss_db)'
_SET_DBM = (
    'Set unit = "dbm" with the power that was sent, and give the noise and the budget a unit '
    "too, as in --unit dbm --measured-at 0dBm --noise -90dBm --power 10mW"
)
_REMARK_IN_DECIBELS = re.compile(r"(\bin|\bunits?\W*|[(\[])\s*(db[mw]?|decibels?)\b", re.IGNORECASE)


def check_unit(
    table: Table, columns: list[int], gains: NDArray[Any], unit: str | None
) -> list[str]:
    """Refuse gains whose headings name another unit than the one in force. Return notes."""
    everything = [column.heading for column in table.columns]
    own = [everything[column] for column in columns]
    sample = _finite_sample(gains)
    # Each value counts once, since a mark for "not detected" may fill most cells.
    typical = float(np.median(np.unique(sample))) if sample.size else 0.0

    def headed(pattern: re.Pattern[str]) -> str | None:
        return next((excerpt(heading) for heading in own if pattern.search(heading)), None)

    loss, dbm = headed(headings.LOSS), headed(headings.DBM)
    in_decibels = next((excerpt(h) for h in own if headings.says_decibels(h, everything)), None)
    if loss and typical > 10 and unit in (None, "db"):
        otherwise = "rename the columns" if unit else "give --unit amplitude"
        raise InputError(
            f"unit: the gains are headed {loss}, and a greater loss is a smaller gain. "
            f"{_SET_LOSS}. If they are gains after all, {otherwise}."
        )
    if unit is None:
        if in_decibels:
            is_loss = loss and typical > 0
            remedy = _SET_DBM if dbm else _SET_LOSS if is_loss else SET_DB
            raise InputError(
                f"unit: the gains are headed dB, in {in_decibels}. {remedy}. "
                'If they are amplitudes after all, set unit = "amplitude" (--unit amplitude).'
            )
        if (received := headed(headings.RECEIVED_POWER)) and typical < -10:
            raise InputError(
                f"unit: {received} is a received power. {_SET_DBM}. "
                "If it is an amplitude after all, give --unit amplitude."
            )
        if watts := headed(headings.WATTS):
            raise InputError(
                f'unit: the gains are headed {watts}. Set unit = "power" (--unit power), '
                'or "amplitude" if they are amplitudes after all.'
            )
        for remark in filter(_REMARK_IN_DECIBELS.search, table.remarks):
            return [
                f"The file says {excerpt(remark)}, but the gains were taken as amplitudes. "
                f"If they are in dB: {SET_DB.lower()}."
            ]
    if unit == "loss_db" and typical < 0:
        return [f"Most path losses are negative. If they are gains: {SET_DB.lower()}."]
    if unit in ("db", "dbm") and typical > USUAL_LOSS:
        return [
            f"The gains are near +{typical:.0f} dB. If they are path losses: {_SET_LOSS.lower()}."
        ]
    if unit == "db" and dbm:
        return [
            f"{dbm} was taken as a gain, as if 0 dBm had been sent. To say what was sent, use "
            "--unit dbm with --measured-at."
        ]
    return []


def _finite_sample(gains: NDArray[Any]) -> NDArray[Any]:
    sample = gains[:: max(len(gains) // SAMPLE, 1)].real
    return np.asarray(sample[np.isfinite(sample)], dtype=float).clip(-1e100, 1e100)
