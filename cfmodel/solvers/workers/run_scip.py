"""Solve a model file with SCIP."""

import json
import sys
from pathlib import Path

import pyscipopt

VERDICTS = {
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible or unbounded",
}


def main(model_file: str, answer_file: str, options: str) -> None:
    scip = pyscipopt.Model()
    for name, value in json.loads(options).items():
        try:
            scip.setParam(name, value)
        except (LookupError, TypeError, ValueError, OverflowError) as error:
            sys.exit(f"SCIP refused the option {name} = {value!r}: {error}")
    scip.readProblem(model_file)
    scip.optimize()
    status = scip.getStatus()
    if status in VERDICTS:
        Path(answer_file).write_text(json.dumps({"values": None, "verdict": VERDICTS[status]}))
        return
    if status != "optimal" and not status.endswith("limit"):
        sys.exit(f"SCIP ended with status {status}.")
    values = {x.name: scip.getVal(x) for x in scip.getVars()} if scip.getNSols() else None
    bound = scip.getDualbound()
    answer = {
        "values": values,
        "lower_bound": None if scip.isInfinity(abs(bound)) else bound,
        "stopped": status not in ("optimal", "gaplimit"),
        "nodes": scip.getNTotalNodes(),
    }
    Path(answer_file).write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
