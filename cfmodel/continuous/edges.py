"""Where lines of gains enter and leave a domain."""

from collections.abc import Callable

import numpy as np

from cfmodel.model.arrays import Floats, Indices

ZOOMS, ZOOM_POINTS = 5, 9
MOST_ROUNDS = 200

OnLines = Callable[[Floats, Indices], Floats]  # a margin, at gains on the lines with these numbers


def pieces_inside(margin: OnLines, points: Floats, precision: float) -> tuple[Floats, Floats]:
    """The part of each interval between a line's `points` (lines × points) that is in the domain.

    Each line gets one more point, where its margin is highest. An empty part has no length.
    """

    def signed(gains: Floats, rows: Indices) -> Floats:
        values = margin(gains.ravel(), np.broadcast_to(rows, gains.shape).ravel())
        return np.where(values > 0, values, np.minimum(values, -1e-300)).reshape(gains.shape)

    values = signed(points, np.arange(len(points))[:, None])
    peaks, heights = _highest_point(signed, points, values)
    points, values = np.column_stack([points, peaks]), np.column_stack([values, heights])
    order = points.argsort(axis=1, kind="stable")
    points, values = (np.take_along_axis(each, order, axis=1) for each in (points, values))

    inside, low, high = values > 0, points[:, :-1], points[:, 1:]
    crossing, roots = inside[:, :-1] != inside[:, 1:], np.zeros(low.shape)
    if crossing.any():
        ends = low[crossing], high[crossing], values[:, :-1][crossing], values[:, 1:][crossing]
        least = 1e-14 * float(np.median(np.abs(points[0])))
        roots[crossing] = find_roots(signed, np.nonzero(crossing)[0], ends, precision, least)
    return np.where(inside[:, :-1], low, roots), np.where(inside[:, 1:], high, roots)


def _highest_point(margin: OnLines, points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Zoom in on each line's highest margin, since a line may only graze the domain."""
    (peaks, heights), rows = np.empty((2, len(points))), np.arange(len(points))
    for zooms in range(ZOOMS):
        values = margin(points, rows[:, None]) if zooms else values
        best = np.arange(len(rows)), values.argmax(axis=1)
        peaks[rows], heights[rows] = peak, height = points[best], values[best]
        outside = (height <= 0) & (values < height[:, None]).any(axis=1)
        if not outside.any():
            break
        left = np.where(points < peak[:, None], points, points[:, :1]).max(axis=1)
        right = np.where(points > peak[:, None], points, points[:, -1:]).min(axis=1)
        rows, points = rows[outside], np.linspace(left[outside], right[outside], ZOOM_POINTS).T
    return peaks, heights


def find_roots(
    function: OnLines,
    rows: Indices,
    ends: tuple[Floats, Floats, Floats, Floats],
    precision: float,
    least: float,
) -> Floats:
    """A root in each bracket, by Chandrupatla's method. `ends` has both ends, then their values.

    SciPy's `find_root` is the same method, but its bookkeeping took longer than our functions.
    """
    (new, far, at_new, at_far), roots = ends, np.empty(len(rows))
    pending, share = np.arange(len(rows)), np.full(len(rows), 0.5)
    for _ in range(MOST_ROUNDS):
        point = new + share * (far - new)
        value = function(point, rows[pending])
        is_same_side = (value > 0) == (at_new > 0)
        old, at_old = np.where(is_same_side, (new, at_new), (far, at_far))
        far, at_far = np.where(is_same_side, (far, at_far), (new, at_new))
        new, at_new = point, value
        roots[pending] = np.where(np.abs(at_new) < np.abs(at_far), new, far)
        with np.errstate(all="ignore"):  # where the values do not suit a parabola, it bisects
            shortest = 0.5 * (precision * np.abs(new) + least) / np.abs(far - new)
            way, rise = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far)
            to_old = (old - new) / (far - new) * at_far / (at_old - at_new)
            parabola = at_new / (at_old - at_far) * (to_old - at_old / (at_far - at_new))
            is_smooth = (rise * rise < way) & ((1 - rise) ** 2 < 1 - way)
        share = np.minimum(np.maximum(np.where(is_smooth, parabola, 0.5), shortest), 1 - shortest)
        if (count := np.count_nonzero(is_open := shortest < 0.5)) < len(pending):
            if not count:
                break
            state, pending = (new, far, at_new, at_far, share), pending[is_open]
            new, far, at_new, at_far, share = np.array(state)[:, is_open]
    return roots
