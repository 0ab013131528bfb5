"""Solve an LP file with Xpress."""

import json
import sys
from pathlib import Path

import xpress

VERDICTS = {
    xpress.SolStatus.INFEASIBLE: "infeasible",
    xpress.SolStatus.UNBOUNDED: "infeasible or unbounded",  # this is said of the relaxation
}


def solve(model_file: str, options: dict[str, object]) -> dict[str, object]:
    model = xpress.problem()
    model.readProb(model_file)
    model.setControl(options)
    ending, status = model.optimize()
    if ending not in (xpress.SolveStatus.COMPLETED, xpress.SolveStatus.STOPPED):
        sys.exit(f"Xpress ended with the status {ending.name}.")
    if status in VERDICTS:
        return {"values": None, "verdict": VERDICTS[status]}
    values = None
    if status != xpress.SolStatus.NOTFOUND:
        values = dict(zip((x.name for x in model.getVariable()), model.getSolution(), strict=True))
    bound = model.attributes.bestbound
    return {
        "values": values,
        "lower_bound": bound if abs(bound) < xpress.infinity else None,
        "stopped": status != xpress.SolStatus.OPTIMAL,
        "nodes": model.attributes.nodes,
    }


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(solve(sys.argv[1], json.loads(sys.argv[3]))))
