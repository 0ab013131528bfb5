"""Sees from Octave's output that it has stopped in its debugger, by a way that has no stand-in.

With no terminal to read from, the debugger prints its prompt without end.
"""

import re
from typing import NamedTuple

_PROMPTS = (b"keyboard> " * 20, b"debug> " * 20)
_PLACE = re.compile(rb"stopped in \S+ at line (\d+) \[(?:[^\n]*[/\\])?([^\n/\\]+)\]")
_CAUSE = (
    "the debugger waits for a person, but a heuristic runs unattended. Remove the `keyboard` "
    "call, the breakpoint or the debug_on_ setting that starts it."
)


class Stop(NamedTuple):
    """Where the prompts start in the output, and what to tell the user."""

    start: int
    text: str


def debugger_stop(printed: bytes) -> Stop | None:
    """The stop that this output shows, if any."""
    for prompts in _PROMPTS:
        if (start := printed.find(prompts)) >= 0:
            if not (places := _PLACE.findall(printed, 0, start)):
                return Stop(start, _CAUSE)
            line, file = (part.decode(errors="replace") for part in places[-1])
            return Stop(start, f"at {file}:{line}: {_CAUSE}")
    return None
