"""Couenne, from the PATH or the settings."""

import contextlib
import math
import re
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from cfmodel.model.errors import SolverError
from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import ampl, cbc_log, programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import NUMBER, Value, Vetted

FEASIBILITY = 1e-7
PRUNING = 1e-6  # in place of its default `cutoff_decr` of 1e-5
SECOND_RUN = 2.0  # seconds, or as long as the first took
LOST_POINT = "it lost a point that it had found"
HARMLESS = {
    **ampl.HARMLESS,
    "feas_tolerance": NUMBER.harmless_if(lambda tolerance: tolerance >= FEASIBILITY),
}


def find(settings: SolverSettings) -> Installation | None:
    return programs.find_program("couenne", settings, "-v")


def vet(options: Mapping[str, Value]) -> Vetted:
    return raw_options.vet("couenne", options, HARMLESS, partial(ampl.full_name, HARMLESS))


def run(request: Request) -> Outcome:
    """The native search checks its bounds on our problems. On a user's model a second run does."""
    started, outcome = time.monotonic(), _run_once(request)
    spent = time.monotonic() - started
    seconds = min(request.seconds - spent, max(spent, SECOND_RUN))
    if request.form != "model" or outcome.stopped or seconds <= 0:
        return outcome
    claimed = math.inf if outcome.verdict == "infeasible" else outcome.lower_bound
    untightened = {**request.options, "feasibility_bt": "no"}
    with contextlib.suppress(SolverError):  # it then refutes nothing
        second = _run_once(replace(request, options=untightened, seconds=seconds))
        found = _best_objective(request.read_log())
        if claimed is not None and second.values and found is not None and found < claimed:
            return replace(outcome, doubt="a second run, with other settings, got past it")
    return outcome


def _run_once(request: Request) -> Outcome:
    options: dict[str, Any] = {
        "time_limit": min(request.seconds, programs.FOREVER),
        "allowable_gap": request.gap,
        "allowable_fraction_gap": 0,
        "cutoff_decr": min(request.gap, PRUNING),
        "feas_tolerance": FEASIBILITY,
        "optimality_bt": "no",  # each of these three has cut off an optimum
        "aggressive_fbbt": "no",
        "use_semiaux": "no",
        **request.options,
    }
    if not ampl.run_ampl(request, options):
        return Outcome(stopped=True)
    log = request.read_log()
    # It also writes "Infeasible" when its first point is so good that it prunes the root.
    has_point = _best_objective(log) is not None
    if not (has_point or cbc_log.stopped_early(log)) and (verdict := ampl.read_verdict(request)):
        return Outcome(verdict=verdict, doubt=LOST_POINT if "new cutoff value" in log else None)
    bound = lower_bound(log, options["cutoff_decr"])
    values = ampl.read_values(request)
    return Outcome(values, bound, cbc_log.stopped_early(log), nodes=cbc_log.nodes(log) or 0)


def _best_objective(log: str) -> float | None:
    printed = re.search(rf"^Upper bound: +({programs.NUMBER})", log, re.MULTILINE)
    return float(printed[1]) if printed else None


def lower_bound(log: str, pruning: float = 0.0) -> float | None:
    """The summary's bound has six digits, and ignores the nodes that gained under `pruning`."""
    printed = re.findall(rf"^Lower bound: +({programs.NUMBER})\s", log, re.MULTILINE)
    if not printed or abs(float(printed[-1])) > 1e20:
        return None
    return programs.rounded_down(printed[-1], 6) - pruning
