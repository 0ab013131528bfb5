"""A sweep as a rate panel over loss panels, since the rate curves overlap."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.patches import Patch

from cfmodel.report.figures import RATE_LABEL, WIDEST, Picture, literal
from cfmodel.studies.curves import Sweep
from cfmodel.studies.verdicts import Comparison

# Dashes and markers tell the methods apart in greyscale too.
STYLES: dict[str, tuple[str, Any, str]] = {
    "constant": ("#777777", ":", "x"),
    "waterfilling": ("#0072B2", "--", "s"),
    "ordered": ("#D55E00", "-.", "o"),
    "exhaustive": ("#009E73", "", "+"),
    "local": ("#CC79A7", (0, (1, 3)), "^"),
    "profit": ("#56B4E9", (0, (2, 2)), "."),
}
OWN_STYLES = (
    ("#6A3D9A", (0, (5, 1)), "D"),
    ("#B8860B", (0, (3, 1, 1, 1, 1, 1)), "v"),
    ("#17808A", (0, (7, 3)), "*"),
)
# Broad, pale and without markers, so that they stay behind the methods.
SCHEME_STYLES = {
    "cut_set": ("0.72", "-"),
    "time_division": ("0.55", (0, (1, 1))),
    "decode_forward": ("0.55", (0, (3, 1))),
}
MARKERS_PER_CURVE = 45
MOST_SHADED = 2  # methods; more shades behind the curves would only blur


def plot_sweep(sweep: Sweep, title: str | None = None) -> Picture:
    """Draw each policy's rates and losses against the budget.

    After a search over a whole range, the intervals in which a method loses are shaded.

    Args:
        sweep: From `sweep`.
        title: A heading for the figure.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> curves = cf.sweep(cf.example("example2"), [1, 2, 4], ["constant"])
        >>> cf.plot_sweep(curves).savefig("sweep.png")
    """
    has_decibels = any(t.loss_db is not None for point in sweep.points for t in point.results)
    rows = 3 if has_decibels else 2
    methods = list(dict.fromkeys(each.method for each in sweep.ranges))
    heights = [2.3, *[1.3] * (rows - 1), *[0.15 + 0.22 * len(methods)] * bool(methods)]
    curves = 1 + len(sweep.trials(sweep.policies[0])) + len(sweep.schemes) + 2 * bool(methods)
    width = WIDEST if len(sweep.policies) > 1 else 4.8
    picture = Picture(width, 1.4 + sum(heights) + 0.11 * curves)
    layout: dict[str, Any] = {"sharex": True, "sharey": "row", "height_ratios": heights}
    panels = picture.subplots(len(heights), len(sweep.policies), squeeze=False, **layout)
    is_total = sweep.points[0].power is None
    styles, spare = dict(STYLES), itertools.cycle(OWN_STYLES)
    for policy, column in zip(sweep.policies, panels.T, strict=True):
        rates, losses = column[:2]
        points = sorted(sweep.under(policy), key=lambda point: point.budget)
        rates.plot(
            _axis(sweep, [point.budget for point in points]),
            np.array([point.baseline.rate for point in points], dtype=float),
            color="black",
            marker="." if len(points) <= MARKERS_PER_CURVE else "",
            label=_name_of_best(sweep),
        )
        if none := [point.budget for point in points if point.baseline.rate is None]:
            rates.plot(_axis(sweep, none), np.zeros(len(none)), "kX", label="infeasible")
        for method, series in sweep.trials(policy).items():
            colour, dashes, marker = styles[method] = styles.get(method) or next(spare)
            style = {"color": colour, "linestyle": dashes, "marker": marker, "linewidth": 1.1}
            style |= {
                "markersize": 4.5,
                "fillstyle": "none",
                "markevery": len(series) // MARKERS_PER_CURVE + 1,
            }
            powers, trials = zip(*sorted(series, key=lambda pair: pair[0]), strict=True)
            values = np.array([(t.rate, t.loss, t.loss_db) for t in trials], dtype=float)
            rates.plot(_axis(sweep, powers), values[:, 0], label=literal(method), **style)
            losses.plot(_axis(sweep, powers), np.maximum(values[:, 1], 0), **style)
            if any(errors := [t.integration_error or 0 for t in trials]):
                ends = (np.maximum(values[:, 1] + sign * np.array(errors), 0) for sign in (-1, 1))
                losses.vlines(_axis(sweep, powers), *ends, color=colour, linewidth=2, alpha=0.5)
            if has_decibels:
                column[2].plot(_axis(sweep, powers), values[:, 2], **style)
        _draw_references(sweep, points, rates)
        if methods:
            _shade_ranges(sweep, policy, {name: styles.get(name) for name in methods}, column)
        rates.set_title(f"{policy} policy")
        gap = "\n" if len(sweep.policies) > 1 else " "
        column[-1].set_xlabel(f"{'total' if is_total else 'power'} budget{gap}({_unit(sweep)})")
    # Losses span decades and are often exactly 0.
    floor = 100 * max(point.baseline.tolerance for point in points)
    every = (trial for point in sweep.points for trial in point.results)
    largest = max(((t.loss or 0) + (t.integration_error or 0) for t in every), default=0)
    panels[1, 0].set_yscale("symlog", linthresh=floor, linscale=0.6)
    panels[1, 0].set_ylim(-0.15 * floor, 2 * max(largest, floor))
    panels[1, 0].yaxis.set_major_formatter("{x:g}")  # an exponent would be too small to read
    panels[0, 0].set_ylabel(RATE_LABEL)
    panels[1, 0].set_ylabel("loss (bits)")
    if has_decibels:
        panels[2, 0].set_ylabel("loss (dB)")
    for panel in panels.flat:
        panel.grid(color="0.9")
    entries = {line.get_label(): line for panel in panels[0] for line in panel.lines}
    key: dict[str, Any] = {
        "loc": "outside lower center",
        "frameon": False,
        "handlelength": 3,
        "ncols": 2,
    }
    caption = "lines join the budgets tried"
    if sweep.points[0].baseline.problem.is_continuous:
        caption += ";\nbars span each loss's integration error"
    if methods:
        caption = f"a search in steps of at most {sweep.resolution_db:g} dB"
        entries["suboptimal"] = Patch(color="0.4", alpha=0.35, linewidth=0)
        if any(each.verdict in ("undecided", "invalid") for each in sweep.ranges):
            entries["undecided or invalid"] = Patch(fill=False, hatch="////", color="0.4")
    picture.legend(entries.values(), entries.keys(), title=caption, **key)
    picture.add_heading(sweep.points[0].baseline.problem.channel.origin, title, sweep.constraints)
    return picture


def _draw_references(sweep: Sweep, points: list[Comparison], panel: Any) -> None:
    for name in sweep.schemes:
        values = np.array([p.references and p.references[name] for p in points], dtype=np.float64)
        (shade, dashes), budgets = SCHEME_STYLES[name], _axis(sweep, [p.budget for p in points])
        look = {"linestyle": dashes, "linewidth": 2.4, "marker": "_" * (len(points) == 1)}
        if not np.isnan(values).all():
            panel.plot(budgets, values, color=shade, label=name, zorder=1.9, **look)


def _shade_ranges(sweep: Sweep, policy: str, styles: dict[str, Any], column: Any) -> None:
    """A bar for each range in which a method is not optimal, and a shade behind its losses."""
    strip, methods = column[-1], list(styles)
    ranges = [each for each in sweep.ranges if each.policy == policy]
    for each in (each for each in ranges if each.verdict not in ("optimal", "infeasible")):
        first, last = _axis(sweep, np.array([each.first, each.last]))
        colour, loses = styles[each.method][0], each.verdict == "suboptimal"
        look = {"color": colour, "edgecolor": colour, "linewidth": 0.6}  # an edge shows a sliver
        pattern = {"alpha": 0.6} if loses else {"fill": False, "hatch": "////"}
        strip.barh(methods.index(each.method), last - first, 0.7, first, **look, **pattern)
        if loses and len(methods) <= MOST_SHADED:
            column[1].axvspan(first, last, color=colour, alpha=0.13, linewidth=0.6)
    strip.set_yticks(range(len(methods)), map(literal, methods))
    strip.set_ylim(len(methods) - 0.4, -0.6)
    strip.set_axisbelow(True)
    strip.use_sticky_edges = False
    if not sweep.decibels:  # the steps are even in dB
        strip.set_xscale("log")
        low, high = ranges[0].first, max(each.last for each in ranges)
        steps = (1,) if high > 300 * low else (1, 2, 5)
        ticks = ticker.LogLocator(subs=steps) if high > 8 * low else ticker.MaxNLocator(6)
        strip.xaxis.set(major_locator=ticks, minor_locator=ticker.NullLocator())
        strip.xaxis.set_major_formatter("{x:g}")


def _axis(sweep: Sweep, powers: Any) -> Any:
    return 10 * np.log10(powers) if sweep.decibels else powers


def _unit(sweep: Sweep) -> str:
    if sweep.in_milliwatts:
        return "dBm" if sweep.decibels else "mW"
    return "dB over the noise" if sweep.decibels else "noise variance = 1"


def _name_of_best(sweep: Sweep) -> str:
    """Only the native search on a table has a certificate."""
    baselines = [point.baseline for point in sweep.points]
    if any(best.status not in ("optimal", "infeasible") for best in baselines):
        return "best found"
    is_native = all(
        best.solver == "native" and not best.problem.is_continuous for best in baselines
    )
    return "certified optimum" if is_native else "optimum"
