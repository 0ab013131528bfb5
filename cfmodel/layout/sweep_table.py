"""A sweep as a table for a paper: few columns, and no digit that the result does not support."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import TYPE_CHECKING, NamedTuple

from cfmodel.layout.display import under
from cfmodel.layout.words import FULL_KNOWLEDGE, SCHEMES, caveats_of, method_in_words

if TYPE_CHECKING:
    from cfmodel.studies.curves import Range, Sweep
    from cfmodel.studies.verdicts import Comparison

USUAL_DECIMALS = 4
SAMPLED_SCHEMES_ERROR = 1e-3  # bits; on a density, the reference rates come from a sample


class PaperTable(NamedTuple):
    """Rows in groups, each under a heading. The first column says what a row is."""

    header: list[str]
    groups: dict[str, list[list[str]]]
    footnotes: list[str]


class _Cell(NamedTuple):
    value: float | str  # a rate, or the word that stands in its place
    error: float = 0
    mark: str = ""


def paper_table(sweep: Sweep) -> PaperTable:
    """The rates at each budget, or the intervals after a search over a whole range."""
    table = _intervals(sweep) if sweep.ranges else _rates(sweep)
    header, groups, footnotes = _without_constants(table)
    problem = sweep.points[0].baseline.problem
    if len(groups) == 1:
        ((heading, rows),) = groups.items()
        groups, footnotes = {"": rows}, [f"{heading}.", *footnotes]
    return PaperTable(header, groups, [*footnotes, *under(sweep.constraints), *caveats_of(problem)])


def _without_constants(table: PaperTable) -> PaperTable:
    """A column that is the same in every row becomes a footnote."""
    rows = [row for group in table.groups.values() for row in group]
    columns = list(zip(*rows, strict=True))
    same = [n for n, column in enumerate(columns) if len(set(column)) == 1]
    if len(same) == len(columns):  # as in a single row
        return table
    notes = [f"In every row, {table.header[n]}: {rows[0][n]}." for n in same if rows[0][n]]

    def kept(row: Sequence[str]) -> list[str]:
        return [cell for n, cell in enumerate(row) if n not in same]

    groups = {heading: list(map(kept, group)) for heading, group in table.groups.items()}
    return PaperTable(kept(table.header), groups, [*table.footnotes, *notes])


def _rates(sweep: Sweep) -> PaperTable:
    points = [_cells(point) for point in sweep.points]
    keys = list(dict.fromkeys(itertools.chain.from_iterable(points)))
    wanted = _wanted_decimals([point.baseline.rate for point in sweep.points])
    columns = [_column([each.get(key, _Cell("")) for each in points], wanted) for key in keys]
    groups: dict[str, list[list[str]]] = {}
    budgets = _distinct([_as_swept(sweep, point.budget) for point in sweep.points])
    for point, budget, *cells in zip(sweep.points, budgets, *columns, strict=True):
        groups.setdefault(f"{point.policy.capitalize()} policy", []).append([budget, *cells])
    footnotes = ["Rates are in bits per channel use."]
    if any(cell.mark for each in points for cell in each.values()):
        footnotes.append("? marks an optimum that was not proved.")
    return PaperTable([sweep.budget_name + _unit(sweep), *(w for _, w in keys)], groups, footnotes)


def _cells(point: Comparison) -> dict[tuple[str, str], _Cell]:
    """By each column's kind and heading, since a user's name may equal one of ours."""
    best = point.baseline
    error = max(best.tolerance, best.integration_error or 0)
    rate: float | str = best.status if best.rate is None else best.rate
    cells = {("best", "optimum"): _Cell(rate, error, "?" * (best.status in ("limit", "feasible")))}
    if full := point.full_knowledge:
        cells["best", FULL_KNOWLEDGE] = _Cell(full.rate, error, "?" * (full.status != "optimal"))
    for trial in point.results:
        rate = trial.verdict if trial.rate is None else trial.rate
        own = max(error, trial.integration_error or 0)
        cells[f"method {trial.method}", method_in_words(trial.method)] = _Cell(rate, own)
    error = max(error, SAMPLED_SCHEMES_ERROR * best.problem.is_continuous)
    for name, reference in (point.references or {}).items():
        cells["scheme", SCHEMES[name]] = _Cell("" if reference is None else reference, error)
    return cells


def _wanted_decimals(values: Sequence[float | None]) -> int:
    """Enough for the smallest value to keep two digits."""
    least = min(filter(None, values), default=1)
    return max(USUAL_DECIMALS, 1 - math.floor(math.log10(abs(least))))


def _column(cells: list[_Cell], wanted: int) -> list[str]:
    """The last digit is worth at least the largest error."""
    error = max(cell.error for cell in cells)
    decimals = max(0, min(wanted, math.floor(1e-9 - math.log10(error)))) if error else wanted
    return [
        value if isinstance(value, str) else f"{value:z.{decimals}f}{mark}"
        for value, _, mark in cells
    ]


def _intervals(sweep: Sweep) -> PaperTable:
    ranges, tolerance = sweep.ranges, max(point.baseline.tolerance for point in sweep.points)
    losses = [_worst_loss(sweep, each) for each in ranges]
    worst = _column([_Cell(loss or "", tolerance) for loss in losses], _wanted_decimals(losses))
    groups: dict[str, list[list[str]]] = {}
    for each, loss in zip(ranges, worst, strict=True):
        rows = groups.setdefault(f"{method_in_words(each.method)}, {each.policy} policy", [])
        rows.append([each.verdict, *_ends(sweep, each.first, each.last), loss])
    unit = _unit(sweep)
    footnotes = [
        f"The intervals are of the {sweep.budget_name}.",
        f"Searched in steps of {sweep.resolution_db:g} dB.",
        "A narrower interval could be missed.",
    ]
    return PaperTable(
        ["verdict", f"from{unit}", f"to{unit}", "worst loss (bits)"], groups, footnotes
    )


def _worst_loss(sweep: Sweep, interval: Range) -> float | None:
    if interval.verdict != "suboptimal":
        return None
    series = sweep.trials(interval.policy)[interval.method]
    return max(t.loss or 0 for budget, t in series if interval.first <= budget <= interval.last)


def _ends(sweep: Sweep, first: float, last: float) -> list[str]:
    """Rounded inwards, so that the verdict is claimed for no budget outside its interval."""
    low, high = (Decimal(f"{_as_swept(sweep, end):.12g}") for end in (first, last))
    for finer in itertools.count():
        ends = [
            end.quantize(
                Decimal(1).scaleb((-2 if sweep.decibels else end.adjusted() - 3) - finer), way
            )
            for end, way in ((low, ROUND_CEILING), (high, ROUND_FLOOR))
        ]
        if ends[0] <= ends[1]:
            break
    return [f"{end:zf}" for end in ends]


def _distinct(budgets: list[float]) -> list[str]:
    """With four digits, or as many as tell them apart."""
    shown = ([f"{budget:z.{digits}g}" for budget in budgets] for digits in range(4, 18))
    return next(texts for texts in shown if len(set(texts)) == len(set(budgets)))


def _as_swept(sweep: Sweep, budget: float) -> float:
    if not sweep.decibels:
        return budget
    return round(10 * math.log10(budget), 11) if budget else -math.inf


def _unit(sweep: Sweep) -> str:
    if sweep.in_milliwatts:
        return " (dBm)" if sweep.decibels else " (mW)"
    return " (dB)" * sweep.decibels
