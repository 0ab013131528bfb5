"""Couenne, from the PATH or the settings."""

import re

from cfmodel.model.options import SolverSettings
from cfmodel.solvers.adapters import ampl, cbc_log, programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request


def find(settings: SolverSettings) -> Installation | None:
    return programs.find_program("couenne", settings, "-v")


def run(request: Request) -> Outcome:
    options = {
        "time_limit": min(request.seconds, programs.FOREVER),
        "allowable_gap": request.gap,
        "allowable_fraction_gap": 0,
        "feas_tolerance": 1e-7,
        **request.options,
    }
    if not ampl.run_ampl(request, options):
        return Outcome(stopped=True)
    log = request.read_log()
    return Outcome(ampl.read_values(request), lower_bound(log), cbc_log.stopped_early(log))


def lower_bound(log: str) -> float | None:
    """The summary's bound has six digits, so it is rounded outward."""
    printed = re.findall(rf"^Lower bound: +({programs.NUMBER})", log, re.MULTILINE)
    if not printed or abs(float(printed[-1])) > 1e20:
        return None
    return programs.rounded_down(printed[-1], 6)
