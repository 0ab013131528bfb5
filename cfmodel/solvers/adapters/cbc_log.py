"""The bound in the log of Cbc, which also runs the tree inside Bonmin and Couenne."""

import re

from cfmodel.solvers.adapters.programs import NUMBER, rounded_down


def stopped_early(log: str) -> bool:
    """Whether the search ended at a limit or at an allowed gap, whatever else it says."""
    return bool(re.search(r"Cbc0005I|Cbc0011I|Cbc0020I|Not finished", log))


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
