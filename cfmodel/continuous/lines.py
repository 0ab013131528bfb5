"""Averages over one or two continuous users, by nested quadrature that follows a domain's edge.

The power jumps at the edge, so a plain grid converges slowly. On each line along one user's gain
the edge is found first, and only the smooth pieces inside it are integrated.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cfmodel.continuous.marginal import Marginal
from cfmodel.continuous.quadrature import integrate_panels
from cfmodel.continuous.rules import Integrand, Margin
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.channel import combine
from cfmodel.model.job import Job

ZOOMS, ZOOM_POINTS = 5, 9
KINK_SAFETY = 5  # at a kink, the tail of a series can understate the error by a factor of about 2
LINES_AT_ONCE = 600  # bounds the memory


class LineIntegrator:
    """Sums over the finite users, and integrates over the others."""

    price_step = 1e-3  # for difference quotients of the spending

    def __init__(self, job: Job, users: list[Marginal], tolerance: float) -> None:
        problem = job.problem
        # Out of time, the panels stay as they are, and the error says so.
        self._integrate = partial(integrate_panels, keep_going=lambda: job.remaining > 0)
        self._coefficients, self._users, self.tolerance = problem.vector, users, tolerance
        smooth = [index for index, user in enumerate(users) if not user.is_finite]
        *self._outer, self._inner = sorted(smooth, key=lambda index: problem.vector[index] != 0)
        blank = np.zeros(1), np.ones(1)
        self._rows, self._chances = combine([u.atoms() if u.is_finite else blank for u in users])
        self._lost_mass = sum(users[index].lost_mass for index in smooth)

    def average(self, integrand: Integrand, margin: Margin) -> tuple[Floats, Floats]:
        """The mean of each component over the domain where `margin` > 0, and its error."""
        along = partial(self._along_lines, integrand, margin)
        means, errors = self._across_lines(along) if self._outer else along(self._rows)
        means, errors = means @ self._chances, errors @ self._chances
        return means, KINK_SAFETY * errors + 30 * self._lost_mass * (1 + np.abs(means))

    def _across_lines(
        self, along: Callable[[Floats], tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        outer, count = self._outer[0], len(self._rows)

        def lines_at(gains: Floats, rows: Indices) -> tuple[Floats, Floats]:
            means, errors = along(_placed(self._rows[rows], outer, gains))
            density = self._users[outer].density(gains)
            return means * density, errors * density

        edges = self._users[outer].breakpoints
        panels = np.tile(edges[:-1], count), np.tile(edges[1:], count)
        rows = np.repeat(np.arange(count), len(edges) - 1)
        return self._integrate(lines_at, panels, rows, count, self.tolerance, pieces=4)

    def _along_lines(
        self, integrand: Integrand, margin: Margin, lines: Floats
    ) -> tuple[Floats, Floats]:
        if len(lines) > LINES_AT_ONCE:
            halves = (self._along_lines(integrand, margin, h) for h in np.array_split(lines, 2))
            means, errors = zip(*halves, strict=True)
            return np.hstack(means), np.hstack(errors)

        def on_line(function: Callable[[Floats], Floats], gains: Floats, rows: Indices) -> Floats:
            return function(_placed(lines[rows], self._inner, gains))

        def weighted(gains: Floats, rows: Indices) -> tuple[Floats, None]:
            return on_line(integrand, gains, rows) * self._users[self._inner].density(gains), None

        low, high, rows = self._pieces_inside(partial(on_line, margin), lines)
        return self._integrate(weighted, (low, high), rows, len(lines), self.tolerance / 4)

    def _pieces_inside(
        self, margin: Callable[[Floats, Indices], Floats], lines: Floats
    ) -> tuple[Floats, Floats, Indices]:
        """The intervals on which the margin is positive, and the line of each."""
        from scipy.optimize import elementwise

        def signed(gains: Floats, rows: Indices) -> Floats:
            values = margin(gains.ravel(), np.broadcast_to(rows, gains.shape).ravel())
            return np.where(values > 0, values, np.minimum(values, -1e-300)).reshape(gains.shape)

        edges, rows = self._users[self._inner].breakpoints, np.arange(len(lines))[:, None]
        fixed = np.tile(edges, (len(lines), 1))
        points = np.sort(np.column_stack([fixed, self._aligned_gain(lines).clip(*edges[[0, -1]])]))
        points = np.sort(np.column_stack([points, _highest_point(signed, points)]))
        inside = signed(points, rows) > 0
        low, high, rows = points[:, :-1], points[:, 1:], np.broadcast_to(rows, inside[:, 1:].shape)
        crossing, roots = inside[:, :-1] != inside[:, 1:], np.zeros(low.shape)
        if crossing.any():
            closeness = {"xrtol": 1e-11, "xatol": 1e-14 * np.median(np.abs(edges))}
            bracket = low[crossing], high[crossing]
            roots[crossing] = elementwise.find_root(
                signed, bracket, args=(rows[crossing],), tolerances=closeness
            ).x
        low, high = np.where(inside[:, :-1], low, roots), np.where(inside[:, 1:], high, roots)
        kept = high > low
        return low[kept], high[kept], rows[kept]

    def _aligned_gain(self, lines: Floats) -> Floats:
        """Where each line is best aligned: inside the good cone, if it meets it at all."""
        along = lines @ self._coefficients  # the inner user's own column is still 0
        reach = (lines**2).sum(axis=1) / np.where(along == 0, np.inf, along)
        return np.asarray(self._coefficients[self._inner] * reach)


def _highest_point(margin: Callable[[Floats, Indices], Floats], points: Floats) -> Floats:
    """Zoom in on each line's highest margin, since a line may only graze the domain."""
    highest, rows = np.empty(len(points)), np.arange(len(points))
    for _ in range(ZOOMS):
        values = margin(points, rows[:, None])
        best, each = values.argmax(axis=1), np.arange(len(rows))
        highest[rows] = peak = points[each, best]
        left = np.where(points < peak[:, None], points, points[:, :1]).max(axis=1)
        right = np.where(points > peak[:, None], points, points[:, -1:]).min(axis=1)
        outside = (values[each, best] <= 0) & (np.ptp(values, axis=1) > 0)
        if not outside.any():
            break
        rows, points = rows[outside], np.linspace(left[outside], right[outside], ZOOM_POINTS).T
    return highest


def _placed(states: Floats, user: int, gains: Floats) -> Floats:
    states[:, user] = gains
    return states
