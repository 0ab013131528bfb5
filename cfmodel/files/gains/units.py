"""Whether the unit that the user gave, or left out, agrees with the file."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import headings
from cfmodel.files.gains.table import Table
from cfmodel.model.arrays import Mask
from cfmodel.model.errors import InputError, excerpt

UNIT_NAMES = {
    "amplitude": "amplitudes",
    "power": "power gains",
    "db": "gains in dB",
    "loss_db": "path losses in dB",
    "dbm": "received powers in dBm",
}
PLACEHOLDERS = (127, 255, 999, 9999, 32767, 65535)  # what radios log when they have no reading
FAR_ABOVE = 60  # dB
SAMPLE = 10_000

_SET_DB = 'Set unit = "db" (--unit db)'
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
    typical = float(np.median(sample)) if sample.size else 0.0

    def headed(pattern: re.Pattern[str]) -> str | None:
        return next((excerpt(heading) for heading in own if pattern.search(heading)), None)

    loss, dbm = headed(headings.LOSS), headed(headings.DBM)
    in_decibels = next((excerpt(h) for h in own if headings.says_decibels(h, everything)), None)
    if loss and typical > 10 and unit in (None, "db"):
        raise InputError(
            f"unit: the gains are headed {loss}, and a greater loss is a smaller gain. "
            f"{_SET_LOSS}. If they are gains after all, rename the columns."
        )
    if unit is None:
        if in_decibels:
            is_loss = loss and typical > 0
            remedy = _SET_DBM if dbm else _SET_LOSS if is_loss else _SET_DB
            raise InputError(
                f"unit: the gains are headed dB, in {in_decibels}. {remedy}. "
                'If they are amplitudes after all, set unit = "amplitude".'
            )
        if (received := headed(headings.RECEIVED_POWER)) and typical < -10:
            raise InputError(f"unit: {received} is a received power. {_SET_DBM}.")
        if watts := headed(headings.WATTS):
            raise InputError(
                f'unit: the gains are headed {watts}. Set unit = "power" (--unit power), '
                'or "amplitude" if they are amplitudes after all.'
            )
        for remark in filter(_REMARK_IN_DECIBELS.search, table.remarks):
            return [
                f"The file says {excerpt(remark)}, but the gains were taken as amplitudes. "
                f"If they are in dB: {_SET_DB.lower()}."
            ]
    if unit == "loss_db" and typical < 0:
        return [f"Most path losses are negative. If they are gains: {_SET_DB.lower()}."]
    if unit == "db" and dbm:
        return [
            f"{dbm} was taken as a gain, as if 0 dBm had been sent. To say what was sent, use "
            "--unit dbm with --measured-at."
        ]
    return []


def placeholders(gains: NDArray[Any], unit: str | None) -> Mask:
    """Where a level in dB is a code for "not available", such as an RSSI of 127."""
    found = np.zeros(gains.shape, dtype=bool)
    if unit in ("db", "dbm") and (gains.real >= min(PLACEHOLDERS)).any():
        suspect = np.isin(gains, PLACEHOLDERS)
        others = gains.real[~suspect & np.isfinite(gains)]
        if others.size:
            return np.asarray(suspect & (gains.real >= others.max() + FAR_ABOVE))
    return found


def _finite_sample(gains: NDArray[Any]) -> NDArray[Any]:
    sample = gains[:: max(len(gains) // SAMPLE, 1)].real
    return np.asarray(sample[np.isfinite(sample)], dtype=float).clip(-1e100, 1e100)
