"""Which states to count when a node is split.

Fixing one of many similar states only moves the fraction to the next, so the search counts a
whole group of them. The group shrinks, down to one state, until its count is fractional.
"""

import math

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.search.region import Region

SIMILAR_BILL = 0.25
RADII = (math.inf, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-6)
WHOLE = 1e-12  # a duty this near 0 or 1 is no fraction


def is_fractional(region: Region, duty: Floats) -> bool:
    """Whether some undecided state is on for only part of its time."""
    return bool(((duty > WHOLE) & (duty < 1 - WHOLE) & region.undecided()).any())


def choose_split(region: Region, duty: Floats, bills: Floats) -> tuple[Indices, int]:
    """States and a count k, such that the relaxation has between k and k + 1 of them on.

    `bills` (prices × states) is what each state pays for its power.
    """
    fractions, totals = np.minimum(duty, 1 - duty), bills.sum(axis=0)
    stakes = np.maximum(fractions, 0) * (totals + WHOLE)
    pivot = int(np.where(region.undecided(), stakes, -1).argmax())
    similar = np.abs(totals - totals[pivot]) <= SIMILAR_BILL * totals[pivot]
    peers = np.flatnonzero(region.peers(pivot) & similar)
    distances = np.abs(bills[:, peers] - bills[:, [pivot]]).sum(axis=0) / (totals[pivot] or 1)
    for radius in RADII:
        group = peers[distances <= radius]
        count = duty[group].sum()
        if abs(count - round(count)) > max(0.1 * fractions[pivot], WHOLE * len(group)):
            return group, math.floor(count)
    return np.array([pivot]), 0
