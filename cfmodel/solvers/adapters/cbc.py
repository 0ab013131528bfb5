"""CBC, from the PATH or from the CasADi wheel."""

import re

from cfmodel.model.options import SolverSettings
from cfmodel.solvers.adapters import cbc_log, programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request


def find(settings: SolverSettings) -> Installation | None:
    return programs.find_program("cbc", settings, "-quit", programs.package_folders("casadi"))


def run(request: Request) -> Outcome:
    answer = request.model.with_suffix(".out")
    options = {
        "timeMode": "elapsed",
        "seconds": min(request.seconds, programs.FOREVER),
        "ratioGap": 0,
        "increment": request.gap,
        "integerTolerance": 1e-8,
        "preprocess": "off",  # it would substitute the counts away
        **request.options,
    }
    arguments = [word for name, value in options.items() for word in (f"-{name}", str(value))]
    arguments += ["-import", request.model.name, "-solve", "-solution", answer.name]
    if not programs.run_program(request, arguments):
        return Outcome(stopped=True)

    log = request.read_log()
    if "No match for" in log:
        raise request.failure("does not know one of its options")
    verdict, *rows = programs.read_answer(request, answer).splitlines()
    if not verdict.startswith(("Optimal", "Stopped")):
        raise request.failure(f"ended with {verdict!r}")
    values = None
    if "no integer solution" not in verdict:
        columns = (re.split(r"\s+", row.strip("* ")) for row in rows)
        values = {column[1]: float(column[2]) for column in columns}
    bound = cbc_log.lower_bound(log, float(options["increment"]))
    return Outcome(values, bound, verdict.startswith("Stopped") or cbc_log.stopped_early(log))
