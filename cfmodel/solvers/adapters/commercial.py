"""Gurobi, CPLEX and Xpress, each through its maker's Python package."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import FILE, GAP, NUMBER, WHOLE, Kind, Value, Vetted


@dataclass(frozen=True)
class Commercial:
    """One of them. Its options are in lower case here, and a user may write them in any."""

    name: str
    package: str
    ours: Callable[[float, float], dict[str, Value]]  # from the absolute gap and the seconds
    harmless: Mapping[str, Kind]

    def find(self, settings: SolverSettings) -> Installation | None:
        return programs.find_worker(f"run_{self.name}.py", self.package)

    def vet(self, options: Mapping[str, Value]) -> Vetted:
        return raw_options.vet(self.name, options, self.harmless, str.lower)

    def run(self, request: Request) -> Outcome:
        options = self.ours(request.gap, min(request.seconds, programs.FOREVER))
        outcome = programs.run_worker(request, {**options, **request.options})
        if outcome.lower_bound is None:
            return outcome
        # A finished search reports its best point as the bound, though it pruned within the gap.
        return replace(outcome, lower_bound=outcome.lower_bound - request.gap)


def _kinds(gaps: str, numbers: str, counts: str) -> dict[str, Kind]:
    groups = (gaps, GAP), (numbers, NUMBER), (counts, WHOLE)
    return {name: kind for names, kind in groups for name in names.split()}


# All three stop at a relative gap of 1e-4 by default, and take 1e-5 or so for a whole number.
GUROBI = Commercial(
    "gurobi",
    "gurobipy",
    lambda gap, seconds: {
        **{"mipgap": 0.0, "mipgapabs": gap, "timelimit": seconds},
        **{"intfeastol": 1e-8, "feasibilitytol": 1e-8, "optimalitytol": 1e-8},
    },
    _kinds(
        "mipgap mipgapabs",
        "timelimit worklimit nodelimit softmemlimit heuristics",
        "threads seed solutionlimit mipfocus presolve cuts outputflag logtoconsole displayinterval",
    )
    | {"logfile": FILE},
)
CPLEX = Commercial(
    "cplex",
    "cplex",
    lambda gap, seconds: {
        **{"mip.tolerances.mipgap": 0.0, "mip.tolerances.absmipgap": gap, "timelimit": seconds},
        **{"mip.tolerances.integrality": 1e-8, "simplex.tolerances.feasibility": 1e-8},
        "simplex.tolerances.optimality": 1e-8,
    },
    _kinds(
        "mip.tolerances.mipgap mip.tolerances.absmipgap",
        "timelimit dettimelimit mip.limits.treememory",
        "threads randomseed mip.limits.nodes mip.limits.solutions emphasis.mip mip.display",
    ),
)
XPRESS = Commercial(
    "xpress",
    "xpress",
    lambda gap, seconds: {
        **{"miprelstop": 0.0, "mipabsstop": gap, "timelimit": seconds},
        **{"feastol": 1e-8, "miptol": 1e-8, "optimalitytol": 1e-8},
        **{"miprelcutoff": 0.0, "mipaddcutoff": 0.0},  # by default it prunes by these too
    },
    _kinds(
        "miprelstop mipabsstop",
        "timelimit worklimit",
        "threads randomseed maxnode maxmipsol outputlog",
    ),
)
