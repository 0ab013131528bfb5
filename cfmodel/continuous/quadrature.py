"""Adaptive Clenshaw–Curtis quadrature over many intervals at once.

SciPy's `quad` takes one interval and one point at a time. Here each round is one call on arrays.
The nodes include the ends of a panel, so no kink or jump can hide next to one.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from cfmodel.model.arrays import Floats, Indices

DEGREE = 16
MOST_ROUNDS = 40
MOST_PANELS = 60_000  # in one round; bounds the memory on a hopeless integrand

_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_WEIGHTS = np.array([2 / (1 - k * k) if k % 2 == 0 else 0 for k in range(DEGREE + 1)]) @ _TO_SERIES


def integrate_panels(
    function: Callable[[Floats, Indices], Floats],
    edges: tuple[Floats, Floats],
    owners: Indices,
    count: int,
    tolerance: float,
    pieces: int = 2,
) -> tuple[Floats, Floats]:
    """The integrals (components × `count`) over each owner's panels, and their errors.

    `function(points, owners)` returns components × points. A panel is cut into `pieces` until
    the last terms of its Chebyshev series are within `tolerance`.
    """
    low, high = edges
    totals = np.zeros(1)
    for rounds_left in reversed(range(MOST_ROUNDS)):
        radius = (high - low) / 2
        points = np.clip(
            (low + radius)[:, None] + radius[:, None] * _NODES, low[:, None], high[:, None]
        )
        values = function(points.ravel(), np.repeat(owners, DEGREE + 1))
        values = values.reshape(len(values), *points.shape)
        integrals = values @ _WEIGHTS * radius
        errors = np.abs(values @ _TO_SERIES[-3:].T).sum(axis=2) * radius
        rough = (errors > tolerance * np.maximum(np.abs(integrals), 1)).any(axis=0)
        rough &= radius > 1e-13 * np.maximum(np.abs(low), np.abs(high))
        rough &= rounds_left > 0 and pieces * rough.sum() <= MOST_PANELS
        done = np.concatenate([integrals, errors])[:, ~rough]
        totals = totals + np.array([np.bincount(owners[~rough], row, count) for row in done])
        if not rough.any():
            break
        cuts = np.linspace(low[rough], high[rough], pieces + 1)
        low, high, owners = cuts[:-1].ravel(), cuts[1:].ravel(), np.tile(owners[rough], pieces)
    integrals, errors = np.split(totals, 2)
    return integrals, errors
