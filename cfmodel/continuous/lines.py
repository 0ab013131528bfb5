"""Averages over one or two continuous users, by nested quadrature that follows a domain's edge.

The power jumps at the edge, so a plain grid converges slowly. On each line along one user's gain
the edge is found first, and only the smooth pieces inside it are integrated.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cfmodel.continuous.edges import pieces_inside
from cfmodel.continuous.marginal import Marginal
from cfmodel.continuous.quadrature import Panels, integrate_panels
from cfmodel.continuous.rules import Integrand, Margin
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.channel import combine
from cfmodel.model.job import Job

EDGE_PRECISION = 3e-3  # of the tolerance
KINK_SAFETY = 5  # at a kink, the tail of a series can understate the error by a factor of about 2
LINES_AT_ONCE = 1000  # bounds the memory
MOST_KEPT = 5  # times the first panels; more would be the traces of an edge that has moved on


class LineIntegrator:
    """Sums over the finite users, and integrates over the others.

    It is for a run of similar averages. Each starts from the lines of the last one, and keeps
    their edges if the margin is the same.
    """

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
        self._panels: Panels | None = None
        self._margin: Margin | None = None
        self._pieces: dict[bytes, Floats] = {}  # each line's, under that margin

    def average(self, integrand: Integrand, margin: Margin) -> tuple[Floats, Floats]:
        """The mean of each component over the domain where `margin` > 0, and its error."""
        if margin is not self._margin:
            self._margin, self._pieces = margin, {}
        along = partial(self._along_lines, integrand, margin)
        means, errors = self._across_lines(along) if self._outer else along(self._rows)
        means, errors = means @ self._chances, errors @ self._chances
        return means, KINK_SAFETY * errors + 30 * self._lost_mass * (1 + np.abs(means))

    def _across_lines(
        self, along: Callable[[Floats], tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        outer, count = self._outer[0], len(self._rows)

        def lines_at(gains: Floats, rows: Indices) -> tuple[Floats, Floats]:
            means, errors = along(_placed(self._rows, rows, outer, gains))
            density = self._users[outer].density(gains)
            return means * density, errors * density

        edges = self._users[outer].breakpoints
        rows = np.repeat(np.arange(count), len(edges) - 1)
        first = Panels(np.tile(edges[:-1], count), np.tile(edges[1:], count), rows)
        if self._panels is not None and len(self._panels.low) <= MOST_KEPT * len(rows):
            first = self._panels
        means, errors, self._panels = self._integrate(lines_at, first, count, self.tolerance, 4)
        return means, errors

    def _along_lines(
        self, integrand: Integrand, margin: Margin, lines: Floats
    ) -> tuple[Floats, Floats]:
        if len(lines) > LINES_AT_ONCE:
            halves = (self._along_lines(integrand, margin, h) for h in np.array_split(lines, 2))
            means, errors = zip(*halves, strict=True)
            return np.hstack(means), np.hstack(errors)

        def weighted(gains: Floats, rows: Indices) -> tuple[Floats, None]:
            values = integrand(_placed(lines, rows, self._inner, gains))
            return values * self._users[self._inner].density(gains), None

        low, high = self._pieces_inside(margin, lines)
        kept = high > low
        panels = Panels(low[kept], high[kept], np.nonzero(kept)[0])
        return self._integrate(weighted, panels, len(lines), self.tolerance / 4)[:2]

    def _pieces_inside(self, margin: Margin, lines: Floats) -> Floats:
        """The starts and the ends (each lines × pieces) of where the margin is positive."""
        keys = [line.tobytes() for line in lines]
        new = [number for number, key in enumerate(keys) if key not in self._pieces]
        if new:
            edges, unknown = self._users[self._inner].breakpoints, lines[new]
            aligned = self._aligned_gain(unknown).clip(*edges[[0, -1]])
            found = pieces_inside(
                lambda gains, rows: margin(_placed(unknown, rows, self._inner, gains)),
                np.sort(np.column_stack([np.tile(edges, (len(new), 1)), aligned])),
                EDGE_PRECISION * self.tolerance,
            )
            self._pieces.update(zip((keys[n] for n in new), np.stack(found, axis=1), strict=True))
        return np.array([self._pieces[key] for key in keys]).swapaxes(0, 1)

    def _aligned_gain(self, lines: Floats) -> Floats:
        """Where each line is best aligned: inside the good cone, if it meets it at all."""
        along = lines @ self._coefficients  # the inner user's own column is still 0
        reach = (lines**2).sum(axis=1) / np.where(along == 0, np.inf, along)
        return np.asarray(self._coefficients[self._inner] * reach)


def _placed(lines: Floats, rows: Indices, user: int, gains: Floats) -> Floats:
    """States on these lines. Each user's gains lie together in memory, as the formulas want."""
    by_user = lines.T.take(rows, axis=1)
    by_user[user] = gains
    return by_user.T
