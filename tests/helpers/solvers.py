"""The outside solvers as parameters of tests, and what stand-ins for them share."""

import pytest

import cfmodel as cf
from cfmodel.solvers.table import SOLVERS
from tests.helpers.support import example

OPTIONAL = ("couenne", "gurobi", "cplex", "xpress")  # `make test` does not install these
OUTSIDE = [name for name in SOLVERS if name != "native"]
# On the paper's problem, which has no list of powers.
ALL_PAIRS = [(name, form) for name in OUTSIDE for form in SOLVERS[name].forms if form != "levels"]


def marked(cases):
    return [pytest.param(*case, marks=[needs(case[0])] * (case[0] in OPTIONAL)) for case in cases]


def needs(solver):
    is_missing = not SOLVERS[solver].find(cf.Settings())
    return pytest.mark.skipif(is_missing, reason=f"{solver} is not installed")


every_solver = pytest.mark.parametrize(("solver",), marked([(name,) for name in OUTSIDE]))
nonlinear_solvers = pytest.mark.parametrize(
    ("solver",), marked([("scip",), ("bonmin",), ("couenne",)])
)

ZERO_SOL = "Optimal\n\nOptions\n3 1 1 0\n5 0 8 8\n" + "0\n" * 8 + "objno 0 3"
ZERO_POINT = f"Path('model.sol').write_text({ZERO_SOL!r})"


def solve_with(settings, solver, problem=None, **options):
    problem = problem or example("example1", "symmetric", 0.9)
    return cf.solve(problem, solver=solver, settings=cf.load_settings(settings), **options)
