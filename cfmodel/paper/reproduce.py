"""The paper's figures, their data, and a report on its claims, written to a folder."""

from __future__ import annotations

import os
from pathlib import Path

from cfmodel.files.atomic import check_output, write_text
from cfmodel.files.problems import EXAMPLES, example
from cfmodel.files.results import save
from cfmodel.layout.display import Table
from cfmodel.model.errors import InputError
from cfmodel.paper.claims import check_claims
from cfmodel.paper.figures import PaperFigure, paper_figures
from cfmodel.processes.pool import Ticker
from cfmodel.report.figures import save_figure
from cfmodel.report.reproduce import Reproduction
from cfmodel.report.sweep_plot import plot_sweep
from cfmodel.studies.claims import Finding
from cfmodel.studies.curves import Sweep

INTRODUCTION = """\
# The paper, reproduced

Zhang, Evans and Zhu, "Power Allocation for Compute-and-Forward over Fading Channels",
arXiv 2411.09866. A0 is `constant`, A1 `waterfilling`, A2 and A4 `ordered`, and A3 `exhaustive`.

Each claim is tested on the budgets of its figure's CSV file that lie in the range that the paper
plots. A claim about the budgets beyond a figure is listed as such. Rates within 1e-6 bits count as
equal. "Holds" means at those budgets, and says nothing about the budgets between them.
"Our reading" marks a threshold or a range that is ours and not the paper's.

Our A2 runs both orderings and keeps the better, as the paper describes. Its two claims about the
asymmetric A2 in Figure 4 match A2 with ordering 2 alone, so the table gives that too."""


def reproduce(
    folder: str | os.PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Ticker | None = None,
) -> Reproduction:
    """Redraw the paper's six figures with the proved optimum, and test its claims.

    It takes some seconds.

    Args:
        folder: Where to write figure1.png and figure1.csv to figure6, and report.md.
        jobs: How many local processes to use.
        scheduler: The address of a Dask cluster to use instead.
        progress: A function that is told how many tasks are done, and of how many.

    Returns:
        A `Reproduction`, with a finding for each claim.

    Example:
        >>> import cfmodel as cf
        >>> (cf.reproduce("paper", jobs=2).folder / "report.md").exists()
        True
    """
    target = Path(folder)
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{target}: {error.strerror}. Name a folder that can be written."
        ) from None
    check_output(target / "report.md")
    examples = {name: example(name) for name in EXAMPLES}
    figures = paper_figures(examples, jobs, scheduler, progress)
    for number, title, data in figures:
        save(data, target / f"figure{number}.csv")
        picture = plot_sweep(data, f"Figure {number}. {title}")
        picture.fix_margins(left=0.85, right=0.1, bottom=1.65, top=0.62)
        save_figure(picture, target / f"figure{number}.png")
    findings = check_claims(examples, figures)
    write_text(target / "report.md", _report(findings, figures))
    return Reproduction(target, tuple(findings))


def _report(findings: list[Finding], figures: list[PaperFigure]) -> str:
    rows = [[f.place, f.claim, f.measured, "holds" if f.holds else "**differs**"] for f in findings]
    parts = [
        INTRODUCTION,
        "## Claims",
        Table(["where", "the paper", "measured", "verdict"], rows).markdown(),
        "## The optimum of Example 3",
        "The paper could not search its 2^100 supports. Rates are in bits.",
        _optima(figures[4].sweep).markdown(),
        "## Figures",
        *(f"![{title}](figure{number}.png)" for number, title, _ in figures),
    ]
    return "\n\n".join(parts) + "\n"


def _optima(data: Sweep) -> Table:
    rows = [
        [
            p.policy,
            f"{p.budget:g}",
            f"{p.baseline.rate:.7f}",
            p.baseline.status,
            f"{p['ordered'].loss:z.7f}",
        ]
        for p in data.points
        if p.budget in (0.5, 1, 2, 5, 10)
    ]
    return Table(["policy", "budget", "optimum", "status", "loss of A2"], rows)
