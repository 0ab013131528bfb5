"""One solve in progress: the problem, the options in force, and the clock."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cfmodel.model.errors import InputError, OutOfTimeError, excerpt
from cfmodel.model.options import DEFAULT_TOLERANCE, Options, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.stops import STOP_NOTES, Stop


class Progress(NamedTuple):
    """Where a search stands."""

    nodes: int
    rate: float
    upper_bound: float


Watcher = Callable[[Progress], None]
Adder = Callable[[Any, Problem], object]
Constraints = Adder | Sequence[Adder] | Mapping[str, Adder] | None


class Constraint(NamedTuple):
    """A user's function that adds constraints to a Pyomo block, for a problem."""

    name: str
    function: Adder


def named_constraints(given: Constraints) -> tuple[Constraint, ...]:
    """Give each function a name of its own."""
    listed = [given] if callable(given) or isinstance(given, str) else given or ()
    pairs = (
        listed.items() if isinstance(listed, Mapping) else ((_name(each), each) for each in listed)
    )
    named: dict[str, Constraint] = {}
    for name, function in pairs:
        if not callable(function):
            raise InputError(
                f"constraints: {excerpt(function)} is not a function. Give one that takes a Pyomo "
                "block and a Problem."
            )
        free = next(
            n for n in (name, *(f"{name}_{k}" for k in range(2, len(named) + 3))) if n not in named
        )
        named[free] = Constraint(free, function)
    return tuple(named.values())


def _name(function: Any) -> str:
    inner = getattr(function, "func", function)  # of a `partial`
    return str(getattr(inner, "__name__", type(inner).__name__))


@dataclass(frozen=True)
class Job:
    """Everything that a method needs."""

    problem: Problem
    options: Options = field(default_factory=Options)
    settings: Settings = field(default_factory=Settings)
    watcher: Watcher | None = None
    started: float = field(default_factory=time.perf_counter)
    constraints: tuple[Constraint, ...] = ()

    @property
    def tolerance(self) -> float:
        """The gap to prove, in bits."""
        return self.options.tolerance or DEFAULT_TOLERANCE

    @property
    def elapsed(self) -> float:
        """Seconds of wall time so far."""
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        """Seconds until the time limit; infinite if there is none."""
        return (self.options.time_limit or math.inf) - self.elapsed

    @property
    def stop(self) -> Stop | None:
        """What a method that heeds only the clock reports, as it ends."""
        return "time_limit" if self.remaining <= 0 else None

    def check_clock(self) -> None:
        """Raise `OutOfTimeError` once the time is up."""
        if self.remaining <= 0:
            raise OutOfTimeError(STOP_NOTES["time_limit"])


def options_in_force(
    problem: Problem, settings: Settings | None, arguments: Mapping[str, Any]
) -> Options:
    """Arguments beat the problem's own options, which beat the settings."""
    if not isinstance(settings, Settings | None):
        raise InputError("settings: give the result of cfmodel.load_settings(path).")
    defaults = settings.defaults if settings else Options()
    if problem.is_continuous:  # a user's standing choice of solvers is for tables of states
        defaults = replace(defaults, solver=None, formulation=None, convex_solver=None)
    return defaults.updated(problem.options.given()).updated(arguments)
