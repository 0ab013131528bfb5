"""A sweep as a rate panel over loss panels, since the rate curves overlap."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from cfmodel.certificate.document import admit_proof
from cfmodel.layout.words import FULL_KNOWLEDGE, SCHEMES, caveats_of, method_in_words
from cfmodel.model.errors import InputError, excerpt, suggestion
from cfmodel.report.figures import RATE_LABEL, WIDEST, Picture, literal, small_print
from cfmodel.studies.curves import Sweep
from cfmodel.studies.verdicts import Trial

# Dashes and markers tell the methods apart in greyscale too.
STYLES: dict[str, tuple[str, Any, str]] = {
    "constant": ("#777777", ":", "x"),
    "waterfilling": ("#0072B2", "--", "s"),
    "ordered": ("#D55E00", "-.", "o"),
    "exhaustive": ("#009E73", "", "+"),
    "local": ("#CC79A7", (0, (1, 3)), "^"),
    "profit": ("#56B4E9", (0, (2, 2)), "."),
    "nominal": ("#E69F00", (0, (4, 1, 1, 1)), "p"),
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
Y_LABELS = {"rates": RATE_LABEL, "bits": "loss (bits)", "decibels": "loss (dB)", "ranges": ""}


class _Curves(NamedTuple):
    """Those that are drawn, each with its words for the legend."""

    optima: dict[str, str]
    methods: dict[str, str]
    schemes: dict[str, str]
    styles: dict[str, tuple[str, Any, str]]


def plot_sweep(
    sweep: Sweep,
    title: str | None = None,
    *,
    curves: Sequence[str] | None = None,
    names: Mapping[str, str] | None = None,
    axes: Any = None,
) -> Any:
    """Draw each policy's rates and losses against the budget.

    After a search over a whole range, the intervals in which a method loses are shaded.

    Args:
        sweep: From `sweep`.
        title: A heading for the figure.
        curves: Those to draw; by default, all. They are "optimal", the methods, the reference
            schemes, and "full knowledge" if the users know less.
        names: What the legend calls some of them, such as `{"on_off": "proposed"}`.
        axes: Matplotlib axes of your own, for the rates. A list takes the next panels too, from
            the top down. Two policies need a column each.

    Returns:
        A Matplotlib figure, to `savefig` or `show`. With `axes`, it is their figure.

    Example:
        >>> import cfmodel as cf
        >>> found = cf.sweep(cf.example("example2"), [1, 2, 4], ["constant", "ordered"])
        >>> cf.plot_sweep(found).savefig("sweep.png")
        >>> from matplotlib.figure import Figure
        >>> panel = Figure(figsize=(3.5, 3), layout="constrained").subplots()
        >>> names = {"optimal": "proposed", "constant": "no power control"}
        >>> cf.plot_sweep(found, curves=list(names), names=names, axes=panel).savefig("own.png")
    """
    drawn, problem = _choose(sweep, curves, names or {}), sweep.points[0].baseline.problem
    heights = _heights(sweep, drawn)
    heading = problem.channel.origin, sweep.constraints, caveats_of(problem)
    if axes is not None:
        panels = _own_panels(axes, len(heights), len(sweep.policies))
        earlier, _ = panels[0, 0].get_legend_handles_labels()
        keys = _draw(sweep, drawn, list(heights), panels)
        caption = "\n".join(textwrap.fill(line, 40) for line in small_print(*heading))
        panels[0, 0].legend(handles=[*earlier, *keys], title=caption or None)
        if title:
            panels[0, 0].set_title(literal(title))
        return panels[0, 0].figure

    count = len(drawn.optima) + len(drawn.methods) + len(drawn.schemes) + 2 * ("ranges" in heights)
    width = WIDEST if len(sweep.policies) > 1 else 4.8
    picture = Picture(width, 1.4 + sum(heights.values()) + 0.11 * count)
    layout: dict[str, Any] = {"sharex": True, "sharey": "row", "height_ratios": [*heights.values()]}
    panels = picture.subplots(len(heights), len(sweep.policies), squeeze=False, **layout)
    keys = _draw(sweep, drawn, list(heights), panels)
    picture.legend(
        handles=keys,
        title=_caption(sweep),
        loc="outside lower center",
        frameon=False,
        handlelength=3,
        columnspacing=1,
        ncols=2,
    )
    picture.add_heading(heading[0], title, *heading[1:])
    return picture


def _choose(sweep: Sweep, curves: Sequence[str] | None, names: Mapping[str, str]) -> _Curves:
    optima = {"optimal": _name_of_best(sweep)}
    if full := [point.full_knowledge for point in sweep.points if point.full_knowledge]:
        is_proved = all(each.status == "optimal" for each in full)
        optima[FULL_KNOWLEDGE] = FULL_KNOWLEDGE + ", best found" * (not is_proved)
    methods = {t.method: method_in_words(t.method) for p in sweep.points for t in p.results}
    kinds = optima, methods, {name: SCHEMES[name] for name in sweep.schemes}
    known = [name for kind in kinds for name in kind]
    wanted = known if curves is None else [curves] if isinstance(curves, str) else list(curves)
    if not isinstance(names, Mapping):
        raise InputError('names: give each by its curve, as in {"constant": "no power control"}.')
    if not wanted:
        raise InputError("curves: the list is empty. Name at least one, or leave it out.")
    for field, given in (("curves", wanted), ("names", names)):
        if unknown := [name for name in given if name not in known]:
            raise InputError(
                f"{field}: this sweep has no curve {excerpt(unknown[0])}. "
                f"{suggestion(str(unknown[0]), known)}"
            )
    optima, shown, schemes = (
        {name: literal(str(names.get(name, kind[name]))) for name in wanted if name in kind}
        for kind in kinds
    )
    spare = itertools.cycle(OWN_STYLES)  # over all methods, so that a choice changes no colour
    return _Curves(optima, shown, schemes, {m: STYLES.get(m) or next(spare) for m in methods})


def _heights(sweep: Sweep, curves: _Curves) -> dict[str, float]:
    """The panels that have something to show, from the top down, in inches."""
    trials = [t for point in sweep.points for t in point.results if t.method in curves.methods]
    heights = {
        "rates": 2.3,
        "bits": 1.3 * bool(trials),
        "decibels": 1.3 * any(trial.loss_db is not None for trial in trials),
        "ranges": (0.15 + 0.36 * len(curves.methods)) * bool(trials and sweep.resolution_db),
    }
    return {kind: height for kind, height in heights.items() if height}


def _own_panels(axes: Any, rows: int, columns: int) -> Any:
    panels = np.array(axes, dtype=object).ravel()
    are_axes = all(isinstance(panel, Axes) for panel in panels)
    if not are_axes or len(panels) not in range(columns, rows * columns + 1, columns):
        raise InputError(
            f"axes: give Matplotlib axes, {columns} across (one for each policy) and at most "
            f"{rows} down, as plt.subplots({rows}, {columns}) makes them."
        )
    return panels.reshape(-1, columns)


def _draw(sweep: Sweep, curves: _Curves, kinds: list[str], panels: Any) -> list[Any]:
    """Fill a column of panels for each policy. Returns the legend's keys."""
    keys: dict[str, Any] = {}
    budget = "total" if sweep.points[0].power is None else "power"
    gap = "\n" if len(sweep.policies) > 1 else " "
    for policy, column in zip(sweep.policies, panels.T, strict=True):
        by_kind, before = dict(zip(kinds, column, strict=False)), len(column[0].lines)
        _draw_optima(sweep, policy, curves, column[0])
        for method, series in sweep.trials(policy).items():
            if method in curves.methods:
                _draw_method(sweep, sorted(series, key=lambda pair: pair[0]), curves, by_kind)
        _draw_references(sweep, policy, curves, column[0])
        keys |= {
            f"{line.get_label()} {line.get_color()}": line for line in column[0].lines[before:]
        }
        if "bits" in by_kind:
            _scale_losses(sweep, curves, by_kind["bits"])
        if "ranges" in by_kind:
            _shade_ranges(sweep, policy, curves, by_kind["bits"], by_kind["ranges"])
        column[0].set_title(f"{policy} policy")
        column[-1].set_xlabel(f"{budget} budget{gap}({_unit(sweep)})")
    for kind, row in zip(kinds, panels, strict=False):
        row[0].set_ylabel(Y_LABELS[kind])
    for panel in panels.flat:
        panel.grid(color="0.9")
    return [*keys.values(), *(_range_keys(sweep, curves) if "ranges" in by_kind else ())]


def _draw_optima(sweep: Sweep, policy: str, curves: _Curves, panel: Any) -> None:
    points = sorted(sweep.under(policy), key=lambda point: point.budget)
    budgets = _axis(sweep, [point.budget for point in points])
    rates = {
        "optimal": [point.baseline.rate for point in points],
        FULL_KNOWLEDGE: [point.full_knowledge and point.full_knowledge.rate for point in points],
    }
    for name, label in curves.optima.items():
        panel.plot(
            budgets,
            np.array(rates[name], dtype=float),
            color="black",
            linestyle="-" if name == "optimal" else "--",
            marker="." if len(points) <= MARKERS_PER_CURVE else "",
            label=label,
        )
    if none := [point.budget for point in points if point.baseline.rate is None]:
        panel.plot(_axis(sweep, none), np.zeros(len(none)), "kX", label="infeasible")


def _draw_method(
    sweep: Sweep, series: list[tuple[float, Trial]], curves: _Curves, panels: dict[str, Any]
) -> None:
    powers, trials = zip(*series, strict=True)
    method, budgets = trials[0].method, _axis(sweep, powers)
    colour, dashes, marker = curves.styles[method]
    style = {"color": colour, "linestyle": dashes, "marker": marker, "linewidth": 1.1}
    style |= {"markersize": 4.5, "fillstyle": "none"}
    style |= {"markevery": len(series) // MARKERS_PER_CURVE + 1}
    rates, bits, decibels = np.array([(t.rate, t.loss, t.loss_db) for t in trials], dtype=float).T
    panels["rates"].plot(budgets, rates, label=curves.methods[method], **style)
    if "bits" in panels:
        panels["bits"].plot(budgets, np.maximum(bits, 0), **style)
        if any(errors := [trial.integration_error or 0 for trial in trials]):
            ends = (np.maximum(bits + sign * np.array(errors), 0) for sign in (-1, 1))
            panels["bits"].vlines(budgets, *ends, color=colour, linewidth=2, alpha=0.5)
    if "decibels" in panels:
        panels["decibels"].plot(budgets, decibels, **style)


def _draw_references(sweep: Sweep, policy: str, curves: _Curves, panel: Any) -> None:
    points = sorted(sweep.under(policy), key=lambda point: point.budget)
    for name, label in curves.schemes.items():
        values = np.array([p.references and p.references[name] for p in points], dtype=np.float64)
        (shade, dashes), budgets = SCHEME_STYLES[name], _axis(sweep, [p.budget for p in points])
        look = {"linestyle": dashes, "linewidth": 2.4, "marker": "_" * (len(points) == 1)}
        if not np.isnan(values).all():
            panel.plot(budgets, values, color=shade, label=label, zorder=1.9, **look)


def _scale_losses(sweep: Sweep, curves: _Curves, panel: Any) -> None:
    """Losses span decades and are often exactly 0."""
    floor = 100 * max(point.baseline.tolerance for point in sweep.points)
    every = (t for point in sweep.points for t in point.results if t.method in curves.methods)
    largest = max((trial.loss or 0) + (trial.integration_error or 0) for trial in every)
    panel.set_yscale("symlog", linthresh=floor, linscale=0.6)
    panel.set_ylim(-0.15 * floor, 2 * max(largest, floor))
    panel.yaxis.set_major_formatter("{x:g}")  # an exponent would be too small to read


def _range_keys(sweep: Sweep, curves: _Curves) -> list[Patch]:
    keys = [Patch(color="0.4", alpha=0.35, linewidth=0, label="suboptimal")]
    verdicts = {each.verdict for each in sweep.ranges if each.method in curves.methods}
    if verdicts & {"undecided", "invalid"}:
        keys.append(Patch(fill=False, hatch="////", color="0.4", label="undecided or invalid"))
    return keys


def _caption(sweep: Sweep) -> str:
    if sweep.resolution_db:
        return f"a search in steps of at most {sweep.resolution_db:g} dB"
    if sweep.points[0].baseline.problem.is_continuous:
        return "lines join the budgets tried;\nbars span each loss's integration error"
    return "lines join the budgets tried"


def _shade_ranges(sweep: Sweep, policy: str, curves: _Curves, losses: Any, strip: Any) -> None:
    """A bar for each range in which a method is not optimal, and a shade behind its losses."""
    methods = list(curves.methods)
    ranges = [each for each in sweep.ranges if each.policy == policy and each.method in methods]
    for each in (each for each in ranges if each.verdict not in ("optimal", "infeasible")):
        first, last = _axis(sweep, np.array([each.first, each.last]))
        colour, loses = curves.styles[each.method][0], each.verdict == "suboptimal"
        look = {"color": colour, "edgecolor": colour, "linewidth": 0.6}  # an edge shows a sliver
        pattern = {"alpha": 0.6} if loses else {"fill": False, "hatch": "////"}
        strip.barh(methods.index(each.method), last - first, 0.7, first, **look, **pattern)
        if loses and len(methods) <= MOST_SHADED:
            losses.axvspan(first, last, color=colour, alpha=0.13, linewidth=0.6)
    strip.set_yticks(
        range(len(methods)),
        [textwrap.fill(name, 14, break_on_hyphens=False) for name in curves.methods.values()],
    )
    strip.set_ylim(len(methods) - 0.4, -0.6)
    strip.set_axisbelow(True)
    strip.use_sticky_edges = False
    if not sweep.decibels:  # the steps are even in dB
        strip.set_xscale("log")
        low, high = sweep.points[0].budget, sweep.points[-1].budget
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
    """Only the native search has certificates, and not for every problem."""
    baselines = [point.baseline for point in sweep.points]
    if any(best.status not in ("optimal", "infeasible") for best in baselines):
        return "best found"
    try:
        for best in baselines:
            admit_proof(best.problem, best.constraints)
    except InputError:
        return "optimum"
    return "certified optimum" if all(best.solver == "native" for best in baselines) else "optimum"
