"""The ranges of power that boxes are made of: how wide they are, and where to cut them."""

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.power_limits import LISTED_LOAD, PowerLimits

FIRST_CUT = 1 / 8  # of a range that starts at 0
NARROWEST = 1e-13  # of its power; a range that is no wider is a point


def highest_powers(limits: PowerLimits, masses: Floats) -> Floats:
    """Labels × senders: the most that may be sent with these probabilities. It is 0 with none."""
    budgets, peaks = limits.budgets[limits.senders], limits.peaks[limits.senders]
    most = np.minimum(LISTED_LOAD * budgets / masses.clip(1e-100)[:, None], peaks)
    return limits.level_below(most * (masses > 0)[:, None])


def widths(low: Floats, high: Floats, strengths: Floats) -> Floats:
    """In received amplitude: relative above the noise, and absolute below it. A point has 0."""
    least, most = np.sqrt(low * strengths), np.sqrt(high * strengths)
    return np.asarray((most - least + 1e-30) / (1 + most) * (high - low > NARROWEST * high))


def cut(limits: PowerLimits, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Where the lower half of each range ends, and where the upper begins."""
    middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), FIRST_CUT * high)
    if limits.levels is None:
        return middle, middle
    above = np.searchsorted(limits.levels, middle.clip(low, np.nextafter(high, 0)), "right")
    return limits.levels[above - 1], limits.levels[above]
