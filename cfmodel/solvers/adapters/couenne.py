"""Couenne, from the PATH or the settings."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import ampl, cbc_log, programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import NUMBER, Value, Vetted

FEASIBILITY = 1e-7
PRUNING = 1e-6  # in place of its default `cutoff_decr` of 1e-5
LOST_POINT = "it lost a feasible point that it had found"
HARMLESS = {
    **ampl.HARMLESS,
    "feas_tolerance": NUMBER.harmless_if(lambda tolerance: tolerance >= FEASIBILITY),
}


def find(settings: SolverSettings) -> Installation | None:
    return programs.find_program("couenne", settings, "-v")


def vet(options: Mapping[str, Value]) -> Vetted:
    return raw_options.vet("couenne", options, HARMLESS, partial(ampl.full_name, HARMLESS))


def run(request: Request) -> Outcome:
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
    has_point = re.search(rf"^Upper bound: +{programs.NUMBER}", log, re.MULTILINE)
    if not (has_point or cbc_log.stopped_early(log)) and (verdict := ampl.read_verdict(request)):
        return Outcome(verdict=verdict, doubt=LOST_POINT if "new cutoff value" in log else None)
    bound = lower_bound(log, options["cutoff_decr"])
    values = ampl.read_values(request)
    return Outcome(values, bound, cbc_log.stopped_early(log), nodes=cbc_log.nodes(log) or 0)


def lower_bound(log: str, pruning: float = 0.0) -> float | None:
    """The summary's bound has six digits, and ignores the nodes that gained under `pruning`."""
    printed = re.findall(rf"^Lower bound: +({programs.NUMBER})\s", log, re.MULTILINE)
    if not printed or abs(float(printed[-1])) > 1e20:
        return None
    return programs.rounded_down(printed[-1], 6) - pruning
