"""What a rule spends where integration does not reach: in the deepest fades, and on the peaks.

Channel inversion spends as much in each decade of a Rayleigh fade as in the last, so any cut-off
hides an infinite average. Here gains are drawn evenly over forty decades beyond the cut-offs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfmodel.continuous.marginal import Marginal
from cfmodel.continuous.proposal import sobol_points
from cfmodel.model.arrays import Floats

DECADES = 40
POINTS = 2**16
LAST_QUARTER = 0.1  # if the farthest quarter of the decades holds more than this, it diverges
NEAREST_ZERO = 1e-14  # of a typical gain, for a law that passes through 0


class Unseen(NamedTuple):
    """Spending beyond the cut-offs, for each user. It is infinite where it does not die away."""

    spending: Floats
    in_fades: bool  # whether most of it is at small gains


def fade_floors(users: list[Marginal]) -> Floats:
    """The smallest size of each user's gain that integration looks at."""
    floors = np.zeros(len(users))
    for index, user in enumerate(users):
        if not user.is_finite:
            sizes = np.abs(user.breakpoints)
            near_zero = NEAREST_ZERO * np.median(sizes) if not sizes.all() else math.inf
            floors[index] = max(min(sizes[sizes > 0].min(), near_zero), 1e-260)
    return floors


def unseen_spending(
    users: list[Marginal], powers: Callable[[Floats], Floats], budgets: Floats
) -> Unseen:
    """`powers` may return infinity. NaN counts as 0: it is only a formula running out of digits."""
    from scipy import special

    points = sobol_points(POINTS, 2 * len(users), seed=0)
    gains, depths = np.empty((POINTS, len(users))), np.zeros((POINTS, len(users)))
    weights = np.full(POINTS, 1 / POINTS)
    chance = 1 / max(len(users), 2)  # that a user is at an extreme; several may be at once
    for index, (user, floor) in enumerate(zip(users, fade_floors(users), strict=True)):
        position, choice = points[:, 2 * index], points[:, 2 * index + 1] / chance
        gains[:, index] = user.quantiles(special.logit(position))
        if user.is_finite:
            continue
        is_extreme = choice < 1
        kind = (4 * choice[is_extreme]).astype(int)  # a fade or a peak, of either sign
        depth = position[is_extreme] * np.where(kind < 2, -1, 1)
        edge = np.where(kind < 2, floor, np.abs(user.breakpoints).max())
        extreme = edge * 10 ** (DECADES * depth) * np.where(kind % 2, -1, 1)
        gains[is_extreme, index], depths[is_extreme, index] = extreme, depth
        span = 4 * DECADES * math.log(10) / chance
        weights[is_extreme] *= user.density(extreme) * np.abs(extreme) * span
        weights[~is_extreme] /= 1 - chance

    rows = np.flatnonzero(depths.any(axis=1) & (weights > 0))
    if not len(rows):
        return Unseen(np.zeros(len(users)), True)
    sent = np.nan_to_num(powers(gains[rows]), nan=0, posinf=math.inf).clip(0)
    parts = weights[rows, None] * sent
    is_far = (np.abs(depths[rows]).max(axis=1) > 0.75)[:, None] & (sent > 1e3 * budgets)
    spending, far = parts.sum(axis=0), np.where(is_far, parts, 0).sum(axis=0)
    spending[(far > 0) & (far >= LAST_QUARTER * spending)] = math.inf
    return Unseen(spending, bool(depths[rows[parts.max(axis=1).argmax()]].min() < 0))
