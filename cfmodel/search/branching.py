"""Which states to count when a node is split.

Fixing one of many similar states only moves the fraction to the next, so the search counts a
whole group of them. The group shrinks, down to one state, until its count is fractional.
"""

import math

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.search.region import Region

SIMILAR_PAYMENT = 0.25
RADII = (math.inf, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-6)
WHOLE = 1e-12  # a duty this near 0 or 1 is no fraction


def is_fractional(region: Region, duty: Floats) -> bool:
    """Whether some undecided state is on for only part of its time."""
    return bool(((duty > WHOLE) & (duty < 1 - WHOLE) & region.undecided()).any())


def most_at_stake(region: Region, duty: Floats, payments: Floats) -> tuple[int, Mask]:
    """The state whose fraction matters most, and the undecided states that pay about as much.

    `payments` (prices × states) is what each state pays for its power.
    """
    fractions = np.minimum(duty, 1 - duty)
    totals = payments.sum(axis=0)
    undecided = region.undecided()
    stakes = np.maximum(fractions, 0) * (totals + WHOLE)
    pivot = int(np.where(undecided, stakes, -1).argmax())
    return pivot, undecided & (np.abs(totals - totals[pivot]) <= SIMILAR_PAYMENT * totals[pivot])


def clusters(payments: Floats, pivot: int, states: Indices) -> list[Mask]:
    """Ever smaller groups of `states` whose payments are near the pivot's, user by user."""
    distances = np.abs(payments[:, states] - payments[:, [pivot]]).sum(axis=0)
    return [distances / (payments[:, pivot].sum() or 1) <= radius for radius in RADII]


def nested_split(
    region: Region, duty: Floats, payments: Floats, pivot: int, similar: Mask
) -> tuple[Indices, int]:
    """States that cross no rule, and a count k such that between k and k + 1 of them are on."""
    peers = np.flatnonzero(region.peers(pivot) & similar)
    fraction = min(duty[pivot], 1 - duty[pivot])
    groups = [peers[cluster] for cluster in clusters(payments, pivot, peers)]
    # States that tie may each look half on, while only a small fraction of their sum matters.
    for least_miss in (0.1 * fraction, 1e-4 * fraction):
        for group in groups:
            count = duty[group].sum()
            if abs(count - round(count)) > max(least_miss, WHOLE * len(group)):
                return group, math.floor(count)
    return np.array([pivot]), 0
