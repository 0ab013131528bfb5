"""The powers of users with limited knowledge, label by label."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cfmodel.layout.display import Section, Table, numbers

if TYPE_CHECKING:
    from cfmodel.model.arrays import Floats
    from cfmodel.model.problem import Problem

LABELS_SHOWN = 32


def by_label(problem: Problem, powers: Floats) -> list[Section]:
    """One table if all users know the same, and else a row for each user's labels."""
    known, chances = problem.known, problem.discrete.probabilities
    is_common, rows, count = (known == known[:, :1]).all(), [], 0
    earned = chances * problem.state_rates(powers).clip(0)
    for user in range(1 if is_common else known.shape[1]):
        labels, firsts, places = np.unique(known[:, user], return_index=True, return_inverse=True)
        masses, rates = np.bincount(places, chances), np.bincount(places, earned)
        count += len(labels)
        for label, state, mass, rate in zip(
            labels[:LABELS_SHOWN], firsts, masses, rates, strict=False
        ):
            sent = powers[state] if is_common else powers[state, user]
            figures = (
                f"{mass:.4g}",
                numbers(sent) if sent.any() else "off",
                f"{rate / (mass or 1):.6f}",
            )
            rows.append([str(user), str(label), _meaning(problem, user, state), *figures])
    header = ["user", "label", "gains", "probability", "powers", "mean rate"]
    shown = [c for c in range(int(is_common), len(header)) if any(row[c] for row in rows)]
    summary = f"{len(rows):,} of {count:,} labels are shown. " * (count > len(rows))
    return [
        Table([header[c] for c in shown], [[row[c] for c in shown] for row in rows]),
        f"{summary}Average power: {numbers(problem.spending(powers))}.",
    ]


def _meaning(problem: Problem, user: int, state: int) -> str:
    """What this user knows of the gains in this state, in the unit in which they were given."""
    information, channel = problem.information, problem.discrete
    if information.labels is not None or information.knowledge == "none":
        return ""
    if information.thresholds is None:
        gains = channel.states[state]
        if channel.is_plain and channel.scale.unit == "amplitude":  # the sign is known too
            return numbers(channel.scale.as_given(gains)[user], 4)
        return numbers(
            channel.scale.as_given(np.linalg.norm(np.atleast_2d(gains), axis=0))[user], 4
        )
    users = [user] if information.knowledge == "own" else range(channel.users)
    # A threshold belongs to the stronger level, which has the lower losses.
    words = ("up to", "above") if channel.scale.unit == "loss_db" else ("below", "from")
    return "; ".join(_interval(*information.level_ends(each, state), *words) for each in users)


def _interval(low: float | None, high: float | None, under: str, over: str) -> str:
    if low is None:
        return "any" if high is None else f"{under} {high:.4g}"
    return f"{over} {low:.4g}" if high is None else f"{low:.4g} to {high:.4g}"
