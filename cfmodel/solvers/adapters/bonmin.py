"""Bonmin, from the PATH or from the CasADi wheel."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import ampl, cbc_log, programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import WHOLE, WORD, Value, Vetted

HARMLESS = {
    **ampl.HARMLESS,
    # Outer approximation needs convex functions, and u² ≤ t p is only a convex set.
    "algorithm": WORD.harmless_if(lambda name: str(name).upper() == "B-BB"),
    "nlp_log_level": WHOLE.harmless_if(lambda level: level >= 1),
    "variable_selection": WORD,
}


def find(settings: SolverSettings) -> Installation | None:
    program = programs.find_program("bonmin", settings, "-v")
    if program or settings.executable:
        return program
    return programs.find_worker("run_bonmin.py", "casadi")


def vet(options: Mapping[str, Value]) -> Vetted:
    return raw_options.vet("bonmin", options, HARMLESS, partial(ampl.full_name, HARMLESS))


def run(request: Request) -> Outcome:
    options: dict[str, Any] = {
        "algorithm": "B-BB",
        "time_limit": min(request.seconds, programs.FOREVER),
        "cutoff_decr": request.gap,  # the default of 1e-5 would prune better solutions
        "integer_tolerance": 1e-8,
        "bound_relax_factor": 1e-10,
        "tol": 1e-9,
        "bb_log_level": 1,
        "nlp_log_level": 1,  # a line for each solve, with its status
    }
    if request.form == "perspective":  # its root is nearly whole, so a dive only costs solves
        options["heuristic_dive_MIP_fractional"] = "no"
    options |= {name.removeprefix("bonmin."): ampl.spelt(v) for name, v in request.options.items()}
    if request.installation.package:
        outcome = programs.run_worker(request, options)
        finished, values, verdict = not outcome.stopped, outcome.values, outcome.verdict
    else:
        finished = ampl.run_ampl(request, options)
        values = ampl.read_values(request) if finished else None
        verdict = ampl.read_verdict(request) if finished else None
    log = request.read_log()
    # Bonmin prunes a node on Ipopt's word, and Ipopt's infeasibility is only local.
    dropped = bool(re.search(r"NLP0014I.* INFEAS ", log))
    has_failed = re.search(r"NLP0014I.* (FAILED|UNBOUNDED) |unrecovered failures", log)
    doubt = "the solve of a node failed" if has_failed else None
    if verdict:  # it also says "infeasible" when the solve of the root fails
        return Outcome(verdict=verdict, doubt=doubt, dropped=dropped)
    bound = lower_bound(log, float(options["cutoff_decr"]))
    stopped = not finished or cbc_log.stopped_early(log)
    return Outcome(values, bound, stopped, doubt, dropped, nodes=cbc_log.nodes(log))


def lower_bound(log: str, pruning: float) -> float | None:
    """A node whose solve ran out of time is dropped, so only what was printed before counts."""
    if timed_out := re.search(r"NLP0014I.* TIME ", log):
        return cbc_log.bound_in_progress(log[: timed_out.start()], pruning)
    return cbc_log.lower_bound(log, pruning)
