"""Where to split a node of the search over a menu. The reasons are those of branching.py."""

import math

import numpy as np

from cfmodel.model.arrays import Floats, Indices
from cfmodel.pricing.one_price import Bracket
from cfmodel.search.branching import RADII, SIMILAR_PAYMENT
from cfmodel.search.menu_region import UNDIVIDED, MenuRegion, Split


def choose_split(region: MenuRegion, bracket: Bracket, gap: float) -> Split | None:
    """A split that parts the bracket's two sides. `gap` is what the node may still gain."""
    menu, cheap, dear = region.menu, bracket.cheap.choices, bracket.dear.choices
    spending = menu.weights * bracket.best.response.powers[0]
    if not len(changing := np.flatnonzero(cheap != dear)):
        return None
    pivot = changing[np.abs(spending[cheap] - spending[dear])[changing].argmax()]
    lower, upper = sorted([cheap[pivot], dear[pivot]])
    alone = Split(np.array([upper]), 0)
    if region.dividers[pivot] != UNDIVIDED and not lower < region.dividers[pivot] <= upper:
        return alone

    dividers, jumps, doubts = _nearest_changes(region, bracket, spending)
    is_peer = dividers != UNDIVIDED
    if region.dividers[pivot] == UNDIVIDED:
        is_peer &= (region.dividers == UNDIVIDED) & (doubts <= gap)
    else:
        is_peer &= region.counted.peers(pivot)
    is_peer[pivot] = True
    distances = np.abs(jumps / (jumps[pivot] or 1) - 1)
    for radius in RADII:
        group = np.flatnonzero(is_peer & (distances <= min(radius, SIMILAR_PAYMENT)))
        counts = [int((side[group] >= dividers[group]).sum()) for side in (cheap, dear)]
        if len(group) > 1 and counts[0] != counts[1]:
            blend = counts[1] + bracket.cheap_share * (counts[0] - counts[1])
            return Split(dividers[group], min(math.floor(blend), max(counts) - 1))
    return alone


def _nearest_changes(
    region: MenuRegion, bracket: Bracket, spending: Floats
) -> tuple[Indices, Floats, Floats]:
    """For each state's likeliest change: the divider, the jump in spending, and the loss."""
    menu, cheap, dear = region.menu, bracket.cheap.choices, bracket.dear.choices
    values = menu.weights * bracket.best.response.profits
    numbers, divided = np.arange(len(menu)), region.dividers[menu.owners]
    taken = cheap[menu.owners]
    is_other = np.where(
        divided == UNDIVIDED, numbers != taken, (numbers >= divided) != (taken >= divided)
    )
    others = np.where(region.allowed & is_other, values, -np.inf)
    second = menu.best(others)
    second = np.where(is_other[dear], dear, second)
    dividers = np.where(region.dividers == UNDIVIDED, np.maximum(cheap, second), region.dividers)
    dividers[np.isinf(others[second])] = UNDIVIDED
    return dividers, np.abs(spending[cheap] - spending[second]), values[cheap] - others[second]
