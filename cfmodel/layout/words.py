"""What a figure or a typeset table calls each curve, and the caveats that go with it."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cfmodel.model.problem import Problem

FULL_KNOWLEDGE = "full knowledge"
# Only names that no heuristic of a user's can have.
METHODS = {
    "constant": "constant power",
    "waterfilling": "water-filling",
    "ordered": "ordered water-filling",
    "exhaustive": "exhaustive search",
    "local": "local search",
}
SCHEMES = {
    "cut_set": "cut-set bound",
    "time_division": "time division",
    "decode_forward": "decode-and-forward",
}


def method_in_words(name: str) -> str:
    """A user's own name stays as it is."""
    return METHODS.get(name, name)


def caveats_of(problem: Problem) -> list[str]:
    """What must stand beside the problem's rates, in a line each."""
    lines = [f"{str(problem.information).capitalize()}."] * problem.information.is_limited
    lines += [f"Only equations with entries up to {problem.max_entry}."] * bool(problem.max_entry)
    if not problem.is_continuous and problem.information.caveats:
        lines.append("Most labels hold a single row: a radio would know less.")
    return lines
