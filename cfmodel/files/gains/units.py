"""The unit of a table's numbers, which the user has to say, and whether the file agrees."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import headings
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

_SET_DB = 'set unit = "db" (--unit db)'
_SET_LOSS = 'set unit = "loss_db" (--unit loss_db)'
_CHOICES = """\
  unit = "amplitude"  --unit amplitude  for |h|
  unit = "power"      --unit power      for |h|², or a signal-to-noise ratio
  unit = "db"         --unit db         for either in dB
  unit = "loss_db"    --unit loss_db    for a path loss in dB
  unit = "dbm"        --unit dbm        for a received power
The last needs the power that was sent, as in \
--unit dbm --measured-at 0dBm --noise -90dBm --power 10mW."""


def ask_for_unit(values: NDArray[Any]) -> InputError:
    """No value can tell |h| from |h|², so nothing is guessed."""
    finite = values[np.isfinite(values)]
    span = f"run from {finite.min():g} to {finite.max():g}" if finite.size else "are real"
    return InputError(
        f"unit: it is missing. The values {span}, and numbers cannot show their unit. Add one of "
        f"these lines under [channel] in the problem file, or give its flag:\n{_CHOICES}"
    )


def check_unit(titles: list[str], gains: NDArray[Any], unit: str) -> list[str]:
    """Refuse losses that were given as gains. Return notes. `titles` are the gains' headings."""
    sample = gains[:: max(len(gains) // SAMPLE, 1)].real
    sample = sample[np.isfinite(sample)].astype(float).clip(-1e100, 1e100)
    # Each value counts once, since a mark for "not detected" may fill most cells.
    typical = float(np.median(np.unique(sample))) if sample.size else 0.0

    def headed(pattern: re.Pattern[str]) -> str | None:
        return next((excerpt(title) for title in titles if pattern.search(title)), None)

    if unit == "db" and typical > 10 and (loss := headed(headings.LOSS)):
        raise InputError(
            f"unit: the gains are headed {loss}, and a greater loss is a smaller gain. "
            f"So {_SET_LOSS}. If they are gains after all, rename the columns."
        )
    if unit == "loss_db" and typical < 0:
        return [f"Most path losses are negative. If they are gains: {_SET_DB}."]
    if unit in ("db", "dbm") and typical > USUAL_LOSS:
        return [f"The gains are near +{typical:.0f} dB. If they are path losses: {_SET_LOSS}."]
    if unit == "db" and (dbm := headed(headings.DBM)):
        return [
            f"{dbm} was taken as a gain, as if 0 dBm had been sent. To say what was sent, use "
            "--unit dbm with --measured-at."
        ]
    return []
