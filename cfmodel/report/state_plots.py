"""One state's rate curve."""

from __future__ import annotations

import numpy as np

from cfmodel.model.arrays import Floats, as_count
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_ADAPTIVE_SNR
from cfmodel.model.problem import Problem
from cfmodel.model.rate import can_earn
from cfmodel.model.staircase import envelope, signs_of
from cfmodel.model.tools import admit
from cfmodel.pricing.analysis import break_even
from cfmodel.report.figures import RATE_LABEL, WIDEST, Picture
from cfmodel.report.plane import gains_in_words, power_unit

PIXELS = 400
TANGENT_SNR, TANGENT_EQUATIONS = 1e3, 200  # the steepest tangent touches well below these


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
    title = f"State {state}, {gains_in_words(problem, gains[0])}"
    if not is_good:
        title += ": no common power earns a rate"
    elif problem.is_adaptive:
        title += ", best equation at each power"
    panel.set(xlabel=f"power of each user ({power_unit(problem)})", ylabel=RATE_LABEL)
    panel.set_title(title, wrap=True)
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
