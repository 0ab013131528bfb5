"""The bound in the log of Cbc, which also runs the tree inside Bonmin and Couenne."""

import re

from cfmodel.solvers.adapters.programs import NUMBER, rounded_down


def stopped_early(log: str) -> bool:
    """Whether the search ended at a limit or at an allowed gap, whatever else it says."""
    return bool(re.search(r"Cbc0005I|Cbc0011I|Cbc0020I|Not finished", log))


def nodes(log: str) -> int | None:
    """The size of the tree, if the log gives it."""
    counts = re.findall(r"Cbc000[15]I .* and (\d+) nodes|^Enumerated nodes: +(\d+)", log, re.M)
    return int("".join(counts[-1])) if counts else None


def lower_bound(log: str, pruning: float) -> float | None:
    """The least that the objective can be, if nodes that gain under `pruning` were dropped."""
    endings = re.findall(
        rf"Cbc000[15]I .*?best objective ({NUMBER})(?: \(best possible ({NUMBER})\))?", log
    )
    if not endings:
        return None
    best, possible = endings[-1]
    bound = rounded_down(best, 8 if possible else 12) - pruning
    if possible:
        bound = min(bound, rounded_down(possible, 8))
    # "Search completed" also follows a stop at an allowed gap.
    if gaps := re.findall(rf"Cbc0011I Exiting as integer gap of ({NUMBER})", log):
        bound += rounded_down(f"-{gaps[-1].lstrip('-')}", 8)
    return bound if abs(bound) < 1e20 else None


def bound_in_progress(log: str, pruning: float) -> float | None:
    """As `lower_bound`, from the last line of progress."""
    lines = re.findall(rf"Cbc0010I .* ({NUMBER}) best solution, best possible ({NUMBER}) ", log)
    if not lines:
        return None
    best, possible = lines[-1]
    bound = min(rounded_down(best, 8) - pruning, rounded_down(possible, 8))
    return bound if abs(bound) < 1e20 else None


def bound_in_summary(log: str, pruning: float, relative_gap: float) -> float | None:
    """Recent releases print no numbered messages, and only this summary at the end."""
    _, found, summary = log.rpartition("Result - ")
    best = re.search(rf"^Objective value: +({NUMBER})\s", summary, re.MULTILINE)
    possible = re.search(rf"^Lower bound: +({NUMBER})\s", summary, re.MULTILINE)
    if not found or not (possible or summary.startswith("Optimal solution found")):
        return None
    bounds = [rounded_down(possible[1], 6)] if possible else []
    if best:
        size = max(abs(float(number[1])) for number in (best, possible) if number)
        bounds.append(rounded_down(best[1], 9) - max(pruning, relative_gap * size))
    return min(bounds) if bounds and abs(min(bounds)) < 1e20 else None
