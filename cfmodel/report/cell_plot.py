"""The powers of two users who know only the levels of the gains, over the cells of those levels."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cfmodel.model.arrays import Floats
from cfmodel.model.information import levels_of
from cfmodel.model.problem import Problem
from cfmodel.report.plane import Plane, tick_text

EMPTY = "0.85"
MOST_TICKS = 7  # thresholds on an axis; with more, it keeps its even ticks
NUMBER_LENGTH, NUMBER_HEIGHT = 0.1, 0.045  # as parts of the width of a lone panel
MOST_LEVELS = 200  # for each user; finer cells would be all edge


def has_cells(problem: Problem) -> bool:
    """Whether thresholds, or the lack of any knowledge, cut the plane into few enough cells."""
    thresholds = problem.information.thresholds
    if thresholds is None:
        return problem.knowledge == "none"
    return max(map(len, thresholds)) < MOST_LEVELS


def draw_cells(
    panels: Any, problem: Problem, plane: Plane, sent: Floats, style: dict[str, Any]
) -> list[Any]:
    """Shade each cell by its power. `sent` has a column for each panel. Returns the keys."""
    starts = problem.information.thresholds or np.empty((2, 0))
    levels = [levels_of(*pair) for pair in zip(problem.discrete.sizes.T, starts, strict=True)]
    edges, has_empty = [plane.edges(user) for user in range(2)], False
    for user, panel in enumerate(panels):
        table = np.full([len(each) + 1 for each in starts], np.nan)
        table[*levels] = sent[:, user]
        if problem.knowledge == "own" and len(panels) > 1:  # the other's level changes nothing
            table[:] = np.fmax.reduce(table, axis=1 - user, keepdims=True)
        has_empty |= bool(np.isnan(table).any())
        colours = style["cmap"](style["norm"](np.nan_to_num(table)))
        colours[table == 0], colours[np.isnan(table)] = 1, (*[float(EMPTY)] * 3, 1)
        panel.pcolormesh(*edges, colours.swapaxes(0, 1), edgecolors="black", linewidth=0.4)
        _draw_states(panel, plane.points)
        _write_powers(panel, edges, table, len(panels))
        plane.label(panel)
        _tick_thresholds(panel, plane)
    return [
        Line2D([], [], linestyle="", marker=".", color="black", label="a state"),
        *[Patch(facecolor="white", edgecolor="black", label="off")] * bool((sent == 0).any()),
        *[Patch(facecolor=EMPTY, edgecolor="black", label="no state")] * has_empty,
    ]


def _draw_states(panel: Any, points: Floats) -> None:
    size, is_many = np.clip(1500 / len(points), 0.5, 14), len(points) > 500
    panel.scatter(
        *points.T,
        s=size,
        color="black",
        edgecolors="white",
        linewidths=0 if is_many else 0.4,
        alpha=0.4 if is_many else 1,
        rasterized=is_many,
    )


def _write_powers(panel: Any, edges: list[Floats], table: Floats, across: int) -> None:
    """In each cell that has room, upright or else on its side."""
    middles = [(each[:-1] + each[1:]) / 2 for each in edges]
    widths, heights = (abs(np.diff(each)) / np.ptp(each) for each in edges)
    widths = widths / across
    upright = np.outer(widths >= NUMBER_LENGTH, heights >= NUMBER_HEIGHT * 1.6)
    sideways = np.outer(widths >= NUMBER_HEIGHT, heights >= NUMBER_LENGTH * 1.6)
    box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
    for x, y in np.argwhere((table > 0) & (upright | sideways)):
        look = {"ha": "center", "va": "center", "size": 9, "rotation": 0 if upright[x, y] else 90}
        power = f"{table[x, y]:.3g}" if table[x, y] > 1e-4 * np.nanmax(table) else "≈ 0"
        panel.text(middles[0][x], middles[1][y], power, bbox=box, **look)


def _tick_thresholds(panel: Any, plane: Plane) -> None:
    """Beside the plane's own scale, which stays below and on the left."""
    for starts, add, side in zip(
        plane.thresholds,
        (panel.secondary_xaxis, panel.secondary_yaxis),
        ("top", "right"),
        strict=True,
    ):
        if 0 < len(starts) <= MOST_TICKS and (
            side == "top" or panel.get_subplotspec().is_last_col()
        ):
            axis = add(side)
            axis.set_ticks(starts, map(tick_text, starts), size=9)
            axis.tick_params(labelrotation=90 * (side == "top" and len(starts) > 1))
