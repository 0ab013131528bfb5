"""SCIP, from the PySCIPOpt wheel."""

from cfmodel.model.options import SolverSettings
from cfmodel.solvers.adapters import programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request


def find(settings: SolverSettings) -> Installation | None:
    return programs.find_worker("run_scip.py", "pyscipopt")


def run(request: Request) -> Outcome:
    options = {
        "limits/time": min(request.seconds, programs.FOREVER),
        "limits/gap": 0.0,
        "limits/absgap": request.gap,
        "numerics/feastol": 1e-7,
    }
    if request.model.suffix == ".nl":  # SCIP names the variables of an NL file from these
        request.model.with_suffix(".col").write_text("".join(f"{x}\n" for x in request.labels))
    return programs.run_worker(request, {**options, **request.options})
