"""Whether a rule's spending settles near its highest powers, wherever those lie.

A pole such as 1 / |h₁ − h₂| spends as much on each tenfold rarer set of gains as on the last, so
every integral of it comes out finite and is wrong. Subset simulation follows it: keep the tenth of
a sample that gets the most power, refill the sample from there by a random walk, and repeat.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfmodel.continuous.marginal import Marginal
from cfmodel.model.arrays import Floats

POINTS, MANY_POINTS, KEPT, STEPS = 1000, 20_000, 0.1, 8
COMPARED = 4  # the last round is set against the one so many before it
SETTLED, DIVERGES = 0.1, 0.75  # its spending, as a part of that round's
TAIL = 1e-4  # of each law, at either end; `extremes` looks there
NEARBY = 1e-3  # of each gain

Powers = Callable[[Floats], Floats]


class Pole(NamedTuple):
    """Gains near which the spending dies away too slowly for an integral, or not at all."""

    gains: Floats
    diverges: bool


def unsettled_at(users: list[Marginal], powers: Powers) -> Pole | None:
    """Search the whole of the laws."""
    from scipy import special

    def gains(places: Floats) -> Floats:
        logits = special.logit(places).T
        return np.column_stack([u.quantiles(x) for u, x in zip(users, logits, strict=True)])

    return _follow(gains, powers, len(users), rounds=12)


def unsettled_near(users: list[Marginal], powers: Powers, suspect: Floats) -> Pole | None:
    """The same around one state, for a pole that is too faint to stand out elsewhere."""
    reach = NEARBY * suspect * [not user.is_finite for user in users]
    return _follow(lambda places: suspect + reach * (2 * places - 1), powers, len(users), rounds=8)


def _follow(
    gains: Powers, powers: Powers, users: int, rounds: int, points: int = POINTS
) -> Pole | None:
    """`gains` maps the unit cube to the states that are searched."""

    def heights(places: Floats) -> Floats:
        with np.errstate(all="ignore"):  # a walk may land on the pole itself
            sent = powers(gains(places))
        return np.asarray(np.nan_to_num(sent, nan=0, posinf=1e300).max(axis=1))

    rng, stride, levels = np.random.default_rng(0), 0.1, list[float]()
    places = rng.uniform(TAIL, 1 - TAIL, (points, users))
    found = heights(places)
    for _ in range(rounds):
        levels.append(float(np.quantile(found, 1 - KEPT)))
        if not (above := np.flatnonzero(found > levels[-1])).size:  # the power has a flat top
            return None
        chosen = np.resize(above, points)
        places, found = places[chosen], found[chosen]
        for _ in range(STEPS):
            # A pole along a line is thin one way and long the other, so the steps vary in length.
            lengths = stride * 10 ** rng.uniform(-1, 1, places.shape)
            tried = places + lengths * rng.normal(size=places.shape)
            is_inside = np.abs(tried - 0.5).max(axis=1) < 0.5 - TAIL
            reached = heights(np.where(is_inside[:, None], tried, places))
            moves = is_inside & (reached > levels[-1])
            places[moves], found[moves] = tried[moves], reached[moves]
            stride *= float(np.exp(3 * (moves.mean() - 0.4)))
    later, earlier = levels[-1] * KEPT**COMPARED, levels[-1 - COMPARED]
    if later <= SETTLED * earlier:
        return None
    if points == POINTS:  # so few cannot tell a slow fall from none
        return _follow(gains, powers, users, rounds, MANY_POINTS)
    return Pole(gains(places)[found.argmax()], later > DIVERGES * earlier)
