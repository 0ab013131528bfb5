"""One state's rate curve, and a two-user policy over the plane of gains."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cfmodel.continuous.marginal import marginals
from cfmodel.model.arrays import Floats, as_count
from cfmodel.model.errors import InputError
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.limits import MAX_ADAPTIVE_SNR
from cfmodel.model.problem import Problem
from cfmodel.model.rate import can_earn
from cfmodel.model.solution import Solution
from cfmodel.model.staircase import envelope, signs_of
from cfmodel.model.tools import admit
from cfmodel.pricing.analysis import break_even
from cfmodel.report.equation_regions import draw_equations
from cfmodel.report.figures import RATE_LABEL, WIDEST, Picture

PIXELS = 400
TANGENT_SNR, TANGENT_EQUATIONS = 1e3, 200  # the steepest tangent touches well below these
SHOWN_LOGITS = np.array([-6.0, 6.0])  # the plane spans all but half a per cent of each law


def plot_state(problem: Problem, state: int) -> Picture:
    """Draw one state's rate when all users send one power, with the tangent from the origin.

    The tangent's slope is the price at which the state breaks even. Below the point where it
    touches, time sharing along it beats sending all the time.

    Args:
        problem: A discrete problem.
        state: Its number, from 0.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> cf.plot_state(cf.example("example1"), 1).savefig("state.png")
    """
    admit(problem, "plot_state")
    states, state = problem.discrete.states, as_count("state", state, least=0)
    if state >= len(states):
        raise InputError(f"state: the states are numbered 0 to {len(states) - 1}. Choose one.")
    gains = states[[state]]
    touch, price = _tangent(problem, gains)
    is_good = price > 0
    powers = np.linspace(0, max(2.5 * touch, 10 / ((gains**2).sum() or 1)), PIXELS)
    rates = problem.rates_at(gains, powers[:, None])

    picture = Picture(WIDEST, 4.2)
    panel = picture.subplots()
    panel.plot(powers, np.maximum(rates, 0), color="black", linewidth=2, label="clipped rate")
    panel.plot(powers, rates, color="#0072B2", linestyle=":", label="unclipped rate")
    if is_good:
        reach = np.array([0, max(1.4 * touch, powers[-1] / 5)])
        panel.plot(reach, price * reach, "--", color="#D55E00", label=f"tangent, slope {price:.3g}")
        panel.plot(
            touch, price * touch, "o", color="#D55E00", label=f"break-even power {touch:.3g}"
        )
    if (peak := problem.limits.peaks.min()) <= powers[-1]:
        panel.axvline(peak, color="0.4", linestyle="-.", label=f"peak {peak:.3g}")
    listed = ", ".join(f"{gain:.4g}" for gain in gains[0])
    title = f"State {state}, gains ({listed})"
    if not is_good:
        title += ": no common power earns a rate"
    elif problem.is_adaptive:
        title += ", best equation at each power"
    panel.set(title=title, xlabel="power of each user (noise variance = 1)", ylabel=RATE_LABEL)
    panel.grid(color="0.9")
    picture.legend(loc="outside lower center", ncols=2, frameon=False)
    picture.add_heading(problem.channel.origin)
    return picture


def _tangent(problem: Problem, gains: Floats) -> tuple[float, float]:
    """The break-even power and price of one state; zeros if no common power earns it a rate."""
    equations = problem.vector[None]
    if problem.is_adaptive and gains.all():
        reach = min(TANGENT_SNR / (gains**2).min(), MAX_ADAPTIVE_SNR / (gains**2).max())
        sizes = envelope(gains * np.sqrt(reach), with_off=True)[0].sizes.T
        equations = sizes[1 : 1 + TANGENT_EQUATIONS].astype(np.int64) * signs_of(gains)
    tangents = [(0.0, 0.0)]
    for equation in equations:
        if can_earn(gains, equation, "symmetric")[0]:
            (touch,), price = break_even(gains, problem.replace(coefficients=equation))
            tangents.append((touch, price))
    return max(tangents, key=lambda tangent: tangent[1])


def plot_policy(solution: Solution) -> Picture:
    """Draw the power that each of two users sends, and any adaptive equations, over their gains.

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
    shows_equations = problem.is_adaptive
    columns = len(titles) + shows_equations
    picture = Picture(WIDEST + 2.4 * (columns > 2), 5.4 if columns == 1 else 4.4)
    row = picture.subplots(1, columns, sharex=True, sharey=True, squeeze=False)[0]
    panels = row[: len(titles)]
    draw = _draw_density if problem.is_continuous else _draw_states
    shading, keys = draw(solution, panels)
    for panel, title in zip(panels, titles, strict=True):
        panel.set(title=f"power of {title}", xlabel="gain of user 0 (amplitude)")
    panels[0].set_ylabel("gain of user 1 (amplitude)")
    if shows_equations:
        draw_equations(row[-1], solution, _plane(solution) if problem.is_continuous else None)
    picture.colorbar(
        shading, ax=panels, label="power (noise variance = 1)", location="bottom", aspect=30
    )
    picture.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    title = f"{solution.method}, {problem.policy} policy: {solution.rate:.4f} bits"
    picture.add_heading(problem.channel.origin, title, solution.constraints)
    return picture


def _draw_states(solution: Solution, panels: Any) -> tuple[Any, list[Any]]:
    channel, powers = solution.problem.discrete, solution.powers
    assert powers is not None
    on = np.asarray(powers.any(axis=1))
    largest = np.clip(1e4 / len(on), 3, 160)
    areas = largest * (0.12 + 0.88 * channel.probabilities / channel.probabilities.max())
    style = {
        "cmap": "viridis_r",
        "norm": Normalize(0, powers.max() or 1),
        "rasterized": len(on) > 5000,
    }
    for user, panel in enumerate(panels):
        panel.scatter(
            *channel.states[~on].T, s=min(largest, 20), marker="x", color="0.5", linewidths=0.8
        )
        outline = 0.6 if len(on) < 500 else 0
        shading = panel.scatter(
            *channel.states[on].T,
            s=areas[on],
            c=powers[on, user],
            edgecolors="black",
            linewidths=outline,
            **style,
        )
        panel.margins(0.08)
    dot = Line2D([], [], linestyle="", marker="o", color="0.3", label="on; larger is more likely")
    return shading, [dot, Line2D([], [], linestyle="", marker="x", color="0.5", label="off")]


def _plane(solution: Solution) -> Floats:
    """A grid of the gains that are likely: rows × columns × users."""
    channel = solution.problem.channel
    assert isinstance(channel, ContinuousChannel)
    spans = [
        _span(user.quantiles(SHOWN_LOGITS)) for user in marginals(ContinuousChannel(channel.laws))
    ]
    return np.stack(np.meshgrid(*(np.linspace(*span, PIXELS) for span in spans)), axis=-1)


def _draw_density(solution: Solution, panels: Any) -> tuple[Any, list[Any]]:
    plane = _plane(solution)
    powers, axes = solution.powers_at(plane), (plane[..., 0], plane[..., 1])
    off, norm = ~powers.any(axis=-1), Normalize(0, powers.max() or 1)
    for user, panel in enumerate(panels):
        image = np.ma.masked_array(powers[..., user], off)
        shading = panel.imshow(
            image,
            origin="lower",
            extent=plane[[0, -1], [0, -1]].T.ravel(),
            aspect="auto",
            cmap="viridis_r",
            norm=norm,
        )
        if off.any() and not off.all():
            panel.contour(*axes, off, levels=[0.5], colors="black", linewidths=0.9)
    return shading, [Patch(facecolor="white", edgecolor="black", label="off")]


def _span(ends: Floats) -> tuple[float, float]:
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    return float(low), float(high if high > low else 1)
