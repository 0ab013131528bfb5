"""From the fields in an earlier release's pickles to today's.

Those releases kept some facts only as sentences, so this is the one place that reads a note.
"""

from typing import Any

from cfmodel.model.origin import Origin
from cfmodel.model.parts import Constrained, Integral
from cfmodel.model.stops import STOP_NOTES

State = dict[str, Any]


def current_channel(state: State) -> State:
    """Of a `DiscreteChannel`."""
    told = " ".join(state["notes"])
    return {"origin": next((o for o in Origin if f"This is about a {o} of" in told), None)} | state


def current_solution(state: State) -> State:
    """Of a `Solution`."""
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
