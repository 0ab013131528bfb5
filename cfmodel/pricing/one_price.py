"""The least value of a dual function that has a single price. It is convex, with kinks."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cfmodel.model.arrays import Indices
from cfmodel.pricing.policy import Response

MOST_STEPS = 200


class Point(NamedTuple):
    """The dual function at one price."""

    price: float
    value: float
    slack: float  # the part of the budget that is left over, which is the slope
    choices: Indices  # the option that each state takes
    response: Response


class Bracket(NamedTuple):
    """The lowest point found, and the nearest ones that overspend and underspend."""

    best: Point
    cheap: Point
    dear: Point

    @property
    def cheap_share(self) -> float:
        """The part of the time for the cheap side's choices, at which the budget is just spent."""
        if self.cheap.slack >= 0 or self.dear.slack < 0:
            return 1.0
        return self.dear.slack / (self.dear.slack - self.cheap.slack)


def find_bracket(
    evaluate: Callable[[float], Point],
    price: float,
    *,
    lowest_price: float,
    accuracy: float,
    cutoff: float = -math.inf,
) -> Bracket:
    """Come within `accuracy` of the least value, or far enough to tell its side of `cutoff`."""
    cheap = dear = best = None
    price = max(price, lowest_price)
    for step in range(MOST_STEPS):
        point = evaluate(price)
        cheap, dear = (point, dear) if point.slack < 0 else (cheap, point)
        best = point if best is None or point.value < best.value else best
        if best.value <= cutoff:
            break
        enough = min(accuracy, max(1e-4 * abs(best.value), 1e-16))
        if cutoff > -math.inf:
            enough = max(enough, 0.02 * (best.value - cutoff))
        if cheap is None or dear is None:
            if 0 <= point.slack * (price - lowest_price) <= enough and cheap is None:
                break
            price = max(price * _stride(point, step), lowest_price)
            continue
        width, bend = dear.price - cheap.price, dear.slack - cheap.slack
        to_kink = (cheap.value - dear.value + dear.slack * width) / bend  # where the tangents meet
        if best.value - (cheap.value + cheap.slack * to_kink) <= enough:
            break
        if dear.price > 4 * cheap.price:
            price = math.sqrt(cheap.price * dear.price)
        elif step % 2:
            price = cheap.price + to_kink
        else:  # where spending is smooth, it is nearly linear in 1 / λ
            price = bend / (dear.slack / cheap.price - cheap.slack / dear.price)
        if not cheap.price < price < dear.price:
            price = cheap.price + width / 2
            if width < 1e-15 * price:
                break
    assert best is not None
    return Bracket(best, cheap or best, dear or best)


def _stride(point: Point, step: int) -> float:
    """A factor on the price that should pass the minimum, and grows while it does not."""
    miss = abs(math.log(max(1 - point.slack, 1e-9)))
    length = min(max(miss, 1e-3 * 8.0 ** min(step, 9)), 0.5 * 2.0 ** min(step, 4))
    return math.exp(length if point.slack < 0 else -length)
