"""Solve an NL file with the Bonmin inside CasADi. The bound is in what it prints."""

import json
import sys
from pathlib import Path

import casadi

VERDICTS = {"INFEASIBLE": "infeasible", "CONTINUOUS_UNBOUNDED": "infeasible or unbounded"}


def main(model_file: str, answer_file: str, options: str) -> None:
    model = casadi.NlpBuilder()
    model.import_nl(model_file)
    program = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}
    settings = {
        "discrete": model.discrete,
        "bonmin": json.loads(options),
        "expand": True,
        "calc_lam_p": False,
        "print_time": False,
    }
    limits = {"lbx": model.x_lb, "ubx": model.x_ub, "lbg": model.g_lb, "ubg": model.g_ub}
    try:
        bonmin = casadi.nlpsol("dp1", "bonmin", program, settings)
        result = bonmin(x0=model.x_init, **limits)
    except RuntimeError as error:  # such as an option of the wrong type
        sys.exit(str(error))
    status = bonmin.stats()["return_status"]
    if status in VERDICTS:
        Path(answer_file).write_text(json.dumps({"values": None, "verdict": VERDICTS[status]}))
        return
    if status not in ("SUCCESS", "LIMIT_EXCEEDED"):
        sys.exit(f"Bonmin ended with status {status}.")
    values = result["x"].full().ravel().tolist() if abs(float(result["f"])) < 1e20 else None
    Path(answer_file).write_text(json.dumps({"values": values, "stopped": status != "SUCCESS"}))


if __name__ == "__main__":
    main(*sys.argv[1:])
