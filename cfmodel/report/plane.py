"""The plane of two users' gains, in the unit in which they were given."""

from __future__ import annotations

from typing import Any

import numpy as np

from cfmodel.layout.display import numbers
from cfmodel.model.arrays import Floats
from cfmodel.model.problem import Problem

QUANTITIES = {
    "amplitude": "gain of user {} (amplitude)",
    "power": "power gain of user {}",
    "db": "gain of user {} (dB)",
    "loss_db": "path loss of user {} (dB)",
    "dbm": "received from user {} (dBm)",
}
STATES = {
    "amplitude": "gains ({})",
    "power": "power gains ({})",
    "db": "gains ({}) dB",
    "loss_db": "path losses ({}) dB",
    "dbm": "received at ({}) dBm",
}
MARGIN, FAN = 0.1, 0.035  # as parts of an axis
MOST_LINES = 31
FANNED = "states that share a place are fanned out around it"


class Plane:
    """Where rows of a problem's gains are drawn. With feedback, only their sizes count."""

    def __init__(self, problem: Problem, gains: Floats) -> None:
        self.channel, self.scale = problem.channel, problem.channel.scale
        sizes = np.linalg.norm(gains.reshape(len(gains), -1, 2), axis=1)
        has_signs = self.channel.is_plain and self.scale.unit == "amplitude"
        shown = gains if has_signs and problem.feedback is None else sizes
        self.hides_signs = shown is sizes and (gains.ndim == 3 or (gains != sizes).any())
        given = self.scale.as_given(shown)
        self.thresholds = [
            self.scale.as_given(np.column_stack([starts, starts]))[:, user]
            for user, starts in enumerate(problem.information.thresholds or np.empty((2, 0)))
        ]
        self.is_lost = np.isinf(given)  # a gain of 0, in decibels
        self.spans = [_span(np.append(given[:, user], self.thresholds[user])) for user in range(2)]
        lowest, highest = np.array([_widened(span) for span in self.spans]).T
        self.points = given.clip(lowest, highest)

    def edges(self, user: int) -> Floats:
        """The ends of a user's levels, from the weakest to the strongest."""
        span = _span(np.append(self.points[:, user], self.thresholds[user]))
        ends = _widened(span)[:: -1 if self.scale.unit == "loss_db" else 1]
        return np.array([ends[0], *self.thresholds[user], ends[1]])

    def label(self, panel: Any) -> None:
        """Name the axes, and give a lost signal its own tick."""
        for user, axis in enumerate((panel.xaxis, panel.yaxis)):
            name = QUANTITIES[self.scale.unit].format(user)
            if self.hides_signs and self.scale.unit == "amplitude":
                name = f"size of user {user}'s gain"
            if self.channel.antennas > 1:
                name += f",\nover {self.channel.antennas} antennas"
            axis.set_label_text(name)
            if self.is_lost[:, user].any():
                low, high = self.spans[user]
                lost = self.points[self.is_lost[:, user], user][0]
                ticks = [tick for tick in axis.get_ticklocs() if low <= tick <= high]
                ticks = [tick for tick in ticks if abs(tick - lost) > 2 * MARGIN * (high - low)]
                axis.set_ticks([*ticks, lost], [*map(tick_text, ticks), "lost"])

    def draw_thresholds(self, panel: Any) -> None:
        """Faint lines between the levels of feedback."""
        for starts, draw in zip(self.thresholds, (panel.axvline, panel.axhline), strict=True):
            for start in starts if len(starts) <= MOST_LINES else ():
                draw(start, color="0.5", linewidth=0.6, linestyle="--", zorder=0)


def fanned(points: Floats, powers: Floats) -> Floats:
    """Move apart the points that share a place but not their powers, so that none is hidden."""
    looks = (powers / (powers.max() or 1)).round(3) + (powers > 0)
    marks, mark_of = np.unique(np.column_stack([points, looks]), axis=0, return_inverse=True)
    _, firsts, place_of, counts = np.unique(
        marks[:, :2], axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    place_of = place_of.ravel()
    angles = 2 * np.pi * (np.arange(len(marks)) - firsts[place_of]) / counts[place_of]
    steps = np.column_stack([np.cos(angles), np.sin(angles)]) * (counts[place_of, None] > 1)
    widths = [np.ptp(_span(column)) for column in points.T]
    return np.asarray(points + FAN * steps[mark_of.ravel()] * widths)


def gains_in_words(problem: Problem, gains: Floats) -> str:
    """One state, such as `gains (-72.5, -80) dB`."""
    scale = problem.channel.scale
    given = numbers(scale.as_given(gains if scale.unit == "amplitude" else abs(gains)), 4)
    return STATES[scale.unit].format(given)


def tick_text(value: float) -> str:
    """A number on an axis."""
    return f"{value:z.4g}".replace("-", "−")


def power_unit(problem: Problem) -> str:
    """What the problem's powers are counted in."""
    return "mW" if problem.channel.in_milliwatts else "noise variance = 1"


def _span(values: Floats) -> tuple[float, float]:
    """From the least finite value to the greatest, and never empty."""
    finite = values[np.isfinite(values)].tolist() or [0.0]
    low, high = min(finite), max(finite)
    spare = 0 if low < high else abs(low) / 10 or 1
    return low - spare, high + spare


def _widened(span: tuple[float, float]) -> tuple[float, float]:
    low, high = span
    return low - MARGIN * (high - low), high + MARGIN * (high - low)
