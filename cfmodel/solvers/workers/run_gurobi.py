"""Solve an LP file with Gurobi."""

import json
import sys
from pathlib import Path

import gurobipy

GRB = gurobipy.GRB
VERDICTS = {
    GRB.INFEASIBLE: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.INF_OR_UNBD: "infeasible or unbounded",
}
LIMITS = (
    GRB.TIME_LIMIT,
    GRB.NODE_LIMIT,
    GRB.SOLUTION_LIMIT,
    GRB.WORK_LIMIT,
    GRB.ITERATION_LIMIT,
    GRB.MEM_LIMIT,
)


def solve(model_file: str, options: dict[str, object]) -> dict[str, object]:
    model = gurobipy.read(model_file)
    for name, value in options.items():
        if model.getParamInfo(name) is None:  # setParam would only print a warning
            sys.exit(f"Gurobi has no option {name}.")
        model.setParam(name, value)
    model.optimize()
    if model.Status in VERDICTS:
        return {"values": None, "verdict": VERDICTS[model.Status]}
    if model.Status not in (GRB.OPTIMAL, *LIMITS):
        sys.exit(f"Gurobi ended with status {model.Status}.")
    return {
        "values": {x.VarName: x.X for x in model.getVars()} if model.SolCount else None,
        "lower_bound": model.ObjBound if abs(model.ObjBound) < GRB.INFINITY else None,
        "stopped": model.Status != GRB.OPTIMAL,
        "nodes": int(model.NodeCount),
    }


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(solve(sys.argv[1], json.loads(sys.argv[3]))))
