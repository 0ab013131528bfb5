"""Where each method differs from the optimum, over the plane of the states."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D

from cfmodel.continuous.marginal import marginals
from cfmodel.continuous.proposal import sobol_points
from cfmodel.layout.words import caveats_of, method_in_words
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.earning import FixedEquation
from cfmodel.model.errors import InputError
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.problem import Problem
from cfmodel.model.rate import geometry, squared_norm
from cfmodel.model.solution import Solution
from cfmodel.model.tools import admit
from cfmodel.report.figures import WIDEST, Picture, literal
from cfmodel.report.plane import FANNED, Plane, fanned
from cfmodel.studies.verdicts import Comparison, Trial

MOST_POINTS, MOST_COLUMNS = 4096, 2
NUMBERED_UP_TO = 400  # states; among more, a number would hide its own point
LABEL_OFFSETS = ((16, 3), (12, -20), (-30, 3))  # the costliest states are often neighbours
SHADES = LinearSegmentedColormap.from_list("shades", ["#DDE9A0", "#35B779", "#00361F"])
# By whether the method and the optimum transmit. Shapes tell them apart in greyscale too.
SWITCHES = {
    (False, False): ("x", "0.65", "off in both"),
    (True, False): ("^", "#D55E00", "on, where the optimum is off"),
    (False, True): ("v", "#0072B2", "off, where the optimum is on"),
}


class _Shown(NamedTuple):
    """The states that are drawn."""

    gains: Floats
    numbers: Indices | None  # None if they are draws from a density


def plot_comparison(comparison: Comparison) -> Picture:
    """Draw where each losing method differs from the optimum: in its states, and in its powers.

    If none loses, all are drawn. A large or continuous channel is shown by a sample of its states.

    Args:
        comparison: From `compare`.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> comparison = cf.compare(cf.example("example2"), ["constant"])
        >>> cf.plot_comparison(comparison).savefig("where.png")
    """
    admit(comparison.baseline.problem, "plot_comparison")
    best, valid = comparison.baseline, [trial for trial in comparison.results if trial.solution]
    trials = [trial for trial in valid if trial.verdict != "optimal"] or valid
    if not trials:
        raise InputError("No method gave valid powers, so there is nothing to draw.")
    shown = _choose_states(best.problem)
    optimum = _powers(best, shown)
    sent = [_powers(trial.solution, shown) for trial in trials if trial.solution]
    plane = Plane(best.problem, shown.gains) if best.problem.channel.users == 2 else None
    places, labels = (plane.points, ("", "")) if plane else _summary(best.problem, shown.gains)
    points = fanned(places, np.column_stack([optimum, *sent]))
    shifts = [_shift(best.problem, powers, optimum) for powers in sent]
    both_on = np.concatenate(
        [shift[p.any(axis=1) & optimum.any(axis=1)] for shift, p in zip(shifts, sent, strict=True)]
    )
    norm = Normalize(0, max(np.quantile(both_on, 0.98) if len(both_on) else 0, 0.01))

    columns = min(len(trials), MOST_COLUMNS)
    rows = math.ceil(len(trials) / columns)
    picture = Picture(WIDEST, 5 if columns == 1 else 1.5 + 2.7 * rows)
    panels = [picture.add_subplot(rows, columns, n + 1) for n in range(len(trials))]
    for panel, trial, powers, shift in zip(panels, trials, sent, shifts, strict=True):
        shading = _draw(panel, points, (powers.any(axis=1), optimum.any(axis=1)), shift, norm)
        if shown.numbers is not None and len(points) <= NUMBERED_UP_TO:
            for rank, (state, _) in enumerate(trial.costly_states or ()):
                _number(panel, state, points[state], LABEL_OFFSETS[rank % len(LABEL_OFFSETS)])
        panel.set_title(_title(trial), size=10)
        panel.set(xlabel=labels[0], ylabel=labels[1])
        panel.margins(0.08)
        if plane:
            plane.label(panel)
            plane.draw_thresholds(panel)
        panel.yaxis.label.set_visible(panels.index(panel) % columns == 0)
    label = "error in power, as a multiple of the budget"
    picture.colorbar(
        shading,
        ax=panels,
        label=label,
        extend="max",
        location="bottom",
        aspect=35,
        fraction=0.03,
        pad=0.04,
    )
    keys = [*SWITCHES.values(), ("o", "#35B779", "on in both, shaded by the error")]
    picture.legend(
        handles=[Line2D([], [], linestyle="", marker=m, color=c, label=t) for m, c, t in keys],
        loc="outside lower center",
        ncols=2,
        columnspacing=0.6,
        handletextpad=0.1,
        frameon=False,
        title=FANNED if (points != places).any() else None,
    )
    picture.add_heading(
        best.problem.channel.origin, None, best.constraints, caveats_of(best.problem)
    )
    return picture


def _choose_states(problem: Problem) -> _Shown:
    from scipy import special

    if isinstance(problem.channel, ContinuousChannel):
        users = marginals(problem.channel)
        logits = special.logit(sobol_points(MOST_POINTS, len(users), seed=0)).clip(-6, 6)
        return _Shown(
            np.column_stack([u.quantiles(x) for u, x in zip(users, logits.T, strict=True)]), None
        )
    states = problem.discrete.states
    numbers = np.arange(len(states))
    if len(states) > MOST_POINTS:
        numbers = np.sort(np.random.default_rng(0).choice(len(states), MOST_POINTS, replace=False))
    return _Shown(states[numbers], numbers)


def _powers(solution: Solution, shown: _Shown) -> Floats:
    if solution.powers is not None:
        return solution.powers[shown.numbers]
    return solution.powers_at(
        shown.gains * math.sqrt(getattr(solution.problem.channel, "noise", 1))
    )


def _shift(problem: Problem, powers: Floats, optimum: Floats) -> Floats:
    """The largest difference of any user, in its budgets."""
    budgets = np.where(problem.budgets > 0, problem.budgets, 1)
    return np.asarray((np.abs(powers - optimum) / budgets).max(axis=1))


def _summary(problem: Problem, gains: Floats) -> tuple[Floats, tuple[str, str]]:
    """For other than two users: two things that decide a state's worth."""
    if not isinstance(problem.earning, FixedEquation):
        sizes = np.linalg.norm(gains.reshape(len(gains), -1, gains.shape[-1]), axis=1)
        ends = np.column_stack([sizes.max(axis=1), sizes.min(axis=1)])
        return ends, ("strongest gain, over the noise", "weakest gain, over the noise")
    strength, alignment, _ = geometry(problem.equation.facing(gains), problem.vector)
    cosines = np.sqrt(alignment / np.maximum(strength * squared_norm(problem.vector), 1e-300))
    angles = np.degrees(np.arccos(cosines.clip(0, 1))).round(5)
    return np.column_stack([np.sqrt(strength), angles]), (
        "length of the gains, |h|",
        f"angle to {'equal gains' if problem.is_adaptive else 'the coefficients'} (°)",
    )


def _draw(panel: Any, points: Floats, on: tuple[Any, Any], shift: Floats, norm: Normalize) -> Any:
    size, (mine, best) = float(np.clip(5e3 / len(points), 3, 60)), on
    shading = panel.scatter(
        *points[mine & best].T,
        s=size,
        c=shift[mine & best],
        cmap=SHADES,
        norm=norm,
        edgecolors="0.3",
        linewidths=0.5 if len(points) <= NUMBERED_UP_TO else 0,
    )
    for (is_mine, is_best), (marker, colour, _) in SWITCHES.items():
        chosen = points[(mine == is_mine) & (best == is_best)]
        is_faint = not (is_mine or is_best)
        panel.scatter(
            *chosen.T, s=size / (1 + is_faint), marker=marker, color=colour, linewidths=0.7
        )
    return shading


def _number(panel: Any, state: int, point: Floats, offset: tuple[int, int]) -> None:
    panel.annotate(
        str(state),
        point,
        offset,
        textcoords="offset points",
        size=9,
        bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "0.6"},
        arrowprops={"arrowstyle": "-", "linewidth": 0.6},
    )


def _title(trial: Trial) -> str:
    name = method_in_words(trial.method)
    name = literal(name if len(name) <= 28 else f"{name[:27]}…")
    if trial.verdict == "optimal":
        return f"{name}\nis optimal"
    decibels = "" if trial.loss_db is None else f", {trial.loss_db:.2g} dB"
    loss, error = trial.loss or 0, trial.integration_error or 0
    doubt = f"\n(± {error:.1g} bits)" * (error > 0.01 * abs(loss))
    if trial.verdict == "undecided":
        return f"{name}\nundecided, at {loss:.2g} bits{doubt}"
    return f"{name}\nloses {loss:.2g} bits{decibels}{doubt}"
