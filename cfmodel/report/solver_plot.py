"""Solvers side by side: the gap that each left, and the time that it took."""

from __future__ import annotations

from matplotlib.lines import Line2D

from cfmodel.report.figures import WIDEST, Picture, literal
from cfmodel.studies.solver_table import SolverComparison

LEAST_GAP = 1e-12  # a logarithmic axis has no 0
STYLES = {  # the markers tell them apart in grey too
    "optimal": {"color": "#009E73", "marker": "o"},
    "limit": {"color": "#D55E00", "marker": "s"},
    "feasible": {"color": "#777777", "marker": "^"},
}


def plot_solvers(comparison: SolverComparison) -> Picture:
    """Draw the gap and the time of each solver on each form.

    Args:
        comparison: From `compare_solvers`.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> table = cf.compare_solvers(cf.example("example2"), ["native", "highs"])
        >>> cf.plot_solvers(table).savefig("solvers.png")
    """
    runs = comparison.results
    picture = Picture(WIDEST, 1.7 + 0.26 * len(runs))
    gaps, times = picture.subplots(1, 2, sharey=True)
    for row, run in enumerate(runs):
        if run.gap is None:
            word = "failed" if run.error else "no bound"
            gaps.text(
                0.98, row, word, ha="right", va="center", transform=gaps.get_yaxis_transform()
            )
        else:
            gaps.plot(max(run.gap, LEAST_GAP), row, **STYLES[run.status])
        if run.status in STYLES:
            times.plot(run.seconds, row, **STYLES[run.status])
    limit = times.axvline(comparison.time_limit, color="0.3", linestyle="--", label="time limit")
    gaps.set_yticks(range(len(runs)), [literal(run.label) for run in runs])
    gaps.set(xscale="log", xlim=(LEAST_GAP / 3, 1e3), ylim=(len(runs) - 0.4, -0.6))
    gaps.set_xlabel("bound minus rate (bits)")
    times.set(xscale="log", xlabel="wall time (s)")
    for panel in (gaps, times):
        panel.grid(color="0.9")
    statuses = [status for status in STYLES if any(run.status == status for run in runs)]
    keys = [Line2D([], [], linestyle="", label=status, **STYLES[status]) for status in statuses]  # type: ignore[arg-type]
    picture.legend(handles=[*keys, limit], loc="outside lower center", ncols=3, frameon=False)
    picture.add_heading(
        comparison.problem.channel.origin,
        None if comparison.agrees else "Some results contradict others",
        comparison.constraints,
    )
    return picture
