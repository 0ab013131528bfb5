"""SCIP, from the PySCIPOpt wheel."""

from collections.abc import Mapping

from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import GAP, NUMBER, WHOLE, Value, Vetted

HARMLESS = {
    **dict.fromkeys(("limits/gap", "limits/absgap"), GAP),
    **dict.fromkeys(("limits/time", "limits/memory"), NUMBER),
    **dict.fromkeys(("limits/nodes", "limits/totalnodes", "limits/stallnodes"), WHOLE),
    **dict.fromkeys(("limits/solutions", "limits/bestsol", "presolving/maxrounds"), WHOLE),
    **dict.fromkeys(("display/verblevel", "display/freq", "randomization/randomseedshift"), WHOLE),
}


def find(settings: SolverSettings) -> Installation | None:
    return programs.find_worker("run_scip.py", "pyscipopt")


def vet(options: Mapping[str, Value]) -> Vetted:
    return raw_options.vet("scip", options, HARMLESS)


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
