"""Whether values that were given no unit look like levels in dB, and not like amplitudes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.gains import headings, units
from cfmodel.files.gains.doubts import Doubt
from cfmodel.files.gains.no_signal import among_levels
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import excerpt

LARGE, HIGHEST = 10, 250  # the usual size of a level in dB lies between these
FEWEST = 4  # distinct values that tell anything


def doubt_unit(gains: NDArray[Any], titles: list[str], noise: float) -> Doubt | None:
    """`titles` are the headings of these columns. NaN is no value."""
    sample = gains[:: max(len(gains) // units.SAMPLE, 1)].astype(float).clip(-1e100, 1e100)
    for side in (-1, 1):
        marks, others = among_levels(sample, side)
        if len(others) > 1:  # or else the lone value may be the mark
            sample[np.isin(sample, marks)] = np.nan
    values = np.unique(sample[np.isfinite(sample)])
    if not values.size:
        return None
    low, typical, high = np.quantile(values, [0.1, 0.5, 0.9])
    # Raw amplitudes may be of any size, but then they come with a noise to match.
    size = abs(typical) / math.sqrt(max(noise, 1)) if abs(typical) < HIGHEST else 0
    # The two deciles of Rayleigh fading are in a ratio of 0.21, and a short sample may have 0.5.
    is_log = len(values) >= 5 * FEWEST and np.allclose(values, values.round(2), rtol=1e-7)
    is_close = min(abs(low), abs(high)) > max(abs(low), abs(high)) * (0.4 if is_log else 0.5)
    is_many = len(values) >= FEWEST or (len(values) > 1 and size > units.USUAL_LOSS)

    if heading := next(filter(headings.LEVEL.search, titles), None):
        cause = f"are headed {excerpt(heading)}, which is not an amplitude"
        is_strong = values[0] < 0 or size >= LARGE
    elif high < 0 and (
        (size >= 3 * LARGE and is_close)
        or (size >= LARGE and len(values) >= (FEWEST if is_close else 2 * FEWEST))
        or (size >= 1.5 and values[-1] <= 0 and len(values) >= 2 * FEWEST)
    ):
        cause, is_strong = "are mostly negative, like levels in dB", size >= 2 * LARGE
    elif all(map(headings.LINEAR.search, titles)):
        return None
    elif low > 0 and size >= LARGE and is_close and (is_many or noise < 1e-3):
        cause = "are far from 0 and close to each other, like levels in dB"
        is_strong = typical / math.sqrt(noise) > 1e3
    elif _is_each_close(sample / math.sqrt(max(noise, 1))):
        cause = "are far from 0 and close together in each column, like levels in dB"
        is_strong = False
    elif _is_off_centre(sample, noise):
        cause, is_strong = "have both signs but are not centred on 0, like levels in dB", False
    else:
        return None
    remedy = units.SET_DB
    if typical < -3 * LARGE:
        remedy += ', or "dbm" (--unit dbm) for received powers'
    elif typical > 3 * LARGE:
        remedy += ', or "loss_db" (--unit loss_db) for path losses'
    elif heading and values[0] >= 0:
        remedy += ', or "power" (--unit power) for ratios of powers'
    return Doubt(
        f"unit: the gains, from {values[0]:g} to {values[-1]:g}, {cause}. {remedy}. "
        'If they are amplitudes, set unit = "amplitude" (--unit amplitude).',
        bool(is_strong),
    )


def _is_each_close(sample: Floats) -> bool:
    """As with the path losses of a near user and a far one."""
    return all(_is_close_and_large(column[np.isfinite(column)]) for column in sample.T)


def _is_close_and_large(column: Floats) -> bool:
    if len(set(column)) < FEWEST or column.max() >= HIGHEST:
        return False
    if len(column) < 5 * FEWEST:
        return bool(column.min() >= max(3 * LARGE, 0.7 * column.max()))
    low, typical, high = np.quantile(column, [0.1, 0.5, 0.9])  # shadowing has wide tails
    return bool(typical >= LARGE and low > 0.5 * high)


def _is_off_centre(sample: Floats, noise: float) -> bool:
    """A signed amplitude has a mean of 0, unless it is small. A level in dB has any mean."""
    signed = sample[:, (sample < 0).any(axis=0) & (sample > 0).any(axis=0)]
    values = signed[np.isfinite(signed)]
    if not values.size:
        return False
    spread, least = values.std(), max(0.3, 4 / math.sqrt(values.size))
    is_wide = 3 * math.sqrt(max(noise, 1)) < spread < 3 * LARGE
    return bool(is_wide and abs(values.mean()) > least * spread)
