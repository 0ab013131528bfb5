"""A two-user policy over the plane of gains."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cfmodel.continuous.marginal import marginals
from cfmodel.layout.words import caveats_of, method_in_words
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.model.features import ANY_EQUATION
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.solution import Solution
from cfmodel.model.tools import admit
from cfmodel.report.cell_plot import draw_cells, has_cells
from cfmodel.report.equation_regions import draw_equations
from cfmodel.report.figures import WIDEST, Picture
from cfmodel.report.plane import FANNED, QUANTITIES, Plane, fanned, power_unit, tick_text

PIXELS = 400
SHOWN_LOGITS = np.array([-6.0, 6.0])  # the plane spans all but half a per cent of each law
MOST_LEVELS_TICKED = 6


def plot_policy(solution: Solution) -> Picture:
    """Draw the power that each of two users sends, and any adaptive equations, over their gains.

    The axes are in the unit in which the gains were given. With `feedback`, the powers are drawn
    over the cells between its thresholds.

    Args:
        solution: Of a problem with two users.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> cf.plot_policy(cf.solve(cf.example("example3"))).savefig("powers.png")
    """
    if not isinstance(solution, Solution):
        raise InputError(
            f"solution: a {type(solution).__name__} is not a solution. Give what solve returns. "
            "For a rule or a heuristic, that is cfmodel.solve(problem, rule, rescale=True)."
        )
    problem = solution.problem
    admit(problem, "plot_policy")
    if problem.channel.users != 2:
        raise InputError(f"channel: a plane needs 2 users, and there are {problem.channel.users}.")
    titles = ["both users"] if problem.limits.one_power else ["user 0", "user 1"]
    shows_equations = ANY_EQUATION in problem.features
    columns = len(titles) + shows_equations
    picture = Picture(WIDEST + 2.4 * (columns > 2), 5.4 if columns == 1 else 4.6)
    row = picture.subplots(1, columns, sharex=True, sharey=True, squeeze=False)[0]
    panels = row[: len(titles)]
    style: dict[str, Any] = {"cmap": colormaps["viridis_r"], "norm": Normalize(0)}
    draw = _draw_density if problem.is_continuous else _draw_table
    places, legend = draw(solution, panels, style)
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(f"power of {title}")
    if shows_equations:
        draw_equations(row[-1], solution, places)
    for panel in row:
        panel.set_xlabel(row[0].get_xlabel(), size=10 if columns == 1 else 9.5)
        panel.label_outer()
    label = f"power ({power_unit(problem)})"
    bar = picture.colorbar(
        ScalarMappable(**style), ax=panels, label=label, location="bottom", aspect=30
    )
    if (levels := problem.limits.levels) is not None and len(levels) <= MOST_LEVELS_TICKED:
        shown = levels[levels <= style["norm"].vmax].tolist()
        bar.set_ticks(shown, labels=list(map(tick_text, shown)))
    picture.legend(**legend, loc="outside lower center", ncols=3, frameon=False)
    picture.add_heading(
        problem.channel.origin, _title(solution), solution.constraints, caveats_of(problem)
    )
    return picture


def _title(solution: Solution) -> str:
    problem, name = solution.problem, method_in_words(solution.method)
    if solution.method == "optimal" and solution.status != "optimal":
        name = "best found"
    return f"{name}, {problem.policy} policy: {solution.rate:.4f} bits"


def _draw_table(
    solution: Solution, panels: Any, style: dict[str, Any]
) -> tuple[Floats, dict[str, Any]]:
    """Returns where the states lie, and what the legend says."""
    problem, powers = solution.problem, solution.powers
    assert powers is not None
    plane, chances = Plane(problem, problem.discrete.states), problem.discrete.probabilities
    sent = powers if len(panels) > 1 else powers.max(axis=1, keepdims=True)
    style["norm"].vmax = powers.max() or 1
    if has_cells(problem):
        return plane.points, {"handles": draw_cells(panels, problem, plane, sent, style)}
    points, largest = fanned(plane.points, sent), np.clip(1e4 / len(sent), 3, 160)
    areas = largest * (0.12 + 0.88 * chances / chances.max())
    for panel, column in zip(panels, sent.T, strict=True):
        on = column > 0
        panel.scatter(*points[~on].T, s=min(largest, 20), marker="x", color="0.5", linewidths=0.8)
        panel.scatter(
            *points[on].T,
            s=areas[on],
            c=column[on],
            edgecolors="black",
            linewidths=0.6 if len(on) < 500 else 0,
            rasterized=len(on) > 5000,
            **style,
        )
        panel.margins(0.08)
        plane.label(panel)
    keys = [
        Line2D([], [], linestyle="", marker="o", color="0.3", label="on; larger is more likely"),
        Line2D([], [], linestyle="", marker="x", color="0.5", label="off"),
    ]
    return points, {"handles": keys, "title": FANNED if (points != plane.points).any() else None}


def _draw_density(
    solution: Solution, panels: Any, style: dict[str, Any]
) -> tuple[Floats, dict[str, Any]]:
    """Returns the grid of gains, and what the legend says."""
    grid = _grid(solution)
    powers, axes = solution.powers_at(grid), (grid[..., 0], grid[..., 1])
    off, style["norm"].vmax = ~powers.any(axis=-1), powers.max() or 1
    extent = grid[[0, -1], [0, -1]].T.ravel()
    for user, panel in enumerate(panels):
        image = np.ma.masked_array(powers[..., user], off)
        panel.imshow(image, origin="lower", extent=extent, aspect="auto", **style)
        if off.any() and not off.all():
            panel.contour(*axes, off, levels=[0.5], colors="black", linewidths=0.9)
        panel.set(
            xlabel=QUANTITIES["amplitude"].format(0), ylabel=QUANTITIES["amplitude"].format(1)
        )
    return grid, {"handles": [Patch(facecolor="white", edgecolor="black", label="off")]}


def _grid(solution: Solution) -> Floats:
    """A grid of the gains that are likely: rows × columns × users."""
    channel = solution.problem.channel
    assert isinstance(channel, ContinuousChannel)
    spans = [
        _span(user.quantiles(SHOWN_LOGITS)) for user in marginals(ContinuousChannel(channel.laws))
    ]
    return np.stack(np.meshgrid(*(np.linspace(*span, PIXELS) for span in spans)), axis=-1)


def _span(ends: Floats) -> tuple[float, float]:
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    return float(low), float(high if high > low else 1)
