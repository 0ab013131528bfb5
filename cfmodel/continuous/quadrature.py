"""Adaptive Clenshaw–Curtis quadrature over many intervals at once.

SciPy's `quad` takes one interval and one point at a time. Here each round is one call on arrays.
The nodes include the ends of a panel, so no kink or jump can hide next to one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from cfmodel.model.arrays import Floats, Indices

DEGREE = 16
EXTRA_PANELS = 20  # for each first panel; this bounds the work on an integrand that is all noise

_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_WEIGHTS = np.array([2 / (1 - k * k) if k % 2 == 0 else 0 for k in range(DEGREE + 1)]) @ _TO_SERIES


class Panels(NamedTuple):
    """Intervals, and the number of the integral to which each belongs."""

    low: Floats
    high: Floats
    owners: Indices


class Integrals(NamedTuple):
    """Components × owners, and the panels that gave them. Those suit a similar function too."""

    values: Floats
    errors: Floats
    panels: Panels


def integrate_panels(
    function: Callable[[Floats, Indices], tuple[Floats, Floats | None]],
    panels: Panels,
    count: int,
    tolerance: float,
    pieces: int = 2,
    keep_going: Callable[[], bool] = lambda: True,
) -> Integrals:
    """The integrals over the panels of each of `count` owners.

    `function(points, owners)` returns components × points, and their own errors if they have
    any. A panel is cut into `pieces` until the tail of its Chebyshev series is within `tolerance`,
    or within those errors.
    """
    (low, high, owners), totals, final = panels, np.zeros(1), []
    allowance = EXTRA_PANELS * max(len(owners), 20)
    while True:
        radius = (high - low) / 2
        points = np.clip(low + radius * (1 + _NODES[:, None]), low, high).T
        values, uncertainty = function(points.ravel(), np.repeat(owners, DEGREE + 1))
        values = values.reshape(len(values), *points.shape)
        integrals = values @ _WEIGHTS * radius
        errors = np.abs(values @ _TO_SERIES[-3:].T).sum(axis=2) * radius
        inherited = (
            0 if uncertainty is None else uncertainty.reshape(values.shape) @ _WEIGHTS * radius
        )
        allowed = np.maximum(tolerance * np.maximum(np.abs(integrals), 1), inherited)
        rough = (errors > allowed).any(axis=0) & (radius > 1e-13 * np.abs(points).max(axis=1))
        allowance -= pieces * int(rough.sum())
        rough &= allowance >= 0 and keep_going()
        done = np.concatenate([integrals, errors + inherited])[:, ~rough]
        totals = totals + np.array([np.bincount(owners[~rough], row, count) for row in done])
        final.append((low[~rough], high[~rough], owners[~rough]))
        if not rough.any():
            panels = Panels(*map(np.concatenate, zip(*final, strict=True)))
            return Integrals(totals[: len(values)], totals[len(values) :], panels)
        cuts = np.linspace(low[rough], high[rough], pieces + 1)
        low, high, owners = cuts[:-1].ravel(), cuts[1:].ravel(), np.tile(owners[rough], pieces)
