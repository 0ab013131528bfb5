"""One run of an outside solver on a Pyomo model: write it, run it, read the answer back.

Pyomo only writes the file. Its own solver interfaces drop time limits and bounds, and share
temporary files between threads.
"""

import math
import sys
import threading
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.nl_writer import NLWriter

from cfmodel.model.job import Job
from cfmodel.solvers.adapters.protocol import Installation, Request
from cfmodel.solvers.table import Solver
from cfmodel.solvers.workspace import workspace

_WRITING = threading.Lock()  # Pyomo's writers keep state in their modules


class Answer(NamedTuple):
    """What one run claims. If `solved`, the model's variables hold its best point."""

    solved: bool
    bound: float | None  # on the average rate, with the solver's slack added
    stopped: bool
    doubt: str | None = None  # why the bound is no proof


def run_solver(
    job: Job,
    solver: Solver,
    installation: Installation,
    model: Any,
    *,
    gap: float,
    scale: float = 1.0,
    offset: float = 0.0,
) -> Answer:
    """Minimise scale · (offset − average rate). An offset defuses relative tolerances."""
    options, suspicion = solver.adapter().vet(job.settings.of(solver.name).options)
    suffix = solver.reads if model.name == "cuts" else "nl"
    with workspace() as (folder, group):
        path = folder / f"model.{suffix}"
        variables = _write(model, path, scale * (offset - model.average_rate.expr))
        if job.remaining <= 0:
            return Answer(solved=False, bound=None, stopped=True)
        request = Request(
            solver=solver.name,
            installation=installation,
            model=path,
            labels=tuple(variables),
            gap=gap * scale,
            seconds=max(job.remaining, 0.01),
            options=options,
            process_group=group,
            form=model.name,
        )
        try:
            outcome = solver.adapter().run(request)
        finally:
            if job.settings.verbose:
                sys.stderr.write(request.read_log())
        if outcome.values is None and not outcome.stopped:
            raise request.failure("finished without a solution")
        if not all(map(math.isfinite, (outcome.values or {}).values())):
            raise request.failure("returned NaN")

    if outcome.values is not None:
        for label, variable in variables.items():
            variable.set_value(outcome.values.get(label, 0.0), skip_validation=True)
    lowest = outcome.lower_bound
    bound = None if lowest is None else offset - lowest / scale + solver.slack
    return Answer(outcome.values is not None, bound, outcome.stopped, suspicion or outcome.doubt)


def _write(model: Any, path: Path, loss: Any) -> dict[str, Any]:
    """Write the model with `loss` as its objective. Returns its variables by label."""
    model.average_rate.deactivate()
    model.loss = pyo.Objective(expr=loss)
    try:
        with _WRITING, path.open("w", newline="") as file:
            if path.suffix == ".nl":
                written = NLWriter().write(
                    model, file, linear_presolve=False, export_defined_variables=False
                )
                return {f"x{index}": variable for index, variable in enumerate(written.variables)}
            symbols = LPWriter().write(model, file).symbol_map.bySymbol
            return {label: item for label, item in symbols.items() if item.ctype is pyo.Var}
    finally:
        model.del_component(model.loss)
        model.average_rate.activate()
