"""Solve a pickled Pyomo model through one of Pyomo's own solver interfaces."""

import json
import math
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

STOPS = ("maxTimeLimit", "maxIterations", "maxEvaluations", "userInterrupt", "resourceInterrupt")
ORDERLY = ("optimal", "globallyOptimal", "feasible", *STOPS)  # after others, no bound is taken
DIRECTS_OTHERS = ("mip_solver", "nlp_solver", "iterlim", "solver")  # MindtPy, GDPopt, multistart
VERDICTS = {
    "infeasible": "infeasible",
    "unbounded": "infeasible or unbounded",
    "infeasibleOrUnbounded": "infeasible or unbounded",
}


def solve(model_file: Path, request: dict[str, Any]) -> dict[str, object]:
    sys.path += request["path"]  # where a user's own interface may be defined
    os.environ["PATH"] = os.pathsep.join(request["folders"])  # where Pyomo looks for programs
    import pyomo.environ  # noqa: F401  it registers the writers and the readers

    model, variables = pickle.loads(model_file.read_bytes())
    interface = pickle.loads(model_file.with_name("interface.pickle").read_bytes())()
    starts = [variable.value for variable in variables]
    try:
        results = _call(interface, model, request["options"], request["seconds"])
    except subprocess.TimeoutExpired:  # Pyomo kills a program that it cannot tell the time limit
        return {"values": None, "stopped": True}
    if not hasattr(results, "solver"):
        sys.exit(f"Its solve() returned {results!r}, and not Pyomo's results.")
    ending = str(results.solver.termination_condition)
    if ending in VERDICTS:
        return {"values": None, "verdict": VERDICTS[ending]}
    if len(results.solution):
        model.solutions.load_from(results)
    values = [variable.value for variable in variables]
    # Some interfaces write their point straight into the model.
    has_point = len(results.solution) or values != starts
    print(f"Pyomo reports {ending}: {results.solver.message}")
    return {
        "values": [value or 0.0 for value in values] if has_point else None,
        "lower_bound": _finite(results.problem.lower_bound) if ending in ORDERLY else None,
        "stopped": ending in STOPS,
    }


def _call(interface: Any, model: Any, options: dict[str, Any], seconds: float | None) -> Any:
    """Pyomo's solvers take options in two ways."""
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    if isinstance(interface, PersistentSolver):
        interface.set_instance(model)
    keys = getattr(interface, "CONFIG", ())
    if any(key in keys for key in DIRECTS_OTHERS):
        limit = {"time_limit": math.ceil(seconds)} if seconds and "time_limit" in keys else {}
        return interface.solve(model, **limit | options)
    limit = {} if seconds is None else {"timelimit": math.ceil(seconds)}
    return interface.solve(model, options=options, load_solutions=False, tee=True, **limit)


def _finite(bound: Any) -> float | None:
    return float(bound) if isinstance(bound, int | float) and abs(bound) < 1e20 else None


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(solve(Path(sys.argv[1]), json.loads(sys.argv[3]))))
