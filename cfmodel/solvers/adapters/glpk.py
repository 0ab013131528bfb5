"""GLPK, through its program `glpsol`."""

import re
from collections.abc import Mapping

from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import FILE, GAP, SWITCH, WHOLE, Value, Vetted

HARMLESS = {
    "mipgap": GAP,
    "log": FILE,
    **dict.fromkeys(("tmlim", "memlim", "seed"), WHOLE),
    **dict.fromkeys(("cuts", "gomory", "mir", "cover", "clique", "fpump"), SWITCH),
    **dict.fromkeys(("first", "last", "mostf", "drtom", "pcost"), SWITCH),
    **dict.fromkeys(("dfs", "bfs", "bestp", "bestb", "intopt", "nointopt"), SWITCH),
}

PRUNING = 1e-7  # GLPK drops a node that improves by less than this, relative to 1 + |objective|


def find(settings: SolverSettings) -> Installation | None:
    return programs.find_program("glpsol", settings, "--version")


def vet(options: Mapping[str, Value]) -> Vetted:
    switched_on = {name: value for name, value in options.items() if value is not False}
    return raw_options.vet("glpk", switched_on, HARMLESS)


def run(request: Request) -> Outcome:
    answer, names = request.model.with_suffix(".out"), request.model.with_suffix(".glp")
    arguments = ["--lp", request.model.name, "--write", answer.name, "--wglp", names.name]
    arguments += ["--tmlim", str(programs.whole_seconds(request.seconds)), "--pcost"]
    for name, value in request.options.items():
        arguments += [f"--{name}"] if value is True else [f"--{name}", str(value)]
    if not programs.run_program(request, arguments):
        return Outcome(stopped=True)

    text, log = programs.read_answer(request, answer), request.read_log()
    if re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log):
        return Outcome(verdict="infeasible")
    if re.search(r"HAS (NO DUAL FEASIBLE|UNBOUNDED (PRIMAL )?) ?SOLUTION", log):
        return Outcome(verdict="infeasible or unbounded")  # this is said of the relaxation
    trees = re.findall(r"^\+ *\d+:.*\((\d+); (\d+)\)", log, re.MULTILINE)  # open and closed nodes
    nodes = sum(map(int, trees[-1])) if trees else 0
    summary = re.search(rf"^s mip \d+ \d+ (\w) ({programs.NUMBER})", text, re.MULTILINE)
    if summary is None or (summary[1] not in "of" and "TIME LIMIT" not in log):
        raise request.failure("found no solution")
    values = None
    if summary[1] in "of":
        labels = dict(re.findall(r"^n j (\d+) (\S+)", programs.read_answer(request, names), re.M))
        values = {labels[j]: float(x) for j, x in re.findall(r"^j (\d+) (\S+)", text, re.M)}
    if summary[1] == "o":
        objective = float(summary[2])
        return Outcome(values, objective - PRUNING * (1 + abs(objective)), nodes=nodes)
    # Short of a proof, the bound is only in the progress lines.
    bounds = re.findall(rf"^\+ *\d+:.* >= +({programs.NUMBER})", log, re.MULTILINE)
    bound = programs.rounded_down(bounds[-1], 10) if bounds else None
    return Outcome(values, bound, stopped=True, nodes=nodes)
