"""A sweep over a whole range: the intervals of each verdict."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cfmodel.layout.display import Section, Table, counted, under
from cfmodel.layout.sweep import reference_table, remarks

if TYPE_CHECKING:
    from cfmodel.studies.ranges import RangeSweep

RANGES_SHOWN = 20  # for each method


def sections(sweep: RangeSweep) -> list[Section]:
    """All that it prints."""
    parts: list[Section] = [*under(sweep.constraints)]
    header = ["method", "verdict", "from", "to", "worst loss, bits", f"at {sweep.budget_name}"]
    for policy in sweep.policies:
        rows = [row for method in sweep.trials(policy) for row in _rows(sweep, policy, method)]
        tried = counted(len(sweep.under(policy)), "budget")
        parts += [f"{policy.capitalize()} policy, {tried} tried.", Table(header, rows)]
    points = sweep.under(sweep.policies[0])
    parts += reference_table(sweep, [points[0], points[-1]])
    lines = [*remarks(sweep), *_rescalings(sweep), *_way_to_see_a_loss(sweep)]
    return [*parts, *filter(None, ["\n".join(lines)]), caveat(sweep.resolution_db)]


def _rows(sweep: RangeSweep, policy: str, method: str) -> list[list[str]]:
    rows: list[list[str]] = []
    for verdict, run in sweep.runs(policy, method):
        ends, worst = [sweep.label(run[end].budget) for end in (0, -1)], ["", ""]
        if verdict == "suboptimal":
            loss, budget = max((point[method].loss or 0, point.budget) for point in run)
            worst = [f"{loss:.6f}", sweep.label(budget)]
        rows.append(["" if rows else method, verdict, *ends, *worst])
    if len(rows) > RANGES_SHOWN + 1:
        rest = rows[RANGES_SHOWN:]
        worst = max(rest, key=lambda row: float(row[4] or 0))[4:]
        rows[RANGES_SHOWN:] = [["", f"{len(rest):,} more", rest[0][2], rest[-1][3], *worst]]
    return rows


def _rescalings(sweep: RangeSweep) -> Iterator[str]:
    for policy in sweep.policies:
        for method, series in sweep.trials(policy).items():
            if factors := [t.rescale_factor for _, t in series if t.rescale_factor]:
                yield (
                    f"{method} overspent at {counted(len(factors), f'{policy} budget')}, and "
                    f"was scaled by {min(factors):.6g} to {max(factors):.6g}."
                )


def _way_to_see_a_loss(sweep: RangeSweep) -> list[str]:
    losers = [s for s in sweep.summary if s.worst_at not in (None, *s.optimal_at)]
    if not losers:
        return []
    key, loser = sweep.points[0].baseline.problem.budget_key.replace("_", "-"), losers[-1]
    flags = f"--policy {loser.policy} --{key} {sweep.label(loser.worst_at or 0)}"
    return [f"To see why {loser.method} loses, run compare with {flags}"]


def caveat(resolution: float) -> str:
    """What a search does not show."""
    return (
        f"This is a search in steps of at most {resolution:g} dB. Only the budgets tried are "
        "proved, and a narrower interval could be missed."
    )
