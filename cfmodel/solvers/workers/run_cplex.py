"""Solve an LP file with CPLEX."""

import functools
import json
import sys
from pathlib import Path

import cplex

VERDICTS = {103: "infeasible", 118: "unbounded", 119: "infeasible or unbounded"}
FINISHED = (101, 102)
LIMITS = (*range(104, 109), 111, 112, 131, 132)  # on solutions, nodes, time, memory and ticks


def solve(model_file: str, options: dict[str, object]) -> dict[str, object]:
    model = cplex.Cplex(model_file)
    for name, value in options.items():
        functools.reduce(getattr, name.split("."), model.parameters).set(value)
    model.solve()
    found, status = model.solution, model.solution.get_status()
    if status in VERDICTS:
        return {"values": None, "verdict": VERDICTS[status]}
    if status not in (*FINISHED, *LIMITS):
        sys.exit(f"CPLEX ended with the status {found.get_status_string()}.")
    values = None
    if found.is_primal_feasible():
        values = dict(zip(model.variables.get_names(), found.get_values(), strict=True))
    bound = found.MIP.get_best_objective()
    return {
        "values": values,
        "lower_bound": bound if abs(bound) < cplex.infinity else None,
        "stopped": status in LIMITS,
        "nodes": found.progress.get_num_nodes_processed(),
    }


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(solve(sys.argv[1], json.loads(sys.argv[3]))))
