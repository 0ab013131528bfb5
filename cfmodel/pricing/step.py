"""One Newton step on the prices.

Near given prices, the dual function of one support is a plane plus a quadratic, and the bound
over many supports is the highest of their planes plus that quadratic. The step minimises this
model. Its variables are relative changes of the prices, so 0.1 means 10% dearer.

What is for one support also takes a batch, with a row of prices for each problem.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Mask
from cfmodel.pricing.policy import diagonal, dot

LOWEST_PRICE = 1e-13  # of the total; stands in for zero, where a state's best power is unbounded
DEEPEST_CUT = 0.99
DAMPING = 1e-10  # keeps the model curved where no state responds
ALL_AT_ONCE = 3


class Plane(NamedTuple):
    """height + slope · step. A plane without a support is a limit on the step: it must be ≤ 0."""

    height: float
    slope: Floats
    support: Mask | None = None


class Step(NamedTuple):
    """The model's lowest point."""

    change: Floats
    value: float
    blend: list[tuple[float, Mask]]  # the supports that share the time there, with their shares


def imbalance(prices: Floats, slack: Floats) -> Floats:
    """How far spending is from the budgets. Slack counts only as far as it has a price."""
    shares = prices / np.maximum(prices.sum(axis=-1, keepdims=True), 1e-300)
    return np.asarray(np.maximum(-slack, slack * shares).max(axis=-1))


def moved(prices: Floats, change: Floats, length: float | Floats = 1.0) -> tuple[Floats, Floats]:
    """The prices part of the way along a step, and their derivative along it.

    Small changes are applied to the water level 1/λ. Spending is nearly linear in it, and at
    low budgets the dual function is a narrow valley that is straight only in these terms.
    """
    small = np.abs(change) < 0.5
    factor = np.where(small, 1 / (1 - length * change * small), 1 + length * change)
    return prices * factor, prices * change * np.where(small, factor * factor, 1)


def smooth_step(prices: Floats, hessian: Floats, slope: Floats) -> Floats:
    """The step for one fixed support, in which no price falls too far.

    Prices are held at their limits and released until none objects (Murty's principal pivoting).
    """
    if (size := prices.shape[-1]) == 1:
        return np.maximum(-slope / (hessian[..., 0] + DAMPING * prices), -DEEPEST_CUT)
    matrix, lowest = _damped(hessian, prices), _lowest_change(prices)
    change = np.linalg.solve(matrix, -slope[..., None])[..., 0]
    held, wrong = np.zeros(change.shape, dtype=bool), change < lowest
    for rounds in range(ALL_AT_ONCE + 20 * size):
        if not np.count_nonzero(wrong):
            break
        # Switching them all at once is quick, but only one at a time is sure to end.
        held ^= wrong if rounds < ALL_AT_ONCE else wrong & (wrong.cumsum(axis=-1) == 1)
        reduced = np.where(held[..., None] | held[..., None, :], np.eye(size), matrix)
        target = np.where(held, lowest, -slope - dot(lowest * held, matrix))
        change = np.linalg.solve(reduced, target[..., None])[..., 0]
        pull = slope + dot(change, matrix)
        wrong = np.where(held, pull < -1e-12 * np.abs(slope), change < lowest - 1e-12)
    return np.asarray(np.maximum(change, lowest))


def kinked_step(
    prices: Floats,
    hessian: Floats,
    first: Plane,
    highest_at: Callable[[Floats], Plane],
    accuracy: float,
) -> Step:
    """Minimise the model by a dual active-set method, asking for planes only as it needs them."""
    size, lowest = len(prices), _lowest_change(prices)
    system = _System(_damped(hessian, prices), first)
    for _ in range(30 + 20 * size):
        change, top = system.point[:size], system.point[size] + first.height
        shortfall = lowest - change
        worst = shortfall.argmax()
        if shortfall[worst] > 1e-9:
            plane = Plane(prices[worst] * lowest[worst], -prices[worst] * np.eye(size)[worst])
        else:
            plane = highest_at(change)
            excess = plane.height + plane.slope @ change - top
            # Far from the end, a rough step is as good as an exact one.
            if excess <= max(accuracy, 0.01 * (first.height - top)):
                break
        if not system.add(plane):
            break
    change = np.maximum(system.point[:size], lowest)
    value = first.height + system.point[size] + 0.5 * change @ hessian @ change
    shares = zip(system.point[size + 1 :], system.planes, strict=True)
    blend = [(max(share, 0), p.support) for share, p in shares if p.support is not None]
    return Step(change, float(value), blend)


def _damped(hessian: Floats, prices: Floats) -> Floats:
    """The second term keeps a huge Hessian of low rank from rounding the first away."""
    return hessian + diagonal(DAMPING * prices + 1e-13 * hessian.diagonal(axis1=-2, axis2=-1))


def _lowest_change(prices: Floats) -> Floats:
    to_lowest: Floats = LOWEST_PRICE * prices.sum(axis=-1, keepdims=True) / prices - 1
    return np.minimum(np.maximum(to_lowest, -DEEPEST_CUT), 0)


class _System:
    """The model's optimality conditions, with some planes held tight (Goldfarb and Idnani).

    `point` is the step, then the height of the planes above the first, then their multipliers.
    """

    def __init__(self, hessian: Floats, first: Plane) -> None:
        self._hessian, self._base = hessian, first.height
        self._hold([first])

    def add(self, new: Plane) -> bool:
        """Make a violated plane tight, releasing those whose multipliers reach 0 on the way."""
        if any(new.height == old.height and (new.slope == old.slope).all() for old in self.planes):
            return False  # only rounding makes it look violated
        size, normal = len(self._hessian) + 1, self._normal(new)
        planes, point, matrix = list(self.planes), self.point, self._matrix
        try:
            while any(plane.support is not None for plane in planes):
                motion = np.linalg.solve(matrix, np.concatenate([-normal, np.zeros(len(planes))]))
                relief = -normal @ motion[:size] if len(planes) < size else 0.0
                violation = self._offset(new) + normal @ point[:size]
                falling = np.flatnonzero(motion[size:] < 0)
                lengths = np.maximum(point[size:][falling], 0) / -motion[size:][falling]
                if not len(falling) or violation <= relief * lengths.min():
                    self._hold([*planes, new])
                    return True
                released = falling[lengths.argmin()]
                del planes[released]
                kept = np.arange(len(point)) != size + released
                point, matrix = (point + lengths.min() * motion)[kept], matrix[kept][:, kept]
            self._hold([new])
        except np.linalg.LinAlgError:
            return False  # the planes coincide to rounding, so the step is as good as it gets
        return True

    def _normal(self, plane: Plane) -> Floats:
        return np.concatenate([plane.slope, [0.0 if plane.support is None else -1.0]])

    def _offset(self, plane: Plane) -> float:
        return plane.height if plane.support is None else plane.height - self._base

    def _hold(self, planes: list[Plane]) -> None:
        size = len(self._hessian) + 1
        matrix, target = np.zeros((size + len(planes),) * 2), np.zeros(size + len(planes))
        matrix[: size - 1, : size - 1], target[size - 1] = self._hessian, -1
        for row, plane in enumerate(planes, start=size):
            matrix[row, :size] = matrix[:size, row] = self._normal(plane)
            target[row] = -self._offset(plane)
        self.point: Floats = np.asarray(np.linalg.solve(matrix, target))
        self.planes, self._matrix = planes, matrix
