"""Splits that balance the users. Their groups cross each other.

Independent users give *orbits*: states with the same gains in another order. These tie, so once an
orbit's count is whole, any of its states would do, except that some user must be strong in more
of them than another. The search therefore counts the orbit, then its states in which one user is
strong, and then those that single out two users.
"""

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.pricing.interior import Stiffness
from cfmodel.pricing.market import Market
from cfmodel.search.branching import clusters

# A group is split only if its count misses a whole number by this share of the pivot's own miss.
WIDE_MISS, NARROW_MISS = 0.2, 0.05
LEAST_MISS = 1e-3  # of a whole orbit's count
MOST_LEVELS = 8  # of one user's gain; with more, the user has no "strong" states
MOST_PAIRED, MOST_SINGLES = 24, 100


def has_orbit(market: Market, pivot: int, similar: Mask) -> bool:
    """Whether some similar state has the pivot's gains in another order."""
    states = np.flatnonzero(similar)
    gains, place = _gains(market, states), int(np.searchsorted(states, pivot))
    return bool((gains[_orbit(gains, place)] != gains[place]).any())


def orbit_numbers(market: Market) -> Indices:
    """The same number for all states with equal probabilities, and the same gains in some order."""
    gains = np.sort(_gains(market, np.arange(len(market))), axis=1)
    keys = np.column_stack([gains, np.log(market.weights).round(9)])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def better_orbit(
    orbits: Indices, undecided: Mask, duty: Floats, split: tuple[Indices, int], stiffness: Stiffness
) -> tuple[Indices, int]:
    """The split of a whole orbit, if one promises more than the given split.

    Under a total or at the peaks, an orbit's states stand in for each other at no cost. Their
    fractions look large, yet what holds the bound up is a small fraction of a whole orbit.
    """
    states = np.flatnonzero(undecided)
    orbits, duty = orbits[states], duty[states]
    totals = np.bincount(orbits, duty)
    misses = np.abs(totals - totals.round())
    numbers = np.argsort(-misses)[: min(np.count_nonzero(misses > LEAST_MISS), MOST_SINGLES)]
    groups = np.vstack([np.isin(states, split[0]), orbits == numbers[:, None]])
    counts = groups @ duty
    gains = stiffness(states, groups) * (counts - counts.round()) ** 2
    best = gains.argmax()
    return (states[groups[best]], int(counts[best])) if best else split


def crossing_split(
    market: Market,
    undecided: Mask,
    duty: Floats,
    payments: Floats,
    pivot: int,
    similar: Mask,
    stiffness: Stiffness,
) -> tuple[Indices, int]:
    """States and a count k, such that between k and k + 1 of them are on."""
    states = np.flatnonzero(undecided)
    gains, place = _gains(market, states), int(np.searchsorted(states, pivot))
    orbit, similar, duty = _orbit(gains, place), similar[states], duty[states]
    fractions = np.minimum(duty, 1 - duty)
    one_user = _one_user_groups(gains, orbit)
    # A split of a wide group often gains little by itself, but spares many of the narrow ones.
    for tier in ([similar, orbit], one_user, _one_user_groups(gains, similar)):
        groups = np.array(tier).reshape(-1, len(states))
        counts = groups @ duty
        misses = np.abs(counts - counts.round())
        if misses.max(initial=0) > max(WIDE_MISS * fractions[place], 1e-9):
            return states[groups[misses.argmax()]], int(counts[misses.argmax()])

    doubtful = np.argsort(-fractions * payments[:, states].sum(axis=0))[:MOST_SINGLES]
    singles = doubtful[:, None] == np.arange(len(states))
    groups = np.array(
        [*_pair_groups(one_user), *clusters(payments, pivot, states), *singles, *one_user]
    )
    counts = groups @ duty
    is_open = np.abs(counts - counts.round()) > max(NARROW_MISS * fractions[place], 1e-9)
    if not is_open.any():
        return np.array([pivot]), 0
    groups, counts, above = groups[is_open], counts[is_open], counts[is_open] % 1
    best = (stiffness(states, groups) * above * (1 - above)).argmax()
    return states[groups[best]], int(counts[best])


def _gains(market: Market, states: Indices) -> Floats:
    problem = market.problem
    return np.abs(problem.discrete.states[market.states[states]][:, problem.vector != 0])


def _orbit(gains: Floats, place: int) -> Mask:
    ranked = np.sort(gains, axis=1)
    return np.asarray((ranked == ranked[place]).all(axis=1))


def _one_user_groups(gains: Floats, among: Mask) -> list[Mask]:
    """For each user and each of its gains, the states where it is that strong, or those where not.

    The smaller side is taken, since a split of few states often decides them.
    """
    ranked = np.sort(gains[among], axis=0)
    rises = ranked[1:] > ranked[:-1]
    levels, users = np.nonzero(rises & (rises.sum(axis=0) < MOST_LEVELS))
    is_strong = gains[:, users] >= ranked[levels + 1, users]
    weak_is_fewer = 2 * (levels + 1) < len(ranked)
    return list(among & (is_strong != weak_is_fewer).T)


def _pair_groups(one_user: list[Mask]) -> list[Mask]:
    """The states in which two users are both on their rarer side, be that strong or weak."""
    if not 1 < len(one_user) <= MOST_PAIRED:
        return []
    first, second = np.triu_indices(len(one_user), 1)
    return list(np.array(one_user)[first] & np.array(one_user)[second])
