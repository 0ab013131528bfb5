"""From the fields that an earlier release stored to today's.

Those releases kept some facts only as sentences, so this is the one place that reads a note.
"""

from collections.abc import Mapping
from typing import Any

from cfmodel.model.origin import Origin
from cfmodel.model.parts import Constrained, Integral
from cfmodel.model.stops import STOP_NOTES


def stored_origin(stored: Mapping[str, Any]) -> Origin | None:
    """Of a pickled channel or a certificate."""
    if "origin" in stored:
        return next((each for each in Origin if each == stored["origin"]), None)
    told = str(stored.get("notes"))
    return next((each for each in Origin if f"This is about a {each} of" in told), None)


def current_solution(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a pickled `Solution`."""
    if "integral" in state:
        return state
    rule, error = state.pop("_rule"), state.pop("integration_error")
    spending = state.pop("spending", None), state.pop("spending_error", None)
    names = state.pop("constraints", ())
    room = state.pop("slacks", None), state.pop("constraint_cost", None)
    return state | {
        "integral": None if error is None else Integral(rule, state["rate"], error, *spending),
        "constrained": Constrained(names, *room) if names else None,
        "stopped": next(
            (stop for stop, note in STOP_NOTES.items() if note in state["notes"]), None
        ),
    }
